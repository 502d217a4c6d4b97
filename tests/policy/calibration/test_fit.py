import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from policy.calibration.calibrate import calibrate, held_out
from policy.calibration.judgement import modelled
from policy.calibration.light_off import light_off_c
from policy.calibration.one_norm import minimise
from policy.calibration.screening import screened
from policy.calibration.start import GASES, CalibrationError, Start
from policy.calibration.unknowns import value_of
from policy.model.catalyst import STARTS, STATE_NAMES
from tests.cold_starts import PAPER_POINTS, aged, exact_table, held, noisy, starts_of

POINTS = PAPER_POINTS[1:7]
DURATION_S = 80


@pytest.fixture(scope="module")
def true(catalyst):
    return aged(catalyst, np.random.default_rng(1))


@pytest.fixture(scope="module")
def exact(true, engine_map):
    return [exact_table(true, engine_map, point, DURATION_S) for point in POINTS]


@pytest.fixture
def tables(exact):
    rng = np.random.default_rng(0)
    return [noisy(table, rng) for table in exact]


def fitted(tables, start):
    notes = []
    result = calibrate(*held_out([screened(each, notes) for each in starts_of(tables)]), start)
    return result._replace(notes=notes + result.notes)


def assert_recovered(result, true, engine_map):
    catalyst = result.catalyst
    assert light_off_c(catalyst) == pytest.approx(light_off_c(true), abs=3)
    for point in POINTS[1::2]:
        emitted = [
            held(each, engine_map, point, DURATION_S).emitted_mg for each in (catalyst, true)
        ]
        assert emitted[0] == pytest.approx(emitted[1], rel=0.05)


def kept(result, start):
    vague = [each for each in result.found if each.sigma is None]
    assert all(value_of(result.catalyst, each.path) == value_of(start, each.path) for each in vague)
    return {each.name for each in vague}


def test_lanes_agree_with_predicts_model(true, engine_map):
    point = POINTS[-1]
    table = exact_table(true, engine_map, point, 120, STARTS["half-warm"])
    table["profile_time"] = np.full(len(table["time_s"]), engine_map.at(point).profile_time)
    (model,) = modelled([Start("", table)], true)
    for name in STATE_NAMES:
        assert model[name] == pytest.approx(table[name], abs=0.1)
    for name in GASES[:6]:
        assert model[name].sum() == pytest.approx(table[name].sum(), rel=2e-3)


