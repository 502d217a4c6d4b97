"""Commissioning: the cell is motored, fired at its lightest load, and left without commands.

A watchdog is tried on a command that is already the safe one: it only arrives late.
"""

from collections.abc import Callable

from realtime.procedures.commission_advice import advice, problems, wrong_signals
from realtime.procedures.commission_figures import STOPPED_RPM, Log, figures, fuel_has_ended
from realtime.procedures.flow import Stage, in_stages, lasting
from realtime.procedures.moves import GIVE_UP_S, fire, gentlest, hold, motor
from realtime.procedures.parameters import Commission, parameters
from realtime.procedures.view import ProcedureFailed, Steps, View
from realtime.safety.timers import LASTING_S
from realtime.tick import Demand, Level, Silent

RESULT = "commission-result"

_SETTLE_S, _MEASURE_S, _FIRE_S = 2.0, 3.0, 6.0
_COAST_FROM = 2.0  # times the lowest speed, so that even a light shaft coasts for some samples


def commission(view: View) -> Steps:
    trials = _Trials(view)
    try:
        yield from in_stages(view, trials.stages())
    finally:  # after a trip too, which is when the figures are wanted most
        found = figures(trials.log, view.setup)
        wrong = problems(found)
        level = Level.WARN if wrong else Level.INFO
        view.report(RESULT, advice(found, view.setup), {**found, "problems": wrong}, level)
    if wrong:
        raise ProcedureFailed(f"The cell is not fit to run: see {RESULT}.")


class _Trials:
    def __init__(self, view: View) -> None:
        self._view, self._settings = view, view.setup.settings
        self._fired = Demand.fired(gentlest(view.setup.envelope))
        self._motored = Demand(self._fired.speed_rpm)
        is_wanted = parameters(self._settings, Commission).watchdogs
        self._tried = view.perception.devices.silenceable if is_wanted else Silent.NONE
        self.log: Log = {}

    def stages(self) -> list[Stage]:
        if self._settings.takes == "spark":
            return [Stage("watching the engine", self._watch())]
        return [
            Stage("at rest", self._logged("rest", Demand(), _SETTLE_S), 0.2),
            Stage("motored", self._motor()),
            Stage("fuel cut", self._cut()),
            Stage("the ECU's watchdog", self._silence_ecu()),
            Stage("the dynamometer's watchdog", self._silence_dynamometer()),
        ]

    def _watch(self) -> Steps:
        yield from motor(self._view, self._motored.speed_rpm)
        yield from hold(self._view, self._motored, _FIRE_S, "settling")
        yield from self._logged("fired", self._motored, _MEASURE_S)

    def _motor(self) -> Steps:
        if self._settings.can_motor:
            yield from self._logged("run-up", self._motored, _SETTLE_S + _MEASURE_S)
            yield from motor(self._view, self._motored.speed_rpm)
            yield from self._logged("motored", self._motored, _MEASURE_S)

    def _cut(self) -> Steps:
        yield from self._fire("start")
        yield from self._logged("fired", self._fired, _MEASURE_S)
        yield from self._logged("cut", self._motored, _MEASURE_S)

    def _fire(self, stage: str) -> Steps:
        view = self._view
        if any(wrong_signals(figures(self.log, view.setup))):
            raise ProcedureFailed("The engine is not fired on signals that are wrong.")
        yield from motor(view, self._motored.speed_rpm)
        yield from fire(view, self._fired)
        yield from self._logged(stage, self._fired, GIVE_UP_S, lambda: view.command.under_load)
        yield from self._logged(stage, self._fired, _FIRE_S)

    def _silence_ecu(self) -> Steps:
        """The shaft is held meanwhile. An ECU's watchdog acts only while its fuel is enabled."""
        values, silent = self._view.values, self._motored._replace(silent=Silent.ECU)
        shown = any(role in values for role in ("fuel_on", "fuel_g_s", "ecu_watchdog"))
        if not shown or Silent.ECU not in self._tried:
            return
        yield from self._fire("restart")
        fired = dict(values)
        yield from self._logged("ecu", silent, LASTING_S, lambda: fuel_has_ended(values, fired))
        yield from hold(self._view, self._motored, _MEASURE_S, "fuel cut")

    def _silence_dynamometer(self) -> Steps:
        """Whether its watchdog or the late command lets go, the shaft then coasts to rest."""
        view, values = self._view, self._view.values
        shown = self._settings.can_motor or "dyno_watchdog" in values
        if not shown or Silent.DYNO not in self._tried:
            return
        fast = Demand(min(_COAST_FROM * self._motored.speed_rpm, view.setup.envelope.speeds[-1]))
        yield from motor(view, fast.speed_rpm)
        yield from hold(view, fast, _SETTLE_S, "settling")
        yield from self._logged("held", fast, _MEASURE_S)
        yield from self._logged("silent", Demand(silent=Silent.DYNO), LASTING_S)
        yield from self._logged(
            "coast", Demand(), GIVE_UP_S, lambda: values["speed_rpm"] < STOPPED_RPM
        )

    def _logged(
        self, stage: str, demand: Demand, seconds: float, done: Callable[[], bool] = lambda: False
    ) -> Steps:
        """Each row has what was read in the tick after a command."""
        for _ in lasting(self._view, seconds, ""):
            yield demand
            self.log.setdefault(stage, []).append({**self._view.values, "s": self._view.clock_s})
            if done():
                return
