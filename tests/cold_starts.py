"""Cold-start tables made one tick at a time with `predict`'s model, for tests of the fit."""

import numpy as np

from policy import rollout
from policy.calibration.start import GASES, INPUTS, Start
from policy.model.catalyst import STARTS, STATE_NAMES, CatalystModel, SamplePosition
from policy.model.point import Point

PAPER_POINTS = [
    Point(*point)
    for point in (
        (1000, 2, 24), (1000, 5, 18), (1500, 5, 18), (1500, 2, 24), (2000, 2, 28),
        (2000, 5, 20), (3000, 8, 18), (1000, 8, 4), (1500, 8, 10), (2000, 8, 12),
    )
]  # fmt: skip


def aged(catalyst, rng):
    """Every fitted parameter moved: light-off by 20 to 70 K, the others by tens of per cent."""
    data = catalyst.model_dump()
    for gas, energy in dict(data["activation_energy_j_mol"]).items():
        data["activation_energy_j_mol"][gas] = moved = energy * rng.uniform(0.85, 1.15)
        factor = rng.uniform(0.15, 0.5) * np.exp((moved - energy) / (8.314 * 500))
        for monolith in data["monoliths"]:
            monolith["pre_exponential_per_s"][gas] *= factor
    for monolith in data["monoliths"]:
        monolith["cp_j_kg_k"] *= rng.uniform(0.75, 1.3)
        for kind in ("axial", "radial", "insulation"):
            monolith[f"{kind}_conductivity_w_m_k"] *= np.exp(rng.uniform(-0.6, 0.6))
        lengths = np.array(monolith["slice_lengths_m"])
        moved = lengths * rng.uniform(0.75, 1.25, len(lengths))
        monolith["slice_lengths_m"] = (moved * lengths.sum() / moved.sum()).tolist()
    return catalyst.model_validate(data)


def held(catalyst, engine_map, point, duration_s, six=STARTS["cold"]):
    model, strategy = CatalystModel(catalyst), rollout.schedule([0.0], [point])
    return rollout.rollout(model, engine_map, strategy, model.state_from_six(six), duration_s)


def exact_table(catalyst, engine_map, point, duration_s, six=STARTS["cold"]):
    """Only the columns that another system would give: no radial profile, no tailpipe."""
    model, exhaust = CatalystModel(catalyst), engine_map.at(point)
    run, feed = held(catalyst, engine_map, point, duration_s, six), model.feed(exhaust)
    inputs = (exhaust.flow_g_s, exhaust.temperature_c, *exhaust[2:5])
    places = (SamplePosition.MID, SamplePosition.OUT)
    ppm = [np.concatenate([model.sample_ppm(x, feed, at) for at in places]) for x in run.states]
    return {
        "time_s": run.time_s,
        **{name: np.full(len(run.time_s), x) for name, x in zip(INPUTS, inputs, strict=True)},
        **dict(zip(STATE_NAMES, run.states.T, strict=False)),
        **dict(zip(GASES, np.transpose(ppm), strict=False)),
    }


def noisy(table, rng):
    """2 K on temperatures, 1 % on the flow, and 2 % with a floor of 0.1 % of engine-out on gas."""
    made = dict(table)
    for name, values in table.items():
        if name.endswith("_ppm"):
            sigma = 0.02 * values + 1e-3 * table[f"{name.split('_')[0]}_ppm"]
        else:
            sigma = {"time_s": 0.0, "exhaust_g_s": 0.01 * values}.get(name, 2.0)
        made[name] = values + sigma * rng.standard_normal(len(values))
    return made


def starts_of(tables):
    return [Start(f"start {number}", table) for number, table in enumerate(tables, 1)]
