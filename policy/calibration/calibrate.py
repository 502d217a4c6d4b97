"""From screened starts to a fitted catalyst and its errors."""

from collections.abc import Sequence
from typing import NamedTuple

from policy.calibration.fit import Fit, Fitter, Progress
from policy.calibration.judgement import Judgement, judged, modelled
from policy.calibration.screening import without_strays
from policy.calibration.start import OUTPUTS, CalibrationError, Start
from policy.model.parameters import Catalyst

_MOST_ROUNDS = 4
_SECOND_MONOLITH = ("t4_c", "dt2_c")


class Calibration(NamedTuple):
    fit: Fit
    training: list[Judgement]
    validation: list[Judgement]
    notes: list[str]


def calibrate(
    training: Sequence[Start],
    validation: Sequence[Start],
    start: Catalyst,
    progress: Progress = lambda _: None,
    two_step: bool = False,
) -> Calibration:
    """Nothing of `validation` reaches the fit. `two_step` stops where the paper does."""
    if len(start.monoliths) == 1:
        training, validation = _first_monolith(training), _first_monolith(validation)
    if not any(each.has(name) for each in training for name in OUTPUTS):
        raise CalibrationError("no temperature and no gas behind the catalyst was measured")
    notes: list[str] = []
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        fitter, found = Fitter(training, start, progress), len(notes)
        fitter.as_in_the_paper()
        if rounds_left:
            training = without_strays(training, modelled(training, fitter.catalyst), notes, True)
        if len(notes) == found:
            break
    validation = without_strays(validation, modelled(validation, fitter.catalyst), notes, False)
    fit = fitter.finish(two_step)
    return Calibration(fit, judged(training, fit.catalyst), judged(validation, fit.catalyst), notes)


def held_out(starts: Sequence[Start]) -> tuple[list[Start], list[Start]]:
    """Every second group as in the paper; only the second of three to five; none of fewer."""
    groups = list(dict.fromkeys(start.group or start.name for start in starts))
    out = groups[1::2] if len(groups) >= 6 else groups[1:2] if len(groups) >= 3 else []
    return (
        [start for start in starts if (start.group or start.name) not in out],
        [start for start in starts if (start.group or start.name) in out],
    )


def _first_monolith(starts: Sequence[Start]) -> list[Start]:
    return [
        Start(name, {k: v for k, v in columns.items() if k not in _SECOND_MONOLITH}, group)
        for name, columns, group in ((s.name, s.columns, s.group) for s in starts)
    ]
