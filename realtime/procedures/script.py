"""What users' own procedures are written with. This module's names are a public interface.

def warm_up(script: Script):
    yield from script.set(speed_rpm=1500, bmep_bar=5, spark_deg=18, fuel_on=True)
    yield from script.wait_until(lambda: script["TS1AA"] > 400, timeout_s=120)
    means = yield from script.measure("warm", ["TS1AA", "nox_ppm"], seconds=5)
"""

import math
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from policy.spelling import did_you_mean
from realtime.config.settings import PERIOD_S, SetupError
from realtime.procedures import moves
from realtime.procedures.changes import Change, applied
from realtime.procedures.flow import finished_before, lasting
from realtime.procedures.parameters import validated
from realtime.procedures.view import ProcedureFailed, Steps, View
from realtime.tick import Demand, Level

__all__ = ["ProcedureFailed", "Script"]

RESULT = "measure-result"

_MOST_NESTED_FINALLY = 20


class Script:
    """Whatever takes time is called with `yield from`. It begins at rest, with the fuel cut."""

    def __init__(self, view: View) -> None:
        self._view, self._demand = view, Demand()
        self._measured = {
            each["name"]: each["means"] for each in finished_before(view.setup, RESULT)
        }
        self._unstarted = ""
        self._progress = math.nan

    def __getitem__(self, channel: str) -> float:
        """A channel's present value, or NaN while it has no good one."""
        self._check_channel(channel)
        return moves.reading(self._view, channel)

    def set(self, **setpoints: float | bool | str) -> Steps:
        """Changes these setpoints, keeps the others, and waits until they are being sent."""
        return self._tracked("set", self._set(self._target(setpoints)))

    def ramp(self, seconds: float, **setpoints: float) -> Steps:
        """Takes these setpoints to their new values in a straight line."""
        return self._tracked("ramp", self._ramp(self._target(setpoints), seconds))

    def wait(self, seconds: float) -> Steps:
        return self._tracked("wait", moves.hold(self._view, self._demand, seconds, "waiting"))

    def wait_until(
        self, condition: Callable[[], bool], timeout_s: float, for_s: float = 0
    ) -> Steps:
        """Until `condition` has held for `for_s`. Raises ProcedureFailed at the time-out."""
        return self._tracked("wait_until", self._wait_until(condition, timeout_s, for_s))

    def measure(self, name: str, channels: Iterable[str], seconds: float) -> Steps:
        """Records the channels' means under `name`, and returns them as a dictionary."""
        names = [channels] if isinstance(channels, str) else list(channels)
        return self._tracked("measure", self._measure(str(name), names, seconds))

    def measured(self, name: str) -> dict[str, float] | None:
        """The means under `name`, from this run or one that it resumes; None if there are none."""
        return self._measured.get(str(name))

    def progress(self, share: float) -> None:
        """Tells the operator how far the procedure has come, from 0 to 1."""
        self._progress = min(max(float(share), 0.0), 1.0)

    def _check_channel(self, channel: str) -> None:
        if channel not in self._view.values:
            hint = did_you_mean(str(channel), self._view.values)
            raise ProcedureFailed(f"There is no channel {channel}.{hint}")

    def _target(self, setpoints: dict[str, Any]) -> Demand:
        try:
            return applied(
                validated(setpoints, Change, "set"), self._demand, self._view.setup, "set"
            )
        except SetupError as error:
            raise ProcedureFailed(str(error)) from None

    def _tracked(self, name: str, steps: Steps) -> Steps:
        """A call without `yield from` does nothing, which must not go unnoticed."""

        def started() -> Steps:
            self._unstarted, began_s = "", self._view.clock_s
            result = yield from steps
            if self._view.clock_s == began_s:  # a loop of such steps would never end the tick
                yield self._demand
            return result

        self._check_started()
        self._unstarted = name
        return started()

    def _check_started(self) -> None:
        if name := self._unstarted:
            self._unstarted = ""
            raise ProcedureFailed(f"{name} was called without `yield from`, so it did nothing.")

    def _set(self, target: Demand) -> Steps:
        view, was_firing = self._view, self._demand.fuel_on
        test = (self._demand.test if was_firing else view.new_test()) if target.fuel_on else 0
        if view.setup.settings.takes == "spark" and target[:2] != self._demand[:2]:
            text = f"This cell takes only spark, so {target[0]:g} rpm and {target[1]:g} bar are"
            view.report("not-commanded", f"{text} for its operator to set.", level=Level.WARN)
        if target.fuel_on and not was_firing:
            yield from moves.motor(view, target.speed_rpm, target.sample_position)
        self._demand = target._replace(test=test)
        yield from moves.arrive(view, self._demand, "setting")

    def _ramp(self, target: Demand, seconds: float) -> Steps:
        if target.fuel_on != self._demand.fuel_on:
            raise ProcedureFailed("A ramp cannot switch the fuel; use set.")
        yield from moves.ramp(self._view, self._demand, target, seconds, "ramping")
        yield from self._set(target)

    def _wait_until(self, condition: Callable[[], bool], timeout_s: float, for_s: float) -> Steps:
        view, began_s, since_s = self._view, self._view.clock_s, math.inf
        while True:
            since_s = min(since_s, view.clock_s) if condition() else math.inf
            if view.clock_s - since_s >= for_s - PERIOD_S / 2:
                return
            if not view.clock_s - began_s < timeout_s:
                raise ProcedureFailed(f"The condition was not met within {timeout_s:g} s.")
            view.show("waiting for a condition")
            yield self._demand

    def _measure(self, name: str, channels: list[str], seconds: float) -> Steps:
        for channel in channels:
            self._check_channel(channel)
        means = moves.Means(channels)
        for _ in lasting(self._view, max(seconds, PERIOD_S), f"measuring {name}"):
            yield self._demand
            means.add(self._view)
        result = means.result()
        if lost := [channel for channel in channels if channel not in result]:
            raise ProcedureFailed(f"{name} has too few good readings of {', '.join(lost)}.")
        text = ", ".join(f"{channel} {mean:.5g}" for channel, mean in result.items())
        self._view.report(RESULT, f"{name}: {text}.", {"name": name, "means": result})
        self._measured[name] = result
        return dict(result)


def run_function(function: Callable[[Script], Steps], view: View) -> Steps:
    """A user's Python function as a procedure."""
    script = Script(view)
    steps = function(script)
    try:
        while True:
            demand = next(steps)
            if not isinstance(demand, Demand) or script._unstarted:
                script._unstarted = ""
                # Thrown in, so that the function's `finally` is its teardown.
                demand = steps.throw(ProcedureFailed("Every step needs `yield from` before it."))
            view.show(view.activity, script._progress)
            yield demand
    except StopIteration:
        script._check_started()
    except (Exception, SystemExit) as error:
        raise ProcedureFailed(_described(error, function)) from None
    finally:
        # After a trip, the steps of a `finally` are not taken: the safe sequence has the engine.
        for _ in range(_MOST_NESTED_FINALLY):
            with suppress(Exception, SystemExit):
                steps.close()
                break


def _described(error: BaseException, function: Callable[[Script], Steps]) -> str:
    file = function.__code__.co_filename
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    place = f"{file}, line {own[-1].lineno}" if own else file
    expected = isinstance(error, ProcedureFailed)
    return f"{place}: {error}" if expected else f"{place}: {type(error).__name__}: {error}"
