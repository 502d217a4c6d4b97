import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from bench.setup.catalyst_file import load_catalyst
from policy import reference
from policy.model import jit, kernel
from policy.model.catalyst import STARTS, CatalystModel, SamplePosition
from policy.model.disc import radial_profile
from policy.model.engine_map import Exhaust
from policy.model.gas import HEAT_J_MOL, hydrogen_per_co
from policy.model.parameters import Chemistry, Wall
from policy.model.point import Point
from tests.paper import CASES, lawful


@pytest.mark.parametrize("channels", [None, 100])
@pytest.mark.parametrize("case", CASES, ids=lambda case: str(case["point"]))
def test_agrees_with_the_independent_implementation(catalyst, engine_map, case, channels):
    model = CatalystModel(catalyst, channels)
    feed = model.feed(engine_map.at(Point(*case["point"])))
    state, emitted = model.advance(np.array(case["start"]), feed, case["duration_s"])
    assert state == pytest.approx(case["final_state"], abs=3)
    expected = [case["co_mg"], case["nox_mg"], case["thc_mg"]]
    assert emitted == pytest.approx(expected, rel=0.01, abs=0.05)


def run(model, exhaust, six, duration_s):
    return model.advance(model.state_from_six(six), model.feed(exhaust), duration_s)


def with_monoliths(catalyst, **changes):
    return catalyst.changed(monoliths=[each.changed(**changes) for each in catalyst.monoliths])


def resliced(catalyst, *lengths):
    pairs = zip(catalyst.monoliths, lengths, strict=False)
    return catalyst.changed(monoliths=[each.changed(slice_lengths_m=new) for each, new in pairs])


exhausts = st.builds(
    Exhaust,
    *(st.floats(3, 60), st.just(250.0), st.floats(100, 15_000), st.floats(10, 3000)),
    *(st.floats(10, 800), st.floats(300, 850), st.floats(0.01, 0.2)),
    *(st.none(), st.none(), st.none(), st.just(5.0), st.just(2.0)),
)
slicings = st.lists(
    st.lists(st.floats(0.005, 0.06), min_size=1, max_size=6), min_size=1, max_size=2
)


def test_gives_the_papers_half_warm_row(catalyst, engine_map):
    best = engine_map.at(engine_map.best_point)
    _, emitted = run(CatalystModel(catalyst), best, STARTS["half-warm"], 60)
    assert emitted == pytest.approx(lawful(265, 153, 11.9), rel=0.01)


def test_the_printed_parameters_load_and_do_not_give_it(engine_map):
    printed = CatalystModel(load_catalyst(reference.CATALYST_AS_PRINTED_FILE))
    _, emitted = run(printed, engine_map.at(engine_map.best_point), STARTS["cold"], 60)
    assert emitted[2] < 19.5 / 10


def test_six_nodes_give_the_result_of_a_hundred_rings(catalyst, engine_map):
    best = engine_map.at(engine_map.best_point)
    few, many = (
        run(CatalystModel(catalyst, n), best, STARTS["half-warm"], 60) for n in (None, 100)
    )
    assert few[0] == pytest.approx(many[0], abs=0.15)
    assert few[1] == pytest.approx(many[1], rel=0.003)


@given(exhausts, slicings, st.floats(0, 900))
def test_a_uniform_brick_converts_as_a_plug_flow_reactor(catalyst, exhaust, lengths, celsius):
    catalyst = resliced(catalyst, *lengths)
    model, kelvin = CatalystModel(catalyst), celsius + 273.15
    volume_flow = 1e-3 * exhaust.flow_g_s * 8.314462618 * kelvin / (0.0289 * catalyst.pressure_pa)
    arrhenius = np.exp(
        -np.array(catalyst.activation_energy_j_mol.as_tuple()) / 8.314462618 / kelvin
    )
    expected = np.array(exhaust[2:5])
    for each in catalyst.monoliths:
        residence_s = (
            each.open_frontal_area * np.pi * each.radius_m**2 * each.length_m / volume_flow
        )
        rate = catalyst.activity * np.array(each.pre_exponential_per_s.as_tuple()) * arrhenius
        expected *= np.exp(-rate * residence_s)
    state = model.state_from_six((celsius, celsius, celsius, 0, celsius, 0))
    ppm = model.sample_ppm(state, model.feed(exhaust), SamplePosition.TAILPIPE)
    assert ppm == pytest.approx(expected, rel=1e-8, abs=1e-30)


