"""Groups of starts: their means, their differences from the first, and which is the cleanest."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bench.results.intervals import difference, mean
from bench.results.quantities import GAS_NAMES, MASSES, QUANTITIES, Quantity
from bench.text import listed

Rows = Sequence[Mapping[str, Any]]
Groups = Mapping[str, Rows]
Changes = Mapping[str, Mapping[str, Any]]

_PER_KM = {f"{gas}_mg_km": Quantity(name, "mg/km", 1) for gas, name in GAS_NAMES.items()}
_LIT = {f"{gas}_lit_s": Quantity(f"{name} light-off", "s", 1) for gas, name in GAS_NAMES.items()}
COMPARED = {**QUANTITIES, **_PER_KM, **_LIT}
OF_THE_GAS = (*MASSES, *_PER_KM, *_LIT)

_SAME_PERCENT = 2.0


def figures_of(part: Mapping[str, Any]) -> dict[str, float | None]:
    """Those that are compared, of a test's record or of its `measured` or `truth`."""
    lit = {f"{gas}_lit_s": time_s for gas, time_s in part.get("light_off_s", {}).items()}
    return {key: value for key, value in {**part, **lit}.items() if key in COMPARED}


def decisive(measured: Mapping[str, Any], estimated: Mapping[str, Any]) -> dict[str, Any]:
    """The gases are the analyzer's alone. Fuel is estimated where no meter measured it."""
    lacking = (key for key in QUANTITIES if key not in MASSES and measured.get(key) is None)
    return {**measured, **{key: estimated.get(key) for key in lacking}}


def statistics(groups: Groups, confidence: float) -> dict[str, Any]:
    known = {key for rows in groups.values() for row in rows for key in row}
    keys = [key for key in COMPARED if key in QUANTITIES or key in known]
    baseline, *others = groups or [""]
    return {
        "confidence": confidence,
        "baseline": baseline or None,
        "means": {
            name: {key: mean(_column(rows, key), confidence) for key in keys}
            for name, rows in groups.items()
        },
        "differences": {n: _changes(groups[n], groups[baseline], keys, confidence) for n in others},
    }


def _changes(rows: Rows, base: Rows, keys: Sequence[str], confidence: float) -> Changes:
    return {key: difference(_column(rows, key), _column(base, key), confidence) for key in keys}


def _column(rows: Rows, key: str) -> list[float]:
    """If a start never lit off, the mean of those that did would flatter the group."""
    values = [row[key] for row in rows if key in row]
    return [] if key in _LIT and None in values else [each for each in values if each is not None]


def conclusion(groups: Groups, source: str, confidence: float) -> dict[str, Any]:
    """The statistics of the groups that have a start, with the `answer` and `sentences` on them."""
    filled = {name: rows for name, rows in groups.items() if rows}
    found = statistics(filled, confidence)
    wins = {name: _wins(name, filled, confidence) for name in filled}
    answer = [_answer(filled, {name: gases for name, gases in wins.items() if gases}, found)]
    if empty := [f"“{name}”" for name in groups if name not in filled]:
        answer.append(f"No start of {listed(empty)} counts.")
    if empty and len(filled) == 1:
        answer.insert(0, "There is no winner.")
    if filled and source == "estimated":
        answer.append("These masses are estimates, since no analyzer measured them.")
    return found | {
        "source": source,
        "counts": {name: len(rows) for name, rows in filled.items()},
        "answer": " ".join(answer),
        "sentences": {
            name: " ".join(_in_words(f"“{name}”", f"“{found['baseline']}”", changes))
            for name, changes in found["differences"].items()
        },
    }


def _wins(name: str, groups: Groups, confidence: float) -> list[str]:
    """The gases of which it emits clearly less than every other group."""
    others = [rows for other, rows in groups.items() if other != name]
    changes = [_changes(groups[name], rows, MASSES, confidence) for rows in others]
    return [
        QUANTITIES[key].name
        for key in MASSES
        if changes and all(each[key]["significant"] and each[key]["mean"] < 0 for each in changes)
    ]


def _answer(groups: Groups, wins: Mapping[str, list[str]], found: Mapping[str, Any]) -> str:
    counts = listed([str(len(rows)) for rows in groups.values()])
    sure = f"with {100 * found['confidence']:g} % confidence from {counts} starts"
    if not groups:
        return "There is no result."
    if len(groups) == 1:
        [(name, own)] = found["means"].items()
        masses = [
            f"{own[key]['mean']:,.{each.digits}f} mg of {each.name}"
            for key, each in QUANTITIES.items()
            if key in MASSES and own[key]["count"]
        ]
        over = "In its one start" if counts == "1" else f"On average over {counts} starts"
        return f"{over}, “{name}” emitted {listed(masses)}."
    if wins:
        told = ", and ".join(f"“{name}” wins on {listed(gases)}" for name, gases in wins.items())
        return f"{told}, {sure}."
    if min(map(len, groups.values())) < 2:
        return f"No winner can be named from {counts} starts: that takes at least two of each."
    return f"There is no winner: over {counts} starts, the lowest masses differ within the scatter."


def _in_words(name: str, baseline: str, changes: Changes) -> Iterator[str]:
    """Fuel is set against work, since a start that does less work burns less and saves nothing."""
    nouns = {key: QUANTITIES[key].name for key in MASSES}
    if changes["fuel_per_work_g_kwh"]["percent"] is None:
        nouns["fuel_g"] = "fuel"
    nouns["fuel_per_work_g_kwh"] = "fuel for the same work"
    known = [key for key in nouns if changes[key]["percent"] is not None]
    unclear = [k for k in known if changes[k]["low"] is not None and not changes[k]["significant"]]
    if told := [_change(changes[key], nouns[key]) for key in known if key not in unclear]:
        is_untested = any(changes[key]["low"] is None for key in known)
        doubt = ", which may be chance" if is_untested else ""
        yield f"Against {baseline}, {name} gives {listed(told)}{doubt}."
    if unclear:
        whose = "" if told else f" between {name} and {baseline}"
        names = listed([nouns[key] if key in MASSES else "fuel" for key in unclear])
        yield f"The difference{whose} in {names} is within the scatter."
    if differs_in_work(changes):
        yield f"The work is not the same: {name} does {_change(changes['work_kwh'], 'work')}."


def differs_in_work(changes: Changes) -> bool:
    work = changes["work_kwh"]
    may_be_real = work["significant"] or work["low"] is None
    return may_be_real and abs(work["percent"] or 0) > _SAME_PERCENT


def _change(found: Mapping[str, Any], noun: str) -> str:
    percent = found["percent"]
    if percent >= 200:
        return f"{1 + percent / 100:,.1f} times as much {noun}"
    return f"{abs(percent):.{int(abs(percent) < 10)}f} % {'more' if percent > 0 else 'less'} {noun}"
