"""Cooling the catalyst: the engine is motored with the fuel cut, and air is blown through."""

import math

from policy.model.catalyst import SamplePosition
from realtime.config.settings import SetupError
from realtime.config.setup import Setup
from realtime.procedures.flow import lasting, with_teardown
from realtime.procedures.moves import GIVE_UP_S, cut_fuel, reading
from realtime.procedures.needs import require
from realtime.procedures.parameters import COLD_BELOW_C, CoolDown, parameters
from realtime.procedures.view import ProcedureFailed, Steps, View
from realtime.safety.gate import AIR_CLOSED_L_MIN
from realtime.tick import Demand

_PAPER_AIR_L_MIN = 1000.0
_SOAK_BACK = 1.1  # once the air stops, warmer parts give some heat back
_COOL_FOR_S = 1.0  # so that one low reading does not end it


class Cooling:
    """`procedure` is the one to name if the cell cannot cool."""

    def __init__(self, setup: Setup, procedure: str = "cool-down") -> None:
        self._table = table = parameters(setup.settings, CoolDown)
        most_l_min, speeds = setup.settings.safety.max_aux_air_l_min, setup.envelope.speeds
        air_l_min = table.air_l_min
        air_l_min = min(_PAPER_AIR_L_MIN, most_l_min) if air_l_min is None else air_l_min
        speed_rpm = speeds[0] if table.speed_rpm is None else table.speed_rpm
        key = "procedures.cool-down.{}".format
        if air_l_min > most_l_min:
            raise SetupError(
                key("air_l_min"), f"it is above safety.max_aux_air_l_min, {most_l_min:g}"
            )
        if speed_rpm > speeds[-1]:
            raise SetupError(key("speed_rpm"), f"it is above the highest tested, {speeds[-1]:g}")
        if table.below_c <= setup.catalyst.ambient_c:
            raise SetupError(key("below_c"), "it is not above the ambient")
        if air_l_min:
            remedy = ". With procedures.cool-down.air_l_min = 0, motoring alone cools, slowly"
            require(setup.settings, procedure, "air", remedy=remedy * setup.settings.can_motor)
        else:
            require(setup.settings, procedure, "motoring")
        self._demand = Demand(speed_rpm, aux_air_l_min=air_l_min)
        self.cold_below_c = max(COLD_BELOW_C, _SOAK_BACK * table.below_c)

    def __call__(self, view: View) -> Steps:
        began_s = view.clock_s
        yield from self.steps(view)
        seconds, (name, celsius) = view.clock_s - began_s, _hottest(view)
        text = f"Cool after {seconds:.0f} s: {name}, the warmest, reads {celsius:.0f} °C."
        view.report("cool-down-result", text, {"seconds": seconds, "hottest_c": celsius})

    def steps(self, view: View, position: SamplePosition = SamplePosition.TAILPIPE) -> Steps:
        """Ends with the air closed, and the sample at `position`."""
        yield from cut_fuel(view)
        if _hottest(view)[1] >= self._table.below_c:
            blowing = self._demand._replace(sample_position=position)
            closed = blowing._replace(aux_air_l_min=0.0)
            yield from with_teardown(self._blow(view, blowing), _close_air(view, closed))

    def _blow(self, view: View, demand: Demand) -> Steps:
        below_c, ambient_c = self._table.below_c, view.setup.catalyst.ambient_c
        began_s = hot_s = view.clock_s
        first_c = _hottest(view)[1]
        while view.clock_s - hot_s < _COOL_FOR_S:
            name, celsius = _hottest(view)
            if celsius >= below_c:
                hot_s = view.clock_s
                if hot_s - began_s > self._table.timeout_s:
                    still = f"{name} still reads {celsius:.0f} °C"
                    raise ProcedureFailed(f"After {hot_s - began_s:.0f} s of cooling {still}.")
            # Cooling is about exponential, so the logarithm goes evenly with time.
            left, whole = (
                math.log((max(each, below_c) - ambient_c) / (below_c - ambient_c))
                for each in (celsius, first_c)
            )
            activity = f"cooling to {below_c:g} °C, {name} at {celsius:.0f} °C"
            view.show(activity, max(1 - left / whole, 0.0) if whole else 1.0)
            yield demand


def _close_air(view: View, closed: Demand) -> Steps:
    for _ in lasting(view, GIVE_UP_S, "closing the air", (1, 1)):
        yield closed
        if view.values.get("aux_air_l_min", 0.0) < AIR_CLOSED_L_MIN:
            return
    raise ProcedureFailed("The auxiliary air does not close.")


def _hottest(view: View) -> tuple[str, float]:
    """Thermocouples may all sit where the air cools first, so the estimate counts as one."""
    readings = ((name, reading(view, name)) for name in view.perception.thermocouples)
    good = [(name, celsius) for name, celsius in readings if math.isfinite(celsius)]
    if not good:
        raise ProcedureFailed("No thermocouple is left to tell when the catalyst is cool.")
    return max(*good, ("the estimate", view.estimate.hottest_c), key=lambda each: each[1])