@given(exhausts, slicings)
def test_mass_is_conserved(catalyst, exhaust, lengths):
    moles = exhaust.flow_g_s * 5 / 28.9 * np.array(exhaust[2:5]) * 1e-6
    fed_mg = 1e3 * moles * (28.01, 46.0055, 13.875)
    live = resliced(catalyst, *lengths)
    dead = CatalystModel(live.model_copy(update={"activity": 1e-30}))
    assert run(dead, exhaust, STARTS["half-warm"], 5)[1] == pytest.approx(fed_mg, rel=1e-12)
    emitted = run(CatalystModel(live), exhaust, STARTS["half-warm"], 5)[1]
    assert (emitted >= 0).all() and (emitted < fed_mg).all()


@given(exhausts, slicings, st.floats(100, 700))
def test_energy_stored_is_what_the_gas_and_the_reactions_leave(catalyst, exhaust, lengths, celsius):
    catalyst = with_monoliths(resliced(catalyst, *lengths), insulation_conductivity_w_m_k=0)
    model = CatalystModel(catalyst)
    state = model.state_from_six((celsius, celsius, celsius, 0, celsius, 0))
    rates, outlets = model.rates(state, model.feed(exhaust))
    capacities = [
        [*(each.mass_kg * each.cp_j_kg_k * np.array(each.slice_lengths_m) / each.length_m), 0]
        for each in catalyst.monoliths
    ]
    converted = np.array(exhaust[2:5]) * 1e-6 - outlets[-1, kernel.CO : kernel.THC + 1, 0]
    converted = np.append(converted, converted[0] * hydrogen_per_co(exhaust.co_ppm * 1e-6))
    heats = np.polyval(HEAT_J_MOL.T, celsius + 273.15)
    reactions_w = exhaust.flow_g_s / 28.9 * converted @ heats
    gas_w = 1e-3 * exhaust.flow_g_s * 1050 * (exhaust.temperature_c - celsius)
    assert np.concatenate(capacities) @ rates == pytest.approx(gas_w + reactions_w, abs=1e-6)


def test_an_insulated_catalyst_settles_at_the_adiabatic_temperature(catalyst):
    model = CatalystModel(with_monoliths(catalyst, insulation_conductivity_w_m_k=0))
    state, _ = run(model, Exhaust(40, 250, 10_000, 0, 0, 500, 0.05), STARTS["cold"], 600)
    joules_per_mol = 0.01 * (283.0e3 + hydrogen_per_co(0.01) * 246.9e3)  # both at about 880 K
    expected = 500 + joules_per_mol / (0.0289 * 1050)
    assert state == pytest.approx([expected] * 3 + [0, expected, 0], abs=0.2)


def test_without_flow_heat_spreads_from_hot_to_cold_and_none_is_lost(catalyst):
    first = catalyst.monoliths[0].changed(insulation_conductivity_w_m_k=0)
    model = CatalystModel(catalyst.changed(monoliths=[first]))
    state, _ = run(model, Exhaust.air(0, 25), (600, 100, 300, -80, 0, 0), 3000)
    centres = np.average([600, 100, 300], weights=first.slice_lengths_m)
    assert state == pytest.approx([centres - 40] * 3 + [0], abs=0.01)


def test_heat_loss_does_not_depend_on_the_slice_count(catalyst):
    ends = []
    for count in (1, 3, 12):
        model = CatalystModel(resliced(catalyst, [0.12 / count] * count))
        ends.append(run(model, Exhaust.air(0, 25), (600, 600, 600, 0, 0, 0), 200)[0][-2:])
    assert ends[0][0] < 580
    assert np.ptp(ends, axis=0) == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("lengths", [([0.0321, 0.0482, 0.0418], [0.061]), ([0.002] * 20,)])
def test_runge_kutta_agrees_with_an_adaptive_stiff_integrator(catalyst, engine_map, lengths):
    model = CatalystModel(resliced(catalyst, *lengths))
    feed, start = (
        model.feed(engine_map.at(Point(2500, 13, 4))),
        model.state_from_six(STARTS["cold"]),
    )
    exact = solve_ivp(lambda _, x: model.rates(x, feed)[0], (0, 8), start, "LSODA", rtol=1e-9)
    assert model.advance(start, feed, 8)[0] == pytest.approx(exact.y[:, -1], abs=0.01)


def test_lanes_are_independent(catalyst, engine_map):
    model = CatalystModel(catalyst)
    feeds = [model.feed(engine_map.at(point)) for point in engine_map.points[:37]]
    starts = np.random.default_rng(1).uniform(-20, 500, (6, len(feeds)))
    model.advance_lanes(together := starts.copy(), np.hstack(feeds), 1.0)
    alone = [
        model.advance(start, feed, 1.0)[0] for start, feed in zip(starts.T, feeds, strict=True)
    ]
    assert pytest.approx(np.array(alone), abs=1e-9) == together.T


