"""The displacement that a map is converted with, and whether its flows fit it."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bench.data.tables import cells
from bench.data.whole import Table
from dbc import units
from policy.model.arrays import Floats
from policy.model.engine_map import EngineMap
from policy.model.point import power_kw, torque_nm_per_bar

REFERENCE_L = 1.969
_WORD = re.compile(r"(?i)displacement|hubraum|swept volume|cylindrée|engine (?:size|capacity)")
_UNIT = r"(cu\.? ?in\b|cubic inch\w*|[^\W\d]+\^?[3³]?)"
_AMOUNT = re.compile(
    rf"\W*(?:in )?{_UNIT}?[^\w-]*?(\d(?:[\d.,']| (?=\d{{3}}))*)(?<=\d)\W{{0,3}}{_UNIT}?"
)
_A_VOLUME = re.compile(r"(?i)\d ?(l|lit(re|er)s?|ccm?|cm[3³]|cu\.? ?in)\b(?!/)")
_OF_ONE_CYLINDER = re.compile(r"(?i)(per|pro|je|each|/) ?[cz]yl")
_LITRES = (0.02, 30.0)
_SAME_SHARE = 0.03  # a 2.0 l engine may have 1.969
# Enrichment at full load and the errors of a flow meter stay within these.
MAP_FACTOR, _POINT_FACTOR = 1.2, 1.5


class Displacement(NamedTuple):
    litres: float
    source: str  # for messages, as in "given by --displacement"


ASSUMED = Displacement(REFERENCE_L, "the reference engine's; --displacement sets another")


def stated_in(readings: Table, titles: Sequence[str]) -> Displacement | None:
    """In a column of its own, in a title, or by giving both torque and BMEP."""
    if "displacement_l" in readings and not readings.is_patchy("displacement_l"):
        return Displacement(float(readings["displacement_l"][0]), "as the file states")
    titles = [title for title in titles if _WORD.search(title) or _A_VOLUME.search(title)]
    for litres in filter(None, map(_litres, titles)):
        return Displacement(litres, "as the file states")
    for title in titles[:3]:
        readings.warnings.append(
            f"the title {title!r:.80} is passed over; write Displacement: 1.6 l"
        )
    if "torque_nm" in readings and "bmep_bar" in readings and not readings.is_patchy("torque_nm"):
        torque_nm, bmep_bar = readings["torque_nm"].sum(), readings["bmep_bar"].sum()
        if torque_nm > 0 and bmep_bar > 0:
            litres = round(float(torque_nm / bmep_bar) / torque_nm_per_bar(1.0), 3)
            return Displacement(litres, "from the file's torque and BMEP")
    return None


def loads_bar(table: Table, litres: float) -> Iterator[Floats]:
    """The BMEP by each column that gives it, the most direct first."""
    if "bmep_bar" in table:
        yield table["bmep_bar"]
    if "torque_nm" in table:
        yield table["torque_nm"] / torque_nm_per_bar(litres)
    if "power_kw" in table:
        yield table["power_kw"] / power_kw(np.maximum(table["speed_rpm"], 1.0), 1.0, litres)


def _litres(title: str) -> float | None:
    """The unit stands before or after the number, and tells 1,598 cc from 1,598 l."""
    word = not _OF_ONE_CYLINDER.search(title) and _WORD.search(title)
    if not (found := word and _AMOUNT.match(title, word.end())):
        return None
    for unit in (found[3] or "", found[1] or ""):
        for mark in ".," if units.quantity(unit) == "volume" else ():
            litres = cells.numbers([found[2]], mark)[0][0] * units.conversion(unit, "l")[0]
            if _LITRES[0] < litres < _LITRES[1]:
                return float(litres)
    return None


def misfits(
    engine_map: EngineMap,
    used: Displacement,
    stated: Displacement | None,
    place: Callable[[int], str],
) -> Iterator[str]:
    taken = f"the displacement is taken as {used.litres:g} l ({used.source})"
    if stated and abs(stated.litres / used.litres - 1) > _SAME_SHARE:
        yield f"the map is of an engine of {stated.litres:g} l ({stated.source}), but {taken}"
        return
    implied_l = float(np.median(engine_map.displacements_l))
    if not 1 / MAP_FACTOR <= implied_l / used.litres <= MAP_FACTOR:
        yield (
            f"its exhaust flows and BSFC are those of an engine of {implied_l:.3g} l, but {taken}. "
            "Check the displacement, and the units of flow, BSFC and load"
        )
    factors = engine_map.displacements_l / implied_l
    if (odd := np.flatnonzero(np.abs(np.log(factors)) > np.log(_POINT_FACTOR))).size:
        yield (
            f"points whose exhaust flow does not fit their power and BSFC: {odd.size} "
            f"(first: {place(odd[0])}, by a factor of {factors[odd[0]]:.2g})"
        )
