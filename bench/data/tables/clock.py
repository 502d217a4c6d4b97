"""Columns, and ways to read them, compete to be a table's clock: a clock rises steadily."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bench.data import names
from bench.data.channels import EXACT, Channel, key, time_rank, time_unit, words
from bench.data.moments import (
    DAY_PACKING,
    DAY_S,
    PACKINGS,
    as_date,
    parse_moment,
    start_from,
    unpacked,
)
from bench.data.tables.cells import is_number
from bench.data.tables.hints import Hints
from bench.data.tables.specification import Clock, Specification
from bench.data.tables.times import Times, counted, spelt
from bench.errors import InputError, did_you_mean
from dbc import units

CLOSE_CALL = 0.5
MAX_CANDIDATES = 40
SAID = 100.0  # the rank of a column that a person has named
STOPWATCH_START_S = 600  # a clock that starts below 00:10:00 shows elapsed time

_PARTS = (
    *("year|yy(yy)?|jahr", "month|mon?|monat", "day|dd|tag"),
    *("hours?|hh?|hr|stunde|std", "min(utes?)?|mm?", "sec(onds?)?|ss?|sek(unde)?"),
)
_DATE_WORDS = {"date", "dato", "datum", "day", "tag", "fecha", "jour"}


class Trial(NamedTuple):
    """How a way to read the time fares on rows from all over the table."""

    clock: Clock
    read: int
    rises: int
    falls: int
    steadiness: float  # the share of the steps that are like the usual one
    step_s: float  # the usual one
    first_s: float
    span_s: float
    is_whole: bool  # in seconds
    note: str

    @property
    def merit(self) -> tuple[int, int, float]:
        return self.read, -self.falls, self.steadiness

    @property
    def is_rising(self) -> bool:
        return self.rises > 2 * self.falls and (self.falls <= 1 or self.rises > 8 * self.falls)

    def agrees_with(self, other: "Trial") -> bool:
        return abs(self.span_s - other.span_s) <= max(0.02 * other.span_s, bool(self.clock.spelt))


class ClockFinder:
    def __init__(self, spec: Specification, hints: Hints) -> None:
        self._spec, self._hints = spec, hints
        self._channels = [column.channel for column in spec.columns]
        keys = [key(channel.name) for channel in self._channels]
        parts = [[n for n, name in enumerate(keys) if re.fullmatch(part, name)] for part in _PARTS]
        parts = parts if all(parts) else parts[3:]
        self._parts = tuple(places[0] for places in parts) if all(parts) else ()

    def clocks(self) -> list[Trial]:
        """The clock, and further columns of its name, each of which serves those to its right."""
        ranks, notes = self._ranks(), self._spec.notes
        trials = {n: self._best_reading(n) for n in ranks}
        scores = {n: s for n, trial in trials.items() if (s := _score(trial, ranks[n])) is not None}
        if not scores:
            named = [self._channels[n].name for n in trials if ranks[n] > 1]
            if named and len(self._spec.sample[0].lines) > 1:
                cause = f"the column {named[0]} does not rise as a clock does"
                notes.append(f"{cause}, and is not taken as the time; see --time-column")
            return []
        at = max(scores, key=lambda n: scores[n])
        best, name = trials[at], self._channels[at].name
        self._check(best)
        if ranks[at] < 1 or (ranks[at] == 1 and at):
            notes.append(f"the column {name} is taken as the time; see --time-column")
        twins = [n for n in range(len(self._channels)) if n != at and self._is_twin(n, at)]
        for n in sorted(scores.keys() - {*twins, *best.clock.columns}):
            other, start = trials[n], trials[n].clock.start
            is_wall_clock = start and other.steadiness > 0.3 and not best.clock.spelt
            is_close = scores[at] - scores[n] < CLOSE_CALL or ranks[n] > ranks[at]
            if not other.agrees_with(best) and (is_close or is_wall_clock) and ranks[at] < SAID:
                cause = f"the time is taken from {name} ({best.span_s:g} s), but may be"
                rival = f"{self._channels[n].name} ({other.span_s:g} s)"
                notes.append(f"{cause} {rival}; --time-column decides")
            elif start and not best.clock.start and other.agrees_with(best):  # beside a timer
                start = start._replace(epoch_s=start.epoch_s + other.first_s - best.first_s)
                best = best._replace(clock=best.clock._replace(start=start))
        return [best, *(trials.get(n) or self._best_reading(n) for n in twins)]

    def _ranks(self) -> dict[int, float]:
        """By their names or their first cells, the likeliest first."""
        channels, ranks = self._channels, {}
        for n, channel in enumerate(channels):
            moment = parse_moment("".join(self._spec.sampled(n)[:1]))
            by_content = 0 if not moment else 2 if moment.seconds is not None else 1
            ranks[n] = EXACT if (n,) == self._parts[-3:-2] else max(time_rank(channel), by_content)
        is_of_the_test = time_rank(Channel(f"{channels[0].name} time")) > 2  # as RUN_TINE is
        if is_of_the_test and not (ranks[0] or channels[0].unit) and max(ranks.values()) > 1:
            ranks[0] = 0.75
        said = self._hints.time_column or (self._hints.columns or {}).get("time_s")
        found = names.called(said or "time_s", channels)
        found = found or [n for n in range(len(channels)) if str(n + 1) == said]
        if said and not found:
            hint = did_you_mean(said, (channel.name for channel in channels))
            cause = f"no column {said!r} to take the time from.{hint}"
            raise InputError(cause, self._spec.sheet.path)
        ranks |= dict.fromkeys(found[:1], SAID if said else 2 * EXACT)
        likeliest = sorted(filter(ranks.get, ranks), key=lambda n: -ranks[n])
        return {n: ranks[n] for n in likeliest[:MAX_CANDIDATES]}

    def _is_twin(self, n: int, at: int) -> bool:
        """As Time 2 is of Time 1, with channels between them."""
        ours, theirs = (
            {
                re.sub(r"\d+|\b[a-z]\b(?<!^t)", "", " ".join(words(name))).strip()
                for name in self._channels[m].names
                if time_rank(Channel(name, self._channels[m].unit)) > 1
            }
            for m in (n, at)
        )
        return bool(ours & theirs) and abs(n - at) > 1

    def _check(self, best: Trial) -> None:
        clock, name = best.clock, self._channels[best.clock.column].name
        if not clock.spelt and clock.unit and ":" not in clock.unit:
            try:
                units.conversion(clock.unit, "s")
            except units.UnitError as error:
                path = self._spec.sheet.path
                raise InputError(f"{error}; see --time-unit", path, f"column {name}") from None
        self._spec.notes += [f"the column {name} {best.note}"] if best.note else []
        for n, channel in enumerate(self._channels if clock.spelt else ()):
            is_dated = n in clock.columns or (clock.start and clock.start.has_date)
            if (
                _DATE_WORDS & {*words(channel.name)}
                and not is_dated
                and len({*self._spec.sampled(n)}) > 1
            ):
                cause = f"the column {channel.name} changes, but cannot be read as a date"
                self._spec.notes.append(f"{cause}; whole days may be missing from the times")

    def _best_reading(self, n: int) -> Trial:
        """With a doubt as its note, where day and month may be the other way round."""
        trials = [self._tried(clock) for clock in self._readings(n)]
        best = max(trials, key=lambda t: (t.merit, -t.span_s if t.clock.order else -np.inf))
        clock, swapped = best.clock, {"dmy": "mdy", "mdy": "dmy"}.get(best.clock.order)
        for other in (t for t in trials if t.clock.order == swapped and t.merit == best.merit):
            if other.span_s != best.span_s:
                ours, theirs = (f"{t.clock.order} ({t.span_s:,.0f} s)" for t in (best, other))
                note = f"has dates taken as {ours}, which may be {theirs}; --date-order decides"
                best = best._replace(note=note)
            elif other.clock.start != clock.start and not self._is_dated(clock):
                days = f"{str(clock.start)[:10]} or {str(other.clock.start)[:10]}"
                note = f"starts on {days}, so only its time of day is used; --date-order decides"
                best = self._tried(clock._replace(order=""))._replace(note=note)
            break
        return self._with_finer_columns(best)

    def _is_dated(self, clock: Clock) -> bool:
        """Whether its spelling alone tells the day from the month, as in 04.03.2024."""
        starts = (start_from(text) for text in spelt(clock, self._spec.sample[0]))
        return next((start.has_date for start in starts if start), False)

    def _readings(self, n: int) -> Iterator[Clock]:
        """In the order in which they win a tie."""
        texts, hints, date = self._spec.sampled(n), self._hints, self._date_column(n)
        unit = hints.time_unit or time_unit(self._channels[n])
        orders = [hints.date_order] if hints.date_order else ["dmy", "mdy", "ymd"]
        if (n,) == self._parts[-3:-2]:
            day = None if self._parts[3:] else date
            yield from (Clock(n, "", self._parts, day, None, order) for order in orders)
        is_spelt = 2 * sum(parse_moment(text) is not None for text in texts[:50]) > len(texts[:50])
        may_be_packed = units.quantity(hints.time_unit or "") != "time"
        packings = [each for each in PACKINGS if may_be_packed and _is_packed(texts, each)]
        is_likely = (
            unit.lower() == "hhmmss" or date is not None or not all(map(is_number, texts[:9]))
        )
        late = [DAY_PACKING] * (DAY_PACKING in packings and not is_likely)
        early = [each for each in packings if each not in late]
        for packing in [None, *packings] if is_spelt else [*early, None, *late]:
            if not (packing or is_spelt):
                yield Clock(n, unit)
                continue
            first = parse_moment(unpacked(texts[0], packing) if packing else texts[0])
            # A date that never changes may be the day on which a log past midnight began.
            days = [date] if date is not None and not (first and first.days) else []
            for day in days + [None] * (
                date is None or not days or len({*self._spec.sampled(date)}) == 1
            ):
                tried = orders if day is not None or not first or first.days else [""]
                yield from (Clock(n, unit, (n,), day, packing, order) for order in tried)

    def _date_column(self, clock: int) -> int | None:
        for n, channel in enumerate(self._channels):
            is_named = bool(_DATE_WORDS & {*words(channel.name)})
            if n != clock and (is_named or abs(n - clock) == 1 or key(channel.name) == "data"):
                texts = [text for text in self._spec.sampled(n)[:3] if is_named or len(text) > 6]
                found = [parse_moment(as_date(text)) for text in texts]
                if found and all(moment and moment.seconds is None for moment in found):
                    return n
        return None

    def _with_finer_columns(self, best: Trial) -> Trial:
        """A column such as ms belongs to the clock if it makes equal times rise, and none fall.

        So does one with no other name beside a clock of whole seconds, if it stays within a second.
        """
        spec = self._spec
        scales = {
            n: scale for n, channel in enumerate(self._channels) if (scale := _scale(channel))
        }
        for n in sorted(scales.keys() - best.clock.columns, key=lambda n: -scales[n])[:8]:
            trial = self._tried(best.clock._replace(finer=(*best.clock.finer, (n, scales[n]))))
            is_part = best.is_whole and scales[n] < 1 and len(words(self._channels[n].name)) == 1
            is_part = is_part and bool((spec.numbers(spec.sample[0], n)[0] * scales[n] < 1).all())
            if (is_part or trial.rises > best.rises) and trial.merit[:2] >= best.merit[:2]:
                best = trial._replace(note=best.note)
        return best

    def _tried(self, clock: Clock) -> Trial:
        spec, note = self._spec, ""
        if clock.spelt:
            clock = self._with_start(clock)
        else:
            values, is_stated = spec.numbers(spec.sample[0], clock.column)[0], self._hints.time_unit
            scale, origin, start, note = counted(values, clock.unit, bool(is_stated))
            clock = clock._replace(scale=scale, origin=origin, start=start)
        times = Times(spec, clock)
        lines = np.concatenate([batch.lines for batch in spec.sample])
        times_s = np.concatenate([times(batch)[0] for batch in spec.sample])[np.argsort(lines)]
        known = np.abs(times_s) < 1e11
        times_s, lines = times_s[known], np.sort(lines)[known]
        if not len(times_s):
            return Trial(clock, 0, 0, 0, 0.0, 0.0, 0.0, 0.0, True, "")
        rates = np.diff(times_s) / np.diff(lines)
        rising = np.sort(rates[rates > 0])
        usual = float(rising[(len(rising) - 1) // 2]) if len(rising) else 0.0
        steadiness = float((abs(rising - usual) < 0.3 * usual).sum() / max(len(rates), 1))
        counts = len(times_s), len(rising), int((rates < 0).sum())
        spans = float(times_s[0]), float(np.ptp(times_s))
        return Trial(clock, *counts, steadiness, usual, *spans, not (times_s % 1).any(), note)

    def _with_start(self, clock: Clock) -> Clock:
        """Times count from the first, unless they are those of a stopwatch."""
        batch = self._spec.sample[0]
        times_s = Times(self._spec, clock._replace(origin=0.0, finer=()))(batch)[0].tolist()
        for time_s, text in zip(times_s, spelt(clock, batch), strict=True):
            if time_s == time_s and (moment := parse_moment(text, clock.order)):
                if not moment.days and time_s < STOPWATCH_START_S:
                    break
                start = start_from(text, clock.order) if moment.days or time_s < DAY_S else None
                return clock._replace(origin=time_s, start=start)
        return clock


def _score(trial: Trial, rank: float) -> float | None:
    """None for what cannot be the clock. A timer that hardly moves counts for little."""
    is_likely = trial.is_rising and (not trial.falls or trial.steadiness > 0.5)
    if rank < EXACT and not is_likely:
        return None
    if rank < EXACT and trial.rises < trial.read / 10 and not trial.clock.start:
        return 0.5
    return (trial.is_rising or rank > EXACT) * (
        rank + 2 * trial.steadiness - 0.1 * ("no unit" in trial.note)
    )


def _is_packed(texts: list[str], packing: tuple[str, str]) -> bool:
    fits = (unpacked(t, packing) != t and parse_moment(unpacked(t, packing)) for t in texts)
    return bool(texts) and sum(map(bool, fits)) >= 0.95 * len(texts)


def _scale(channel: Channel) -> float:
    unit = time_unit(channel)
    is_part = time_unit(Channel(channel.name)) or re.search("milli|frac|sub", channel.name.lower())
    return units.conversion(unit, "s")[0] if is_part and units.quantity(unit) == "time" else 0.0