def test_light_off_matches_the_closed_form(catalyst):
    kelvin, first = light_off_c(catalyst, 30.0)[0] + 273.15, catalyst.monoliths[0]
    gas_m3 = first.open_frontal_area * np.pi * first.radius_m**2 * first.length_m
    residence_s = gas_m3 * 101_325 * 0.0289 / (8.314462 * kelvin) / 0.030
    rate_per_s = 0.1 * 59.5e9 * np.exp(-84e3 / (8.314462 * kelvin))
    assert rate_per_s * residence_s == pytest.approx(np.log(2), rel=1e-3)


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_the_one_norm_minimum_is_a_linear_programs(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.standard_normal((60, 3))
    target = matrix @ rng.uniform(-2, 2, 3) + 0.1 * rng.standard_cauchy(60)
    dual = optimize.linprog(-target, A_eq=matrix.T, b_eq=np.zeros(3), bounds=(-1, 1))
    x = minimise(lambda x: matrix @ x - target, np.zeros(3), np.full(3, -9.0), np.full(3, 9.0))
    assert np.abs(matrix @ x - target).sum() == pytest.approx(-dual.fun, rel=3e-3)


def test_noisy_starts_give_the_catalyst_back(tables, catalyst, true, engine_map):
    result = fitted(tables, catalyst)
    assert_recovered(result, true, engine_map)
    assert result.notes == []
    assert max(abs(x.error) for each in result.validation for x in each.cumulative.values()) < 0.05
    first, second = result.catalyst.monoliths
    assert first.slice_lengths_m == pytest.approx(true.monoliths[0].slice_lengths_m, rel=0.03)
    assert first.length_m == pytest.approx(catalyst.monoliths[0].length_m)
    assert second.pre_exponential_per_s.co / first.pre_exponential_per_s.co == pytest.approx(0.4)


def test_the_papers_two_steps_suffice_for_the_models_own_data(tables, catalyst, true, engine_map):
    assert_recovered(
        calibrate(starts_of(tables[::2]), [], catalyst, two_step=True), true, engine_map
    )


def test_a_start_far_from_the_truth(tables, catalyst, true, engine_map):
    assert_recovered(fitted(tables, catalyst.changed(activity=50.0)), true, engine_map)


def test_held_out_starts_do_not_reach_the_fit(tables, catalyst):
    starts = starts_of(tables)
    wrong = starts[1].replaced(co_mid_ppm=2 * tables[1]["co_mid_ppm"])
    alone, judged = (calibrate(starts[:1], each, catalyst) for each in ([], [wrong]))
    assert alone.catalyst == judged.catalyst
    assert judged.validation[0].cumulative["co_mid_ppm"].error == pytest.approx(-0.5, abs=0.03)


def test_spikes_gaps_and_markers_do_not_spoil_it(tables, catalyst, true, engine_map):
    rng = np.random.default_rng(2)
    for number, table in enumerate(tables):
        for name, values in table.items():
            if name != "time_s":
                hit = np.append(rng.random(len(values) - 1) < 0.02, False)
                hit[0] = number == 0
                values[hit] += rng.uniform(0.5, 3, hit.sum()) * np.abs(values).max()
                values[rng.integers(0, 700) :][:40] = rng.choice([np.nan, -9999])
        tables[number] = {name: np.delete(x, slice(150, 200)) for name, x in table.items()}
    assert_recovered(fitted(tables, catalyst), true, engine_map)


FAILURES = {
    "open": lambda time_s, good: good * np.nan,
    "floating": lambda time_s, good: 1115 + np.sin(40 * time_s),
    "stuck": lambda time_s, good: np.where(time_s < 5, good, good[50]),
    "fallen out": lambda time_s, good: 25 + np.sin(40 * time_s),
    "drifting": lambda time_s, good: good + 3 * time_s,
}


@pytest.mark.parametrize(
    ("failure", "name", "count"),
    [
        ("open", "t1_c", 6),
        ("floating", "t1_c", 1),
        ("stuck", "t2_c", 6),
        ("fallen out", "t2_c", 6),
        ("drifting", "t1_c", 1),
    ],
)
def test_a_failed_sensor_does_not_spoil_it(
    tables, catalyst, true, engine_map, failure, name, count
):
    for table in tables[:count]:
        table[name] = FAILURES[failure](table["time_s"], table[name])
    result = fitted(tables, catalyst)
    assert_recovered(result, true, engine_map)
    assert len(result.notes) >= (0 if failure == "open" else count)
    assert all(f": {name} " in note for note in result.notes)


def test_a_dead_analyzer_channel_leaves_its_kinetics_alone(tables, catalyst, true):
    for table in tables:
        table["nox_mid_ppm"] = table["nox_out_ppm"] = 0 * table["time_s"]
    result = fitted(tables, catalyst)
    assert "activation_energy_j_mol.nox" in kept(result, catalyst)
    assert "monoliths[0].pre_exponential_per_s.nox" in kept(result, catalyst)
    assert light_off_c(result.catalyst)[::2] == pytest.approx(light_off_c(true)[::2], abs=3)


def test_starts_that_never_light_off_determine_no_kinetics(catalyst, true, engine_map):
    table = noisy(exact_table(true, engine_map, PAPER_POINTS[0], 8), np.random.default_rng(0))
    names = kept(fitted([table], catalyst), catalyst)
    assert {"monoliths[0].pre_exponential_per_s.co", "activation_energy_j_mol.thc"} <= names
    assert "monoliths[1].insulation_conductivity_w_m_k" in names


def test_an_unmeasured_second_monolith_is_left_alone(tables, catalyst):
    unmeasured = ("t4_c", "dt2_c", *GASES[3:])
    tables = [{k: v for k, v in table.items() if k not in unmeasured} for table in tables]
    names = kept(fitted(tables, catalyst), catalyst)
    assert len([name for name in names if name.startswith("monoliths[1]")]) == 3
    assert "monoliths[0].cp_j_kg_k" not in names


def test_slow_tables_that_begin_before_the_fuel(tables, catalyst, true, engine_map):
    for number, table in enumerate(tables):
        idle = {name: 25.0 * (name[0] == "t" or "temp" in name) for name in table}
        table = {name: np.append([idle[name]] * 200, x) for name, x in table.items()}
        table["time_s"] = 1000 + np.arange(len(table["time_s"])) / 10
        tables[number] = {name: x[1::3] for name, x in table.items()}
    assert_recovered(fitted(tables, catalyst), true, engine_map)


def test_one_monolith_of_five_slices(catalyst, engine_map, tables):
    first = catalyst.monoliths[0].changed(slice_lengths_m=[0.0244] * 5)
    result = fitted(tables[:3], catalyst.changed(monoliths=[first]))
    assert result.catalyst.slice_counts == (5,)
    assert abs(result.validation[0].cumulative["co_mid_ppm"].error) < 0.1


def test_inputs_alone_are_refused(tables, catalyst):
    inputs = {name: x for name, x in tables[0].items() if name not in (*STATE_NAMES, *GASES)}
    with pytest.raises(CalibrationError, match="no temperature and no gas"):
        fitted([inputs], catalyst)


@pytest.mark.parametrize(("count", "out"), [(2, ""), (3, "11"), (5, "11"), (6, "113355")])
def test_whole_groups_are_held_out(count, out):
    starts = [Start(f"{group}{n}", {}, str(group)) for group in range(count) for n in "ab"]
    training, validation = held_out(starts)
    assert "".join(start.group for start in validation) == out
    assert len(training) + len(validation) == len(starts)
