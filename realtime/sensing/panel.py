"""Every reading at a glance: ages and statuses are judged in one compiled pass over each table."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from policy.model.arrays import Floats, Floats2D
from policy.model.jit import in_place_with_nan, inlined_with_nan
from realtime.sensing.readings import COUNT, VALUE, Reading, is_stale, objects, share_table

inlined_with_nan(is_stale)
inlined_with_nan(objects)

_WATCH = np.dtype(
    [
        *((name, int) for name in ("place", "news_place", "row", "status_row")),
        ("stale_s", float),
        ("count", float),  # at the last look
    ]
)


class Panel:
    """`news` has those that are `awaited`, in that order, and NaN where nothing good is new."""

    def __init__(self, readings: Mapping[str, Reading], awaited: Sequence[str]) -> None:
        self._names, self._values = list(readings), np.zeros(len(readings))
        news, news_places = np.full(len(awaited) + 1, np.nan), {n: k for k, n in enumerate(awaited)}
        self.news = news[:-1]  # the rest go to the last place
        every = [*readings.values(), *(each.status for each in readings.values() if each.status)]
        share_table([each for each in every if each.table is None])
        ok = np.full((len(readings), max((len(r.status_ok) for r in every), default=0)), np.nan)
        tables: dict[int, tuple[Any, list[Any]]] = {}
        for place, (name, each) in enumerate(readings.items()):
            ok[place, : len(each.status_ok)] = each.status_ok
            rows = each.row, each.status.row if each.status else -1
            watches = tables.setdefault(id(each.table), (each.table, []))[1]
            watches.append((place, news_places.get(name, len(awaited)), *rows, each.stale_s, 0))
        self._looks = [
            _look.bound(table, np.array(watches, _WATCH), ok, self._values, news)
            for table, watches in tables.values()
        ]

    def read(self, now_s: float, values: dict[str, float]) -> None:
        """Puts each value into `values`, or NaN unless it is good."""
        for look in self._looks:
            look(now_s)
        values.update(zip(self._names, self._values.tolist(), strict=True))


@in_place_with_nan
def _look(
    table: Floats2D,
    watches: Annotated[Any, _WATCH],
    ok: Floats2D,
    values: Floats,
    news: Floats,
    now_s: float,
) -> None:
    for n in range(len(watches)):
        watch = watches[n]
        cells, status, stale_s = table[watch.row], watch.status_row, watch.stale_s
        is_flagged = status >= 0 and objects(table[status], ok[watch.place], stale_s, now_s)
        value = math.nan if is_flagged or is_stale(cells, stale_s, now_s) else cells[VALUE]
        values[watch.place] = value
        news[watch.news_place] = value if cells[COUNT] > watch.count else math.nan
        watch.count = cells[COUNT]
