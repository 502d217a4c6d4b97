"""One known table, written in dialects drawn at random."""

import gzip
import random
import zipfile
from datetime import datetime, timedelta

import numpy as np
from lightoff import read_log

from bench.errors import InputError

UNITS = {"Engine Speed": "rpm", "Torque": "Nm", "Bed Temp": "°C", "Lambda": ""}
BEGAN = datetime(2024, 3, 14, 23, 59, 55)
CLOCKS = [
    ("s", lambda s: f"{s:.1f}"),
    ("ms", lambda s: f"{1000 * s:.0f}"),
    ("s", lambda s: f"{1710410000 + s:.1f}"),
    *(
        ("", lambda s, form=form: f"{BEGAN + timedelta(seconds=s):{form}}")
        for form in (
            *("%H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M:%S.%f CET"),
            *("%m/%d/%Y %I:%M:%S.%f %p", "%d-%b-%Y %H:%M:%S.%f", "%Y%m%d%H%M%S.%f"),
        )
    ),
]
TITLES = ["Cold start, cell 4", "Operator|A. B.", "Rate|10|Hz", "# gain=1.5", "Date|2024-03-14", ""]


def known_table(rng):
    count = rng.choice([3, 12, 40, 400])
    ranges = [(800, 3000), (-50, 150), (20, 900), (0.8, 1.2)]
    columns = ([round(rng.uniform(*limits), 2) for _ in range(count)] for limits in ranges)
    table = dict(zip(UNITS, map(np.array, columns), strict=True))
    table["Torque"][rng.randrange(count)] = rng.choice([np.nan, 0])
    return np.arange(count) / 2, table


def written(rng, times_s, table):
    separator, mark = rng.choice([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,"])
    quote = rng.choice(["", "", '"']) * (separator != " ")
    time_unit, clock = rng.choice(CLOCKS)
    units = {rng.choice(["Time", "Zeit", "Test time", "Timestamp"]): time_unit} | UNITS
    spec, no_value = rng.choice([".2f", ".2f", "g", ".6e", "+.4f"]), rng.choice(["", "NaN", "-"])
    numbers = [[no_value if v != v else f"{v:{spec}}" for v in each] for each in table.values()]
    cells = dict(zip(units, [[*map(clock, times_s)], *numbers], strict=True))
    form = rng.choice(["{} [{}]", "{} ({})", "{}", "{}"])
    rows = [title.split("|") for title in rng.sample(TITLES, rng.randrange(4))]
    rows = [[(separator * 2 if separator == " " else separator).join(row)] for row in rows]
    for part in np.array_split(range(len(times_s)), rng.choice([1, 1, 2])):
        names = rng.sample(list(units), len(units)) if rng.random() < 0.3 else list(units)
        rows.append([form.format(name, units[name]) if units[name] else name for name in names])
        rows += [[units[name] for name in names]] * (form == "{}")
        rows += [[cells[name][n].replace(".", mark) for name in names] for n in part]
    if separator == " ":
        pad = rng.choice([str.rjust, str.ljust])
        rows = [[pad(cell, 34) for cell in row] for row in rows]
    end = rng.choice(["", "", separator])
    lines = [
        separator.join(quote + cell + quote for cell in row) + end if row[1:] else row[0]
        for row in rows
    ]
    text = rng.choice(["\n", "\r\n", "\r", "\r\n\r\n"]).join([*lines, *[""] * rng.randrange(3)])
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def saved(rng, content, path):
    if rng.random() < 0.1:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("log.csv", content)
    else:
        path.write_bytes(gzip.compress(content) if rng.random() < 0.1 else content)
    return path


def outcome(seed, path):
    rng = random.Random(seed)
    times_s, table = known_table(rng)
    try:
        found = read_log(saved(rng, written(rng, times_s, table), path))
    except InputError:
        return "refused"
    channels, warnings = found["channels"], found["warnings"]
    is_equal = {name: each["unit"] for name, each in channels.items()} == UNITS and all(
        np.array_equal(channels[name]["time_s"], times_s[known := ~np.isnan(values)])
        and np.array_equal(channels[name]["values"], values[known])
        for name, values in table.items()
    )
    # A changed header is no excuse for wrong values.
    doubts = [warning for warning in warnings if "the header changes" not in warning]
    return "equal" if is_equal else "warned" if doubts else "silently wrong"


def test_a_table_comes_back_equal_or_with_a_warning(tmp_path):
    outcomes = {seed: outcome(seed, tmp_path / "table") for seed in range(100)}
    others = {seed: each for seed, each in outcomes.items() if each != "equal"}
    assert "silently wrong" not in others.values(), others
    assert len(others) < 0.05 * len(outcomes), others
