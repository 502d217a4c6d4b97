"""Every reading at a glance: ages and statuses are judged in one compiled pass over each table."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from policy.model.arrays import Floats, Floats2D
from policy.model.jit import in_place_with_nan
from realtime.sensing.readings import COUNT, TIME_S, VALUE, Reading, share_table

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
    """As `Reading.quality` judges."""
    for n in range(len(watches)):
        watch = watches[n]
        time_s, status = table[watch.row, TIME_S], watch.status_row
        is_ok = status < 0
        if status >= 0:
            time_s = min(time_s, table[status, TIME_S])
            for k in range(ok.shape[1]):
                is_ok |= table[status, VALUE] == ok[watch.place, k]
        value = table[watch.row, VALUE] if is_ok and now_s - time_s <= watch.stale_s else math.nan
        values[watch.place] = value
        news[watch.news_place] = value if table[watch.row, COUNT] > watch.count else math.nan
        watch.count = table[watch.row, COUNT]
