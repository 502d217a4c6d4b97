"""A policy: what it does, what it chooses, and the start that follows."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from bench.report import figures
from bench.report.configuration import flattened
from bench.report.figures import COLOURS, CONTROLS, INK, Figure, Key
from bench.report.frame import Answer, article, document, engine_in_words, write
from bench.results.quantities import GAS_NAMES
from bench.solve import results
from bench.solve.worth import LABELS
from bench.text import listed
from policy.emissions import held_s
from policy.model.arrays import Floats
from policy.model.catalyst import STARTS, CatalystModel, even_start
from policy.rollout import Trajectory, run_policy
from policy.table import Policy

_STEPS = 45
_FUEL_ON = "s from fuel on"
_LIT = 0.9
_USUAL_SOAK_C = 23.0


def write_page(
    path: Path, policy: Policy, runs: Mapping[str, Trajectory], totals: Any, soak_c: float | None
) -> None:
    """What `solve --plot` writes."""
    write(path, document(_article(policy, f"for “{policy.catalyst.name}”", runs, totals, soak_c)))


def policy_article(policy: Policy, name: str) -> Markup:
    """A policy for cold engines is shown from the usual soak, and any other from the paper's."""
    soak_c = None if policy.soak_c is None else max(policy.soak_c, _USUAL_SOAK_C)
    six = STARTS["cold"] if soak_c is None else even_start(soak_c)
    run = run_policy(policy, six, soak_c=soak_c)
    totals = results.totals(run, policy.duty.demand)
    return _article(policy, name, {"policy": run}, {"policy": totals}, soak_c)


def _article(
    policy: Policy,
    name: str,
    runs: Mapping[str, Trajectory],
    totals: Mapping[str, Any],
    soak_c: float | None,
) -> Markup:
    run, model = runs["policy"], CatalystModel(policy.catalyst.soaked(soak_c))
    paths = {key: each.states @ model.summary.T for key, each in runs.items()}
    return article(
        "policy",
        name=name,
        policy=policy,
        answer=_answer(policy, run, paths["policy"][:, 0]),
        engine=engine_in_words(policy.engine_map, soak_c),
        start_c=paths["policy"][0, 0],
        duration_s=run.time_s[-1],
        totals={LABELS[key]: totals[key] for key in runs},
        chosen=[*_chosen(policy, paths["policy"], run.time_s, soak_c)],
        start=_start(policy, runs, paths),
        legend=[Key(LABELS[key], colour) for key, colour in zip(runs, COLOURS, strict=False)],
        settings=flattened(policy.describe()),
    )


def _answer(policy: Policy, run: Trajectory, front_c: Floats) -> Answer:
    """The median point until every gas converts, and after that."""
    fed_mg = results.engine_out_mg(run)
    slip, is_fired = run.step_mg / np.maximum(fed_mg, 1e-9), fed_mg[:, 0] > 0
    lit_s = held_s(run.time_s[:-1], np.where(is_fired, 1 - slip.max(axis=1), 0), _LIT)
    is_heating = run.time_s[:-1] < (np.inf if lit_s is None else lit_s)

    def point(steps: Any) -> str:
        speed, load, spark = np.median(run.points[steps & is_fired], axis=0)
        told = (f"{round(speed, -1):.0f} rpm", f"{load:.1f} bar", f"{spark:z.0f}° of spark")
        return listed([told[n] for n in _free(policy)]) or "what is demanded"

    if not is_fired.any():
        return Answer("The engine never fires under this policy's demand.", "warn")
    if not lit_s or not (is_heating & is_fired).any():
        ending = "never converts 90 % of every gas" if lit_s is None else "converts from the start"
        return Answer(f"The policy runs at about {point(True)}, and the catalyst {ending}.")
    return Answer(
        f"The policy heats the catalyst at about {point(is_heating)} for {lit_s:.0f} s, and then "
        f"runs at about {point(~is_heating)}.",
        more=[
            f"By then the front of the catalyst is at {front_c[is_heating.sum()]:.0f} °C, and "
            "nine tenths of every gas are converted."
        ],
    )


def _chosen(policy: Policy, path: Floats, time_s: Floats, soak_c: float | None) -> Iterator[Figure]:
    """Each free control as a run would hold it: over time under a demand, else over T₁ and T₂."""
    if policy.settings.demand:
        x, y = np.linspace(0, time_s[-1], _STEPS), np.linspace(0, 700, _STEPS)
        cases = [(even_start(celsius), at_s) for celsius in y for at_s in x]
        path_x, titles = time_s, (_FUEL_ON, "Evenly warm catalyst, °C")
    else:
        x = y = np.linspace(0, 50 * np.ceil(path[:, :2].max() / 50 + 1), _STEPS)
        warming = path[np.diff(np.maximum.accumulate(path[:, 0]), prepend=-np.inf) > 0]
        others = np.transpose([np.interp(x, warming[:, 0], each) for each in warming[:, 2:6].T])
        cases = [((t1, t2, *rest), 0.0) for t2 in y for t1, rest in zip(x, others, strict=True)]
        path_x, titles = path[:, 0], ("T₁, front, °C", "T₂, middle, °C")
    model, points = CatalystModel(policy.catalyst.soaked(soak_c)), []
    for six, at_s in cases:
        point = policy.lookup(model.state_from_six(six, soak_c), 1.0, at_s)
        points.append(policy.duty.hold(policy.engine_map.envelope.clamp(point), at_s))
    grid = np.reshape(points, (_STEPS, _STEPS, 3))
    start = figures.line(path_x, path[:, 1], INK, hoverinfo="skip")
    for n in _free(policy):
        shades = figures.shaded("heatmap", x, y, grid[..., n])
        yield figures.figure(CONTROLS[n], [shades, start], *titles)


def _start(
    policy: Policy, runs: Mapping[str, Trajectory], paths: Mapping[str, Floats]
) -> list[Figure]:
    plots: dict[str, list[figures.Trace]] = {}
    for (name, run), colour in zip(runs.items(), COLOURS, strict=False):
        masses = (f"{gas} so far, mg" for gas in GAS_NAMES.values())
        curves = {
            **dict(zip(masses, run.step_mg.cumsum(axis=0).T, strict=True)),
            **dict(zip(CONTROLS[: 2 + policy.engine_map.has_spark], run.points.T, strict=False)),
            "T₁, front, °C": paths[name][1:, 0],
            "BSFC, g/kWh": run.exhaust("bsfc_g_kwh"),
        }
        for title, curve in curves.items():
            plots.setdefault(title, []).append(figures.line(run.time_s[1:], curve, colour))
    return [figures.figure(title, lines, _FUEL_ON) for title, lines in plots.items()]


def _free(policy: Policy) -> list[int]:
    """The controls that the demand leaves to the policy."""
    demand = policy.settings.demand
    taken = () if not demand else (1,) if demand.power_kw else (0, 1)
    return [n for n in range(2 + policy.engine_map.has_spark) if n not in taken]
