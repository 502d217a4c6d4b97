"""Cold starts at fixed points, each repeated for the places that the analyzer can sample."""

from policy.model.gas import SPECIES
from policy.model.point import Point
from realtime.config.roles import GAS_CHANNELS
from realtime.config.setup import Setup
from realtime.procedures import moves
from realtime.procedures.cool_down import Cooling
from realtime.procedures.flow import Stage, finished_before, in_stages, lasting
from realtime.procedures.needs import has_probe, points_of, require, require_inside
from realtime.procedures.parameters import POSITIONS, Characterise, parameters
from realtime.procedures.view import ProcedureFailed, Steps, View
from realtime.procedures.zero_span import ZeroSpan
from realtime.tick import Demand

RESULT = "characterise-result"

PAPER_POINTS = (
    Point(1000.0, 2.0, 24.0),
    Point(1000.0, 5.0, 18.0),
    Point(1500.0, 5.0, 18.0),
    Point(1500.0, 2.0, 24.0),
    Point(2000.0, 2.0, 28.0),
    Point(2000.0, 5.0, 20.0),
    Point(3000.0, 8.0, 18.0),
    Point(1000.0, 8.0, 4.0),
    Point(1500.0, 8.0, 10.0),
    Point(2000.0, 8.0, 12.0),
)

_LIT_S, _CUT_S = 20.0, 3.0  # around the fuel cut that fills the oxygen store
_LEAN, _LEAN_S = 1.02, 10.0
_MOST_BLIND_S = 10.0  # without gas readings for this long, a start is not worth finishing


def positions_of(setup: Setup) -> list[str]:
    """Engine-out is first: the starts that depend on the catalyst then begin alike, after it."""
    every = ("engine-out", "mid", "out")[: 1 + len(setup.catalyst.monoliths)]
    given = parameters(setup.settings, Characterise).positions
    wanted = [name for name in POSITIONS if name in (given or every)]
    # A place with a probe of its own is measured in every start.
    return [name for name in wanted if not has_probe(setup.settings, POSITIONS[name])] or wanted[:1]


class Characterising:
    def __init__(self, setup: Setup) -> None:
        table = parameters(setup.settings, Characterise)
        remote = ["remote"] * table.analyzer_check
        self._by_valve = not has_probe(setup.settings, POSITIONS[positions_of(setup)[0]])
        valve, gases = ["valve"] * self._by_valve, ["gases"] * self._by_valve
        needs = ("motoring", *valve, "exhaust", "flow", *gases, *remote)
        require(setup.settings, "characterise", *needs)
        points = points_of(setup, "characterise", table.points, PAPER_POINTS)
        remedy = ". List points that the map covers, or sweep these first"
        require_inside(setup.envelope, points, "procedures.characterise.points", remedy)
        self._starts = [(point, position) for point in points for position in positions_of(setup)]
        before = finished_before(setup, RESULT)
        self._finished = {(Point(*each["point"]), each["position"]) for each in before}
        self._duration_s = setup.plan.data.get("duration_s", table.duration_s)
        self._cooling = Cooling(setup, "characterise")
        self._zero_span = ZeroSpan(setup, "characterise", table.analyzer_check)

    def __call__(self, view: View) -> Steps:
        stages, count = [], len(self._starts)
        for number, (point, position) in enumerate(self._starts, 1):
            if (point, position) not in self._finished:
                label = f"start {number} of {count}, {point}, {position}"
                stages.append(Stage(label, self._cooling.steps(view, POSITIONS[position]), 0.5))
                stages.append(Stage(label, self._start(view, point, position), 0.5))
        if stages:
            done = count - len(stages) / 2
            if view.setup.catalyst.part_rows[1]:  # while the last start's heat is still there
                stages.append(Stage("oxygen store", self._storage(view), 0.3))
            yield from self._zero_span.around(view, in_stages(view, stages, done))

    def _storage(self, view: View) -> Steps:
        """NOx slips after a fuel cut for as long as the store is too full."""
        engine_map, points = view.setup.engine_map, [point for point, _ in reversed(self._starts)]
        point = min(points, key=lambda each: (engine_map.at(each).excess_air or 1.0) >= _LEAN)
        lit = Demand.fired(point, view.new_test())
        yield from moves.motor(view, point.speed_rpm)
        yield from moves.fire(view, lit)
        yield from moves.hold(view, lit, _LIT_S, "firing")
        yield from moves.hold(view, Demand.overrun(point.speed_rpm, lit.test), _CUT_S, "fuel cut")
        yield from moves.fire(view, lit)
        yield from moves.hold(view, lit, _LIT_S, "firing again")
        lean = [p for p in engine_map.points if (engine_map.at(p).excess_air or 1.0) >= _LEAN]
        if lean:  # a cut fills any store at once, so only this shows its size
            slowest = Demand.fired(min(lean, key=lambda p: engine_map.at(p).flow_g_s), lit.test)
            yield from moves.arrive(view, slowest, "going lean")
            yield from moves.hold(view, slowest, _LEAN_S, "running lean")
        yield from moves.cut_fuel(view)
        text = f"Test {lit.test}: {point} with a fuel cut, sampled at the tailpipe."
        view.report("storage-result", text, {"test": lit.test, "point": list(point)})

    def _start(self, view: View, point: Point, name: str) -> Steps:
        position, test = POSITIONS[name], view.new_test()
        yield from moves.motor(view, point.speed_rpm, position)
        motored = Demand(point.speed_rpm, sample_position=position)
        filling_s = moves.response_s(view.setup.settings)
        yield from moves.hold(view, motored, filling_s, "filling the sample line", (0, 0))
        demand = Demand.fired(point, test, position)
        moves.check_cold(view, self._cooling.cold_below_c)
        start_c, detectors = view.estimate.hottest_c, view.setup.settings.detectors()
        channels = [GAS_CHANNELS[detectors.at(gas, position)] for gas in SPECIES]
        began_s = seen_s = yield from moves.fire(view, demand)
        for _ in lasting(view, self._duration_s - (view.clock_s - began_s), "cold start"):
            gases = sum(view.values[channel] for channel in channels)
            in_place = view.values.get("sample_position", position) == position
            if gases == gases and (in_place or not self._by_valve) and moves.is_sampling(view):
                seen_s = view.clock_s
            elif view.clock_s - seen_s > _MOST_BLIND_S:
                raise ProcedureFailed(f"The analyzer gives no readings from the {name} position.")
            yield demand
        yield from moves.cut_fuel(view)
        data = {"test": test, "point": list(point), "position": name}
        data["start_temperature_c"] = start_c
        view.report(RESULT, f"Test {test}: {point} from {start_c:.0f} °C, sampled at {name}.", data)