@given(st.floats(-200, 200))
def test_the_kernels_exponential_is_the_librarys(x):
    assert _exp(x) == pytest.approx(np.exp(x), rel=1e-13, abs=0)


@pytest.mark.parametrize("profile_time", [0.005, 0.026, 0.109, 1.0])
def test_the_disc_solution_agrees_with_finite_volumes(profile_time):
    faces = np.linspace(0, 1, 201)
    centres, width = (faces[1:] + faces[:-1]) / 2, faces[1]
    conductance = faces[1:] / width
    conductance[-1] *= 2  # the cold edge is half a cell away
    inner = conductance[:-1]
    flows = np.diag(inner, 1) + np.diag(inner, -1) - np.diag(conductance + np.append(0, inner))
    heat = flows / (centres * width)[:, None]
    rise = np.linalg.solve(heat, expm(heat * profile_time).sum(axis=1) - 1)
    assert radial_profile(centres, profile_time) == pytest.approx(1 - rise / rise[0], abs=1e-3)


def test_heats_follow_from_the_enthalpies_of_formation():
    co2, water = -393.52, -241.83  # kJ/mol at 25 °C, as are the reactants' below
    propene, propane = 20.0 - 3 * co2 - 3 * water, -104.7 - 3 * co2 - 4 * water
    expected = [-110.53 - co2, 0.99 * 91.27 + 0.01 * 34.19, (3 * propene + propane) / 12, -water]
    assert np.polyval(HEAT_J_MOL.T, 298.15) / 1e3 == pytest.approx(expected, rel=1e-3)


def test_heats_change_with_temperature():
    at_600_k = [283.6, 0.99 * 91.3 + 0.01 * 33.2, (3 * 1923 + 2040) / 12, 244.8]
    heats = np.polyval(HEAT_J_MOL.T, [[300], [600], [1200]]) / 1e3
    assert heats[1] == pytest.approx(at_600_k, rel=1e-3)
    assert heats[2, 3] / heats[0, 3] == pytest.approx(1.03, abs=0.002)


def test_stoichiometric_exhaust_has_about_one_hydrogen_to_four_co():
    # Water is 11.9 % here, and the water-gas constant of 3.8 then fixes the ratio.
    assert hydrogen_per_co(0.01) == pytest.approx(0.119 / (3.8 * 0.13), rel=0.02)


@jit.in_place
def _exp(x: float) -> float:
    return jit.exp(x)


@pytest.mark.parametrize("o2_ppm", [0.0, 3000.0, None])
def test_a_rich_start_burns_no_more_than_its_oxygen_allows(catalyst, o2_ppm):
    model, rich = CatalystModel(catalyst), Exhaust(20, 400, 67_000, 0, 0, 500, 0.05, o2_ppm, 0.0)
    state, _ = run(model, rich, (500, 500, 500, 0, 500, 0), 300)
    # Unknown oxygen is what 2 % of CO and its hydrogen need.
    burnt_ppm = 20_000 * (1 + hydrogen_per_co(0.02)) if o2_ppm is None else 2 * o2_ppm
    left_ppm = model.sample_ppm(state, model.feed(rich), SamplePosition.TAILPIPE)[0]
    assert left_ppm == pytest.approx(67_000 - burnt_ppm, rel=1e-3)
    adiabatic_k = 1e-6 * burnt_ppm * 283e3 / (0.0289 * 1050)
    assert 480 + 0.9 * adiabatic_k < model.hottest_c(state) < 501 + adiabatic_k


def test_a_pipe_takes_from_the_gas_what_its_wall_gains_and_loses(catalyst):
    pipe = Wall(heat_capacity_j_k=400, inside_w_k=8, outside_w_k=2, sensor="ahead")
    model = CatalystModel(catalyst.changed(wall=pipe))
    rates, outlets = model.rates(np.full(7, 125.0), model.feed(Exhaust.air(20, 625)))
    drop_k = 625 - outlets[0, kernel.GAS_C, 0]
    assert drop_k == pytest.approx(500 * (1 - np.exp(-8 / 21)))
    assert 21 * drop_k == pytest.approx(400 * rates[-1] + 2 * 100)


def test_slip_and_mass_transfer_remain_when_hot(catalyst):
    first = catalyst.monoliths[0].changed(gas_transfer_w_k=63.0)
    model = CatalystModel(catalyst.changed(monoliths=[first], chemistry=Chemistry(co_slip=0.02)))
    left = model.surviving(0, np.array([1100.0]), Exhaust(20, 250, 5000, 500, 500, 500, 0.05))
    assert left[::2, 0] == pytest.approx([0.02 + 0.98 * np.exp(-3), np.exp(-3)], rel=2e-3)
