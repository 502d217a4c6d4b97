"""The steady-state sweep: at each point, wait until all is steady, then average."""

import math

from policy.model.catalyst import SamplePosition
from policy.model.gas import SPECIES
from policy.model.point import Point
from realtime.config.setup import Setup
from realtime.procedures import moves
from realtime.procedures.flow import Stage, finished_before, in_stages, lasting
from realtime.procedures.needs import has_probe, missing, points_of, require, require_inside
from realtime.procedures.parameters import Sweep, parameters
from realtime.procedures.stability import Stability, Tolerance
from realtime.procedures.view import ProcedureFailed, Steps, View
from realtime.procedures.zero_span import ZeroSpan
from realtime.tick import Demand, Level

RESULT = "point-result"

_POSITION = SamplePosition.ENGINE_OUT
_FLOWS = ("exhaust_g_s", "fuel_g_s")
_GAS_FLOOR_PPM, _FLOW_FLOOR_G_S = 100.0, 0.1
_UNDER_TRIP_K = 10.0
_RECOVER_K, _RECOVER_WITHIN_S = 50.0, 300.0


class _Skipped(Exception):
    """This point cannot be measured, and the sweep goes on without it."""


class Sweeping:
    def __init__(self, setup: Setup) -> None:
        settings, self._table = setup.settings, parameters(setup.settings, Sweep)
        table = self._table
        remote = ["remote"] * table.analyzer_check
        self._has_probe = has_probe(settings, _POSITION)
        gases = ["gases"] * (not self._has_probe)
        require(settings, "sweep", "engine", "exhaust", "flow", *gases, *remote)
        detectors = settings.detectors()
        self._detectors = [detectors[detectors.at(gas, _POSITION)] for gas in SPECIES]
        self._gases = [detector.channel for detector in self._detectors]
        # As in the paper, the spark starts advanced and is retarded.
        mapped = sorted(setup.engine_map.points, key=lambda p: (*p[:2], -p.spark_deg))
        self._points = points_of(setup, "sweep", table.points, mapped)
        remedy = ". Only `--procedure sweep` lets its own table bound the commands"
        require_inside(setup.envelope, self._points, "procedures.sweep.points", remedy)
        self._finished = {Point(*each["point"]) for each in finished_before(setup, RESULT)}
        self._zero_span = ZeroSpan(setup, "sweep", table.analyzer_check)
        self._hot_c = table.skip_above_c or settings.safety.overtemperature_c - _UNDER_TRIP_K
        self._flows = [role for role in _FLOWS if role in settings.inputs]
        self._needed = ["speed_rpm", "bmep_bar", "exhaust_temp_c", *self._gases]

    def __call__(self, view: View) -> Steps:
        if left := [point for point in self._points if point not in self._finished]:
            yield from self._zero_span.around(view, self._sweep(view, left))

    def _sweep(self, view: View, left: list[Point]) -> Steps:
        if not self._has_probe and missing(view.setup.settings, "valve"):
            text = (
                "This cell has no sample valve. The map takes the analyzer's readings for "
                "engine-out gas, so its probe must sit ahead of the catalyst."
            )
            view.report("no-sample-valve", text, level=Level.WARN)
        count = len(self._points)
        labels = {
            point: f"point {n} of {count}, {point}" for n, point in enumerate(self._points, 1)
        }
        stages = [Stage(labels[point], self._visit(view, point)) for point in left]
        measured = yield from in_stages(view, stages, done=count - len(left))
        if not any(measured) and len(left) == count:
            raise ProcedureFailed("No point of the sweep could be measured.")

    def _visit(self, view: View, point: Point) -> Steps:
        """Returns whether the point was measured."""
        demand = Demand.fired(point, position=_POSITION)
        try:
            yield from self._go(view, demand)
            began_s = view.clock_s
            unsteady = yield from self._settle(view, demand)
            settled_s = view.clock_s - began_s
            means = yield from self._average(view, demand)
        except _Skipped as cause:
            view.report(
                "point-skipped", f"{point} is left out: {cause}.", {"point": point}, Level.WARN
            )
            yield from self._recover(view)
            return False
        state = f"{unsteady} still unsteady" if unsteady else "steady"
        text = (
            f"{point}: {state} after {settled_s:.0f} s, exhaust {means['exhaust_temp_c']:.0f} °C."
        )
        data = {
            "point": list(point),
            "steady": not unsteady,
            "settled_s": settled_s,
            "means": means,
        }
        view.report(RESULT, text, data, Level.WARN if unsteady else Level.INFO)
        return True

    def _go(self, view: View, demand: Demand) -> Steps:
        if not view.command.fuel_on:
            yield from moves.motor(view, demand.speed_rpm, _POSITION)
            yield from moves.fire(view, demand._replace(bmep_bar=0.0))
        start = Demand.fired(view.command.point)
        for step in moves.ramp(view, start, demand, self._table.ramp_s, "moving"):
            view.show("moving", 0.0)
            yield step
        yield from moves.arrive(view, demand, "moving")

    def _settle(self, view: View, demand: Demand) -> Steps:
        """Returns the channel that was still unsteady at the time-out, or nothing."""
        tolerances, table = self._tolerances(view), self._table
        stability, began_s = Stability(tolerances, table.window_s), view.clock_s
        while stability.unsteady and view.clock_s - began_s <= table.timeout_s + 1:
            waited_s = view.clock_s - began_s
            view.show(f"waiting for {stability.unsteady}", 0.9 * waited_s / (table.timeout_s + 1))
            yield demand
            self._check_temperature(view)
            stability.add(view.clock_s, [moves.reading(view, name) for name in tolerances])
        cause = f"{stability.unsteady} was not steady within {table.timeout_s:g} s"
        if stability.unsteady and table.on_timeout == "stop":
            raise ProcedureFailed(f"At {view.command.point}, {cause}.")
        if stability.unsteady and table.on_timeout == "skip":
            raise _Skipped(cause)
        return stability.unsteady

    def _average(self, view: View, demand: Demand) -> Steps:
        others = [role for role in ("spark_deg", "co2_pct", "lambda") if role in view.values]
        means = moves.Means([*self._needed, *self._flows, *others, *view.perception.thermocouples])
        ranges = {each.channel: each.given.range or math.inf for each in self._detectors}
        for _ in lasting(view, self._table.average_s, "averaging", (0.9, 1)):
            yield demand
            self._check_temperature(view)
            over = any(view.values[role] > most for role, most in ranges.items())
            if over or any(view.values.get(d.doubt_channel, 0) > 0 for d in self._detectors):
                raise _Skipped("a gas is beyond the analyzer's range")
            astray = not self._has_probe and view.values.get("sample_position", 0) > _POSITION
            if astray or not moves.is_sampling(view):
                raise ProcedureFailed("The analyzer is not sampling the engine's own exhaust.")
            means.add(view)
        result = means.result()
        lost = [role for role in self._needed if role not in result]
        if lost := lost + (self._flows if result.keys().isdisjoint(self._flows) else []):
            raise ProcedureFailed(f"The sweep cannot go on without {', '.join(lost)}.")
        return result

    def _tolerances(self, view: View) -> dict[str, Tolerance]:
        table = self._table
        kelvin = Tolerance(table.band_k, table.slope_k_min)
        shares = Tolerance(table.band_share, table.slope_share_min)
        # The radial profile comes from the first monolith, and the second takes far longer.
        first = [name for name, place in view.setup.places.items() if place.monolith == 0]
        coolant = ["coolant_c"] * ("coolant_c" in view.values)  # a map is of the warm engine
        return {
            "exhaust_temp_c": kelvin,
            **dict.fromkeys(first + coolant, kelvin._replace(optional=True)),
            **dict.fromkeys(self._gases, shares._replace(floor=_GAS_FLOOR_PPM)),
            **dict.fromkeys(self._flows, shares._replace(floor=_FLOW_FLOOR_G_S, optional=True)),
        }

    def _check_temperature(self, view: View) -> None:
        if view.values["hottest_c"] > self._hot_c:
            raise _Skipped(f"the catalyst passed {self._hot_c:g} °C")

    def _recover(self, view: View) -> Steps:
        """Fired, since air on a catalyst this hot would age it."""
        easy = Demand.fired(moves.gentlest(view.setup.envelope), position=_POSITION)
        for _ in lasting(view, _RECOVER_WITHIN_S, "letting the catalyst cool"):
            if view.values["hottest_c"] < self._hot_c - _RECOVER_K:
                return
            yield easy
