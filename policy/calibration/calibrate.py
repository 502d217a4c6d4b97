"""From screened starts to a fitted catalyst and its errors."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any, NamedTuple

from policy.calibration.engine import completed, fitted_engine, without_lenders
from policy.calibration.extensions import STEAM, Extension, candidates, lacks_oxygen
from policy.calibration.feeds import fuel_is_cut
from policy.calibration.fit import NEGLIGIBLE_PER_START, Fitter
from policy.calibration.judgement import Judgement, judged, modelled
from policy.calibration.screening import without_strays
from policy.calibration.start import GASES, REACTOR_G_S, CalibrationError, Start, usual_flow_g_s
from policy.calibration.unknowns import Found
from policy.calibration.wall import behind, fitted_wall, is_bypassed, is_cold, placed_wall
from policy.model.catalyst import SUMMARY_NAMES, CatalystModel
from policy.model.parameters import Catalyst, Oxygen

Progress = Callable[[str], None]

LEAST_GAIN = 0.05  # of a `Trial`, for its extension to be kept
_MOST_ROUNDS = 4


class Trial(NamedTuple):
    name: str
    gain: float  # as a share of the cost of the gases or temperatures that it concerns
    kept: bool


class Calibration(NamedTuple):
    catalyst: Catalyst
    found: list[Found]
    trials: list[Trial]
    training: list[Judgement]
    validation: list[Judgement]
    notes: list[str]


def calibrate(
    training: Sequence[Start],
    validation: Sequence[Start],
    start: Catalyst,
    progress: Progress = lambda _: None,
    two_step: bool = False,
    extend: bool = True,
) -> Calibration:
    """Nothing of `validation` reaches the fit. `two_step` stops where the paper does."""
    notes: list[str] = []
    training, validation = (_within(each, start, notes) for each in (training, validation))
    if not any(each.temperatures or any(map(each.has, GASES)) for each in training):
        raise CalibrationError("no temperature and no gas behind the catalyst was measured")
    extend, every = extend and not two_step, [*training, *validation]
    if usual_flow_g_s(training) < REACTOR_G_S and not any(s.has("map_co_ppm") for s in every):
        start = _in_a_reactor(start)
    progress("the engine and the wall")
    engine, parts = fitted_engine(training, start, notes)
    ahead: dict[str, Any] = {}
    if start.cold_engine or (extend and any(each.sigma for each in parts)):
        ahead["cold_engine"] = engine
    else:
        parts = []
    training, validation = (
        completed(each, every, ahead.get("cold_engine"), notes) for each in (training, validation)
    )
    wall = placed_wall(training, start, extend)
    if start.wall and not (wall and wall.sensor == start.wall.sensor):
        notes.append("The exhaust's temperature shows no cold wall ahead of its sensor.")
    if wall and is_bypassed(training, wall):
        ahead["wall"], of_wall = fitted_wall(training, start, wall)
        training, validation = (
            [behind(each, start, ahead["wall"]) for each in part] for part in (training, validation)
        )
        parts, wall = parts + of_wall, None
    # The bricks are fitted to what entered them.
    start = start.changed(wall=wall, cold_engine=None)
    training, validation = without_lenders(training), without_lenders(validation)
    if extend and lacks_oxygen(training) and not STEAM.is_in(start):
        start = STEAM.added_to(start)  # at once, as what it leaves unburnt would spoil every step
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        progress("kinetics, then heat transfer")
        fitter, found = Fitter(training, start), len(notes)
        fitter.fit_kinetics()
        fitter.fit_heat(anchored=False)
        if rounds_left:
            training = without_strays(training, modelled(training, fitter.catalyst), notes, True)
        if len(notes) == found:
            break
    tried = [each for each in candidates(training, start) if each.table not in ahead]
    fitter, trials = _extended(fitter, tried if extend else [], progress)
    progress("light-off")
    fitter.refine(two_step)
    progress("what the data determine")
    bricks, of_bricks = fitter.finish(two_step)
    validation = without_strays(validation, modelled(validation, bricks), notes, False)
    whole = bricks.changed(**ahead)
    known = {each.path[0] for each in parts if each.sigma} | ({"wall"} if not whole.wall else set())
    whole = whole.changed(typical=[key for key in whole.typical if key not in known])
    judgements = judged(training, bricks), judged(validation, bricks)
    return Calibration(whole, of_bricks + parts, trials, *judgements, notes)


def _extended(
    fitter: Fitter, extensions: Sequence[Extension], progress: Progress
) -> tuple[Fitter, list[Trial]]:
    """Tries each in turn, and keeps those that earn their place. Those that move heat are judged by
    the temperatures alone, and the others by everything."""
    trials = []
    for of_gases in (False, True):
        used = fitter.misfit.known if of_gases else fitter.temperatures
        least = NEGLIGIBLE_PER_START * used.shape[-1]
        own = [each for each in extensions if bool(each.gases) == of_gases]
        if not own or fitter.lasting_cost(used) < least:
            continue
        fitter.fit_light_off(roughly=True) if of_gases else fitter.fit_heat()
        for extension in own:
            progress(extension.name)
            cost, trial = fitter.cost(used), _tried(fitter, extension)
            gain = cost - trial.cost(used)
            columns = [name for name in GASES if name.split("_")[0] in extension.gases]
            at_stake = fitter.cost(fitter.misfit.only(columns)) if of_gases else cost
            is_kept = gain > max(LEAST_GAIN * at_stake, least)
            trials.append(Trial(extension.name, gain / at_stake, is_kept))
            fitter = trial if is_kept else fitter
    return fitter, trials


def _tried(fitter: Fitter, extension: Extension) -> Fitter:
    trial = copy(fitter)
    trial.add(extension)
    if extension.gases:
        trial.fit_kinetics(
            extension.gases, list(extension.seeds) if len(extension.gases) == 1 else []
        )
        trial.fit_light_off(roughly=True)
    else:
        trial.fit_heat()
    return trial


def held_out(starts: Sequence[Start]) -> tuple[list[Start], list[Start]]:
    """Every second group as in the paper; only the second of three to five; none of fewer.

    A hot start with a fuel cut does not count, since no other shows the oxygen store.
    """
    cut = [each for each in starts if "lambda" in each.columns and fuel_is_cut(each)[1:].any()]
    for_store = {each.name for each in cut if not is_cold(each)}
    counted = [each for each in starts if each.name not in for_store]
    groups = list(dict.fromkeys(start.group or start.name for start in counted))
    out = groups[1::2] if len(groups) >= 6 else groups[1:2] if len(groups) >= 3 else []
    return (
        [start for start in starts if (start.group or start.name) not in out],
        [start for start in starts if (start.group or start.name) in out],
    )


def _in_a_reactor(catalyst: Catalyst) -> Catalyst:
    """Without what a data sheet assumes of an engine. Nothing holds a reactor at lambda 1."""
    own = {"wall": None, "cold_engine": None, "oxygen": Oxygen(capacity_g_l=0, window=0)}
    changes = {key: part for key, part in own.items() if key in catalyst.typical}
    return catalyst.changed(**changes, typical=[k for k in catalyst.typical if k not in changes])


def _within(starts: Sequence[Start], catalyst: Catalyst, notes: list[str]) -> list[Start]:
    """Without the temperatures of monoliths that the catalyst does not have."""
    count = len(catalyst.monoliths)
    states, kept = SUMMARY_NAMES[len(CatalystModel(catalyst).summary_names) :], []
    for start in starts:
        sensors = [name for name, place in start.places.items() if place.monolith >= count]
        if beyond := list(filter(start.has, (*states, *sensors))):
            notes.append(
                f"The catalyst has no monolith for {', '.join(beyond)}, which is left out."
            )
        kept.append(start.without(*beyond))
    return kept
