"""Purge, zero and span, before and after a test."""

from realtime.config.roles import GAS_CHANNELS, LINES
from realtime.config.setup import Setup
from realtime.procedures.flow import Stage, in_stages, lasting, with_teardown
from realtime.procedures.moves import GIVE_UP_S, Means, cut_fuel, hold, response_s
from realtime.procedures.needs import require
from realtime.procedures.parameters import AnalyzerCheck, parameters
from realtime.procedures.view import ProcedureFailed, Steps, View
from realtime.tick import AnalyzerMode, Demand

GAS_NAMES = {"co": "CO", "co2": "CO2", "nox": "NOx", "thc": "THC"}
GAS_NAMES |= {
    f"{gas}_{line}": f"{line.replace('_', '-')} {name}"
    for line in LINES
    for gas, name in GAS_NAMES.items()
}

_SHARE_OF_PROGRESS = 0.05
_Readings = dict[str, dict[str, float]]  # by "zero" and "span", then by gas


class ZeroSpan:
    """Brackets a test with checks of the analyzer. Unless `wanted`, it only ends the firing."""

    def __init__(self, setup: Setup, procedure: str, wanted: bool) -> None:
        self._settings, self._wanted = setup.settings, wanted
        self._table = parameters(setup.settings, AnalyzerCheck)
        if wanted:
            require(setup.settings, procedure, "remote")

    def around(self, view: View, test: Steps, share: float = _SHARE_OF_PROGRESS) -> Steps:
        """`share` is the part of the progress that each check takes."""
        share = share if self._wanted else 0.0
        before: _Readings = {}
        checks = [Stage("", self._check(view, when, before), share) for when in ("before", "after")]
        first = [checks[0], Stage("", test, 1 - 2 * share)]
        last = [Stage("", cut_fuel(view), 0.0), checks[1]]
        yield from with_teardown(
            in_stages(view, first, later=share), in_stages(view, last, done=1 - share)
        )

    def _check(self, view: View, when: str, before: _Readings) -> Steps:
        if not self._wanted or (when == "after" and not before):
            return
        found: _Readings = {}
        table, label = self._table, f"analyzer {when} the test"
        gas_s = table.settle_s + table.average_s
        stages = [
            Stage(label, self._purge(view), table.purge_s),
            Stage(label, self._read(view, AnalyzerMode.ZERO, found), gas_s),
            Stage(label, self._read(view, AnalyzerMode.SPAN, found), gas_s),
        ]
        # Whatever happens, the span gas is closed and leaves the line.
        yield from with_teardown(in_stages(view, stages), self._flush(view))
        self._report(view, when, found, before)
        before.update(found)

    def _purge(self, view: View) -> Steps:
        demand = yield from _switch(view, AnalyzerMode.PURGE)
        yield from hold(view, demand, self._table.purge_s, "purging")

    def _flush(self, view: View) -> Steps:
        demand = yield from _switch(view, AnalyzerMode.PURGE)
        seconds = max(self._table.purge_s, response_s(self._settings))
        yield from hold(view, demand, seconds, "purging the span gas", (1, 1))

    def _read(self, view: View, mode: AnalyzerMode, found: _Readings) -> Steps:
        name, detectors = mode.name.lower(), self._settings.detectors()
        remote = [table for table, each in self._settings.all_analyzers.items() if each.remote]
        gases = [
            key for key in GAS_CHANNELS if key in detectors and detectors[key].analyzer in remote
        ]
        demand = yield from _switch(view, mode)
        settle_s = max(self._table.settle_s, response_s(self._settings))
        yield from hold(view, demand, settle_s, f"{name} gas")
        means = Means(GAS_CHANNELS[gas] for gas in gases)
        for _ in lasting(view, self._table.average_s, f"reading the {name} gas"):
            yield demand
            means.add(view)
        result = means.result()
        if view.values["analyzer_mode"] != mode or len(result) < len(gases):
            raise ProcedureFailed(f"The analyzer gave no readings of its {name} gas.")
        found[name] = {gas: result[GAS_CHANNELS[gas]] for gas in gases}

    def _report(self, view: View, when: str, found: _Readings, before: _Readings) -> None:
        parts, doubts = [], []
        for gas, zero in found["zero"].items():
            span, bottle = found["span"][gas], self._settings.gas(gas).span
            parts.append(f"{GAS_NAMES[gas]} {zero:.2f} and {span:.5g}")
            errors = {"zero is off": zero, "span is off": span - bottle} if bottle else {}
            if before:
                errors["zero has drifted"] = zero - before["zero"][gas]
                errors["span has drifted"] = span - before["span"][gas]
            scale = bottle or abs(span) or 1.0
            doubts += [
                f"{GAS_NAMES[gas]}'s {what} by {error / scale:+.1%} of the span gas"
                for what, error in errors.items()
                if abs(error) > self._table.tolerance * scale
            ]
        text = f"Zero and span {when} the test: {', '.join(parts)}."
        view.report("analyzer-result", text, {**found, "when": when, "passed": not doubts})
        if doubts:
            raise ProcedureFailed(f"The analyzer fails {when} the test: {'; '.join(doubts)}.")


def _switch(view: View, mode: AnalyzerMode) -> Steps:
    """Returns the demand that keeps this mode, once the analyzer has confirmed it."""
    demand = Demand(analyzer_mode=mode, sample_position=view.command.sample_position)
    asked_s = view.clock_s
    while view.values["analyzer_mode"] != mode:
        if view.clock_s - asked_s > GIVE_UP_S:
            raise ProcedureFailed(f"The analyzer does not switch to {mode.name.lower()}.")
        view.show(f"switching to {mode.name.lower()}", 0.0)
        yield demand
    return demand
