"""A change of setpoints in a user's procedure."""

from typing import Annotated, Literal

from pydantic import Field

from policy.model.parameters import Frozen
from policy.model.point import Point
from realtime.config.settings import SetupError
from realtime.config.setup import Setup
from realtime.procedures.needs import missing, require_inside
from realtime.procedures.parameters import POSITIONS, PositionName
from realtime.tick import AnalyzerMode, Demand


class Amounts(Frozen):
    speed_rpm: Annotated[float, Field(ge=0)] | None = None
    bmep_bar: float | None = None
    spark_deg: float | None = None
    aux_air_l_min: Annotated[float, Field(ge=0)] | None = None


class Change(Amounts):
    fuel_on: bool | None = None
    sample_position: PositionName | None = None
    analyzer_mode: Literal["standby", "sample", "purge", "zero", "span"] | None = None


def applied(change: Amounts, demand: Demand, setup: Setup, key: str) -> Demand:
    """Refuses what the gate would alter, or the cell cannot do. `key` is the place to blame."""
    given = change.model_dump(include=set(Change.model_fields), exclude_none=True)
    if "sample_position" in given:
        given["sample_position"] = POSITIONS[given["sample_position"]]
    if "analyzer_mode" in given:
        given["analyzer_mode"] = AnalyzerMode[given["analyzer_mode"].upper()]
    demand = demand._replace(**given)
    used = {
        "air": demand.aux_air_l_min > 0,
        "valve": demand.sample_position != Demand().sample_position,
        "remote": demand.analyzer_mode != AnalyzerMode.SAMPLE,
    }
    if lacking := missing(setup.settings, *(need for need in used if used[need])):
        raise SetupError(key, f"this cell lacks {'; '.join(lacking)}")
    if demand.fuel_on and demand.aux_air_l_min:
        raise SetupError(key, "auxiliary air and fuel cannot be on together")
    if setup.settings.takes == "spark":
        sparks = [point.spark_deg for point in setup.engine_map.points]
        if demand.fuel_on and not min(sparks) <= demand.spark_deg <= max(sparks):
            raise SetupError(key, f"the tested sparks go from {min(sparks):g} to {max(sparks):g}°")
    elif demand.fuel_on:
        require_inside(setup.envelope, [Point(*demand[:3])], key)
    if demand.speed_rpm > (top_rpm := setup.envelope.speeds[-1]):
        raise SetupError(key, f"speed_rpm is above the highest tested, {top_rpm:g}")
    if demand.aux_air_l_min > (most := setup.settings.safety.max_aux_air_l_min):
        raise SetupError(key, f"aux_air_l_min is above safety.max_aux_air_l_min, {most:g}")
    return demand
