"""Import against a bare loop, and how both grow with the log."""

import io
import json
import random
import tempfile
import time
import tracemalloc
from contextlib import redirect_stdout, suppress
from pathlib import Path
from statistics import median

import can
import cantools
import pytest

from bench.cli import main
from bench.data.inspection import describe_file
from bench.errors import InputError
from dbc import BENCH_DBC_FILES
from tests.benchmarks.figure import Figure
from tests.benchmarks.release import cpu_ratio, last_release

SHORT_S, LONG_S = 60, 600
TABLE_BYTES = 50e6
# Numeric columns, separator, the first cells of row n, and their names.
TABLES = {
    "60 columns": (60, ",", "{n}.5", "time_s"),
    "3 columns": (3, ",", "{n}.5", "time_s"),
    "decimal commas": (15, ";", "{n},5", "time_s"),
    "dates": (5, ",", "3/14/2024 {clock} AM", "time"),
    "a column of words": (10, ",", "{n}.5,fired", "time_s,state"),
}


def measure():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with last_release() as release:
            yield from against_release(folder, release) if release else ()
        yield from long_tables(folder / "long.csv")
        short, long = (exported(folder, duration_s) for duration_s in (SHORT_S, LONG_S))
        for suffix in (".asc", ".blf", ".log"):
            yield import_ratio(short.with_suffix(suffix))
        yield from growth(short.with_suffix(".asc"), long.with_suffix(".asc"))


def lightoff(*arguments):
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        main([*map(str, arguments), "--json"])
    return json.loads(printed.getvalue())


def cpu_s(work, repeats=1):
    times_s = []
    for _ in range(repeats):
        began_s = time.process_time()
        work()
        times_s.append(time.process_time() - began_s)
    return median(times_s)


def exported(folder, duration_s):
    run = folder / f"{duration_s}.run"
    lightoff("sim", "--fast", "--duration", duration_s, "--out", run)
    for suffix in (".asc", ".blf", ".log") if duration_s == SHORT_S else (".asc",):
        lightoff("export", run, "--out", run.with_suffix(suffix), "--bus-only")
    return run


def bare_loop(path):
    database = cantools.database.Database()
    for file in BENCH_DBC_FILES:
        database.add_dbc_file(file)
    with can.LogReader(path) as reader:
        for message in reader:
            database.decode_message(message.arbitration_id, message.data)


def import_ratio(path):
    ours_s = cpu_s(lambda: describe_file(path, BENCH_DBC_FILES), repeats=3)
    ratio = ours_s / cpu_s(lambda: bare_loop(path), repeats=3)
    return Figure(f"Import of {path.suffix}, over a python-can and cantools loop", ratio, "×", 1.5)


def against_release(folder, release):
    """Whole commands, with their imports."""
    path = folder / "table.csv"
    read_log = ["-c", f"from bench.api import read_log; read_log({str(path)!r})"]
    jobs = {"inspect": ["-m", "bench", "inspect", path], "read_log": read_log}
    for kind, form in TABLES.items():
        written(path, *form)
        for name, arguments in jobs.items():
            yield cpu_ratio(f"{name} of 50 MB with {kind}", release, arguments, 0.3)


def long_tables(path):
    peaks = []
    for count in (400_000, 4_000_000):
        path.write_text("time_s,a\n" + "".join(f"{n},{n % 7}.5\n" for n in range(count)))
        peaks.append(peak_bytes(path))
    yield Figure("Peak heap for a table at ten times its rows", peaks[1] / peaks[0], "×", 1.5)
    path.write_text("Words, and no table\n" * 10**6)
    yield Figure("Refusing a million lines of prose", cpu_s(lambda: refused(path), 3), "s", 1)


def refused(path):
    with pytest.raises(InputError):
        describe_file(path)


def written(path, count, separator, first, names):
    rng, mark = random.Random(1), "," if separator == ";" else "."
    rows = [separator.join(f"{rng.uniform(0, 900):.2f}" for _ in range(count)) for _ in range(997)]
    with path.open("w") as file:
        print(names, *(f"TC{k}" for k in range(count)), sep=separator, file=file)
        for n in range(int(TABLE_BYTES / (len(rows[0]) + len(first) + 4))):
            clock = f"{1 + n // 360_000}:{n // 6000 % 60:02}:{n % 6000 / 100:05.2f}"
            start = first.format(n=n, clock=clock)
            print(start, rows[n % 997].replace(".", mark), sep=separator, file=file)
    return path


def peak_bytes(path):
    tracemalloc.start()
    try:
        describe_file(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def growth(short, long):
    """Scaled to exactly ten times the size, since both runs have the same start and stop."""
    scale = 10 / (long.stat().st_size / short.stat().st_size)
    short_s, long_s = (cpu_s(lambda p=path: describe_file(p), 3) for path in (short, long))
    kind = f"at ten times the size of {short.suffix}"
    yield Figure(f"Import time {kind}", long_s / short_s * scale, "×", 11)
    yield Figure(f"Import's peak heap {kind}", peak_bytes(long) / peak_bytes(short), "×", 1.5)
