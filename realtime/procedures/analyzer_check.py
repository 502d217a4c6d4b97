"""The analyzer's zero and span, and each gas's delay and lag from the step into fuel cut.

Fuel on is no clean step: an engine fires late, and its load then takes time to rise.
"""

from itertools import chain
from statistics import median

from policy.model.catalyst import SamplePosition
from realtime.config.roles import GAS_CHANNELS
from realtime.config.setup import Setup
from realtime.procedures.flow import Stage, in_stages, lasting
from realtime.procedures.moves import gentlest, motor
from realtime.procedures.needs import missing, require, require_inside
from realtime.procedures.parameters import AnalyzerCheck, parameters
from realtime.procedures.step_response import NoStep, Response, fit_step
from realtime.procedures.view import ProcedureFailed, Steps, View
from realtime.procedures.zero_span import GAS_NAMES, ZeroSpan
from realtime.tick import Demand

_POSITION = SamplePosition.ENGINE_OUT  # behind the catalyst there is no clean step
_BASELINE_S = 2.0


class AnalyzerChecking:
    def __init__(self, setup: Setup) -> None:
        self._table = table = parameters(setup.settings, AnalyzerCheck)
        require(setup.settings, "analyzer-check", "any gas")
        reaching = (_POSITION,) if missing(setup.settings, "valve") else (_POSITION, None)
        detectors = setup.settings.detectors()
        self._gases = [
            k for k in GAS_CHANNELS if k in detectors and detectors[k].position in reaching
        ]
        if table.steps and not self._gases:
            remedy = ". With steps = 0 only zero and span are checked"
            require(setup.settings, "analyzer-check", "valve", "motoring", remedy=remedy)
        if table.zero_and_span:
            remedy = ". With zero_and_span = false only delay and lag are measured"
            require(setup.settings, "analyzer-check", "remote", remedy=remedy)
        self._zero_span = ZeroSpan(setup, "analyzer-check", table.zero_and_span)
        self._point = table.point or gentlest(setup.envelope)
        require_inside(setup.envelope, [self._point], "procedures.analyzer-check.point")

    def __call__(self, view: View) -> Steps:
        yield from self._zero_span.around(view, self._steps(view), share=0.25)

    def _steps(self, view: View) -> Steps:
        fits: dict[str, list[Response]] = {gas: [] for gas in self._gases}
        causes: dict[str, str] = {}
        count = self._table.steps
        if not count:
            return
        labels = (f"step {number} of {count}" for number in range(1, count + 1))
        yield from in_stages(view, [Stage(each, self._step(view, fits, causes)) for each in labels])
        timed = {
            gas: Response(*map(median, zip(*each, strict=True)))
            for gas, each in fits.items()
            if each
        }
        if timed:
            data = {key: {g: getattr(timed[g], key) for g in timed} for key in Response._fields}
            view.report("response-result", _lines_to_paste(view, timed), data)
        if untimed := [f"{GAS_NAMES[gas]} ({causes[gas]})" for gas in fits if gas not in timed]:
            raise ProcedureFailed(f"No delay was found for {', '.join(untimed)}.")

    def _step(self, view: View, fits: dict[str, list[Response]], causes: dict[str, str]) -> Steps:
        times_s: list[float] = []
        readings: dict[str, list[float]] = {gas: [] for gas in fits}

        def note() -> None:
            times_s.append(view.clock_s)
            for gas, values in readings.items():
                values.append(view.values[GAS_CHANNELS[gas]])

        motored = Demand(self._point.speed_rpm, sample_position=_POSITION)
        yield from motor(view, self._point.speed_rpm, _POSITION)
        for share in lasting(view, self._table.step_s, "fuel on", (0, 0.5)):
            yield Demand.fired(self._point, position=_POSITION)
            if (1 - share) * self._table.step_s <= _BASELINE_S:
                note()
        # The step lies in the interval after the last tick that found the fuel on.
        step_s = view.clock_s
        for _ in lasting(view, self._table.step_s, "fuel cut", (0.5, 1)):
            yield motored
            note()
            if view.command.fuel_on or view.values.get("fuel_on") == 1:
                step_s = view.clock_s
        for gas, values in readings.items():
            try:
                fits[gas].append(fit_step([time_s - step_s for time_s in times_s], values))
            except NoStep as error:
                causes[gas] = str(error)
            yield motored  # one fit a tick


def _lines_to_paste(view: View, timed: dict[str, Response]) -> str:
    """Whole lines, with the keys that the bench file has already, under the table that counts."""
    settings, tables = view.setup.settings, dict[str, list[str]]()
    for name, (delay_s, lag_s, half_s) in timed.items():
        detector, table = settings.detectors()[name], "gases"
        if detector.analyzer and detector.gas in settings.all_analyzers[detector.analyzer].gases:
            table, name = detector.analyzer, f"gases.{detector.gas}"
        keys = detector.given.model_dump(exclude_defaults=True)
        keys |= {"delay_s": round(delay_s, 2), "lag_s": round(lag_s, 2)}
        pairs = (f"{key} = {str(value).lower().removesuffix('.0')}" for key, value in keys.items())
        line = f"{name} = {{ {', '.join(pairs)} }}  # half of the step at {half_s:.2f} s"
        tables.setdefault(table, [f"[{table}]"]).append(line)
    return "\n".join(["Delay and lag, to paste into the bench file:", *chain(*tables.values())])
