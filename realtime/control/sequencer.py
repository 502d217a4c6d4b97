"""Runs the chosen procedure, and takes the operator's requests to change it."""

import math
from collections.abc import Iterator, Mapping

from policy.model.envelope import Range
from policy.model.point import Point
from realtime.config.setup import ATTENDED, Setup
from realtime.faults import Condition
from realtime.procedures.view import Procedure, ProcedureFailed, Steps, View
from realtime.safety.wires import WATCHDOG_GRACE_S
from realtime.tick import Demand, Level

_ROUNDING = 0.051  # a range's end, typed as it is shown, is inside


class Sequencer:
    """`finished` and `failure` tell how the last `demand` went."""

    def __init__(self, view: View, procedures: Mapping[str, Procedure]) -> None:
        self._view, self._procedures = view, procedures
        self._steps: Steps | None = None
        self._ready_s = 0.0
        self._test = 0
        self.running = ""
        self.finished = False
        self.failure: Condition | None = None

    def begin(self) -> None:
        """Called on arming."""
        self._ready_s = self._view.clock_s + WATCHDOG_GRACE_S / 2
        self.finished = False
        self._view.show("armed")
        if self._view.setup.plan.procedure != ATTENDED:
            self.start(self._view.setup.plan.procedure)

    def start(self, name: str) -> str:
        """Returns why not, or nothing."""
        if name not in self._procedures:
            return f"there is no such procedure; there are {', '.join(self._procedures)}"
        if self.running:
            return f"{self.running} is still going on; end it with Engine off first"
        self._steps, self.running = self._procedures[name](self._view), name
        self._view.report("procedure-started", f"{name} started.", {"procedure": name})
        return ""

    def hold(self, point: Point) -> str:
        """A manual point. Returns why not, or nothing."""
        if self.running not in ("", ATTENDED):
            return f"{self.running} is still going on; end it with Engine off first"
        if outside := _outside(self._view.setup, point):
            return outside
        self._test = self._test if self.running else self._view.new_test()
        self._steps, self.running = self._held(point), ATTENDED
        return ""

    def turn_off(self) -> str:
        """The ordinary end of manual running or of a procedure, which is no trip."""
        if self.running not in ("", ATTENDED):
            text = f"{self.running} was ended before it had finished."
            self._view.report("procedure-ended", text, {"procedure": self.running})
        self.finished = True
        return ""

    def demand(self) -> Demand | None:
        """None once the procedure has ended or failed."""
        # The first frames after arming are safe ones, which reset the devices' watchdogs.
        if self._steps is None or self._view.clock_s < self._ready_s:
            return Demand()
        try:
            demand = next(self._steps)
            if not isinstance(demand, Demand) or not all(map(math.isfinite, demand)):
                raise ProcedureFailed(f"{self.running} asked for {demand!r}.")
            return demand
        except StopIteration:
            self._view.report("procedure-finished", f"{self.running} finished.")
            self.finished = True
        except Exception as error:
            self._fail(error)
        return None

    def end(self) -> None:
        steps, self._steps = self._steps, None
        try:
            if steps:
                steps.close()
        except Exception as error:
            self._fail(error)
        self.running = ""

    def _fail(self, error: Exception) -> None:
        expected = isinstance(error, ProcedureFailed)
        text = str(error) if expected else f"{self.running}: {type(error).__name__}: {error}"
        self.failure = Condition(Level.STOP, "procedure-failed", text)

    def _held(self, point: Point) -> Steps:
        spark_only = self._view.setup.settings.takes == "spark"
        words = f"spark at {point.spark_deg:g}°" if spark_only else str(point)
        while True:
            self._view.show(f"manual: {words}")
            yield Demand.fired(point, self._test)


def _outside(setup: Setup, point: Point) -> str:
    """The first of speed, load and spark that the map does not cover, with its range there."""
    for name, value, (low, high), unit in _ranges(setup, point):
        if not low - _ROUNDING <= value <= high + _ROUNDING:
            return f"the engine map's {name} go from {round(low, 1):g} to {round(high, 1):g}{unit}"
    return ""


def _ranges(setup: Setup, point: Point) -> Iterator[tuple[str, float, Range, str]]:
    """Of what the cell takes. Where another sets speed and load, the gate follows them."""
    envelope, (rpm, bar, deg) = setup.envelope, point
    if setup.settings.takes == "spark":
        tested = [each.spark_deg for each in setup.engine_map.points]
        yield "spark angles", deg, (min(tested), max(tested)), "°"
        return
    yield "speeds", rpm, (envelope.speeds[0], envelope.speeds[-1]), " rpm"
    yield f"loads at {rpm:g} rpm", bar, envelope.load_range(rpm), " bar"
    if not setup.own_spark:
        yield (
            f"spark angles at {rpm:g} rpm and {bar:g} bar",
            deg,
            envelope.spark_range(rpm, bar),
            "°",
        )
