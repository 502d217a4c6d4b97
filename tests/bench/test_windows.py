"""What Windows does differently, as far as it can be shown on any system."""

import asyncio
import io
import sqlite3
import sys
import threading
from contextlib import closing, contextmanager
from pathlib import PureWindowsPath

import pytest

from bench.cli import main
from bench.running import windows
from bench.running.prepare import build_control
from bench.setup.bench_file import load_bench
from bench.simulation.simulation import build_cell, simulate
from policy.model.catalyst import STARTS
from realtime.links.live import LiveWires, WallClock
from realtime.recording import writer
from realtime.recording.container import sqlite_uri
from realtime.recording.reader import Run

CTRL_C, CTRL_CLOSE = 0, 2


def redirected(monkeypatch, code_page):
    stream = io.TextIOWrapper(io.BytesIO(), code_page, "surrogateescape", write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    return lambda: stream.buffer.getvalue().decode(code_page)


@pytest.mark.parametrize("code_page", ["cp932", "cp1252", "cp437", "ascii"])
def test_commands_print_in_any_code_page(monkeypatch, tmp_path, code_page):
    printed = redirected(monkeypatch, code_page)
    run = str(tmp_path / "Prüfstand 試験.run")
    for command in (["sim", "--fast", "--duration", "1", "--out", run], ["predict", "--help"]):
        with pytest.raises(SystemExit) as ended:
            main(command)
        assert not ended.value.code
    assert "NOx" in printed()


def test_a_share_is_named_to_sqlite_as_a_path(tmp_path):
    assert sqlite_uri(PureWindowsPath(r"C:\a b.run")) == "file:///C:/a%20b.run"
    if sys.platform != "win32":  # where two leading slashes are the root
        sqlite3.connect(tmp_path / "a #.run").close()
        uri = sqlite_uri(PureWindowsPath(f"/{tmp_path}/a #.run"))
        with closing(sqlite3.connect(f"{uri}?mode=ro", uri=True)) as database:
            assert database.execute("PRAGMA user_version").fetchone() == (0,)


def simulated(out, listener):
    @contextmanager
    def service(loop):
        loop.listeners.append(lambda record: listener(loop, record))
        yield

    bench = load_bench(None)
    cell = build_cell(bench, STARTS["cold"], 0, [])
    return simulate(build_control(bench, duration_s=8), cell, out, services=[service]), cell


def test_on_a_share_no_memory_is_shared_and_the_run_ends_whole(monkeypatch, tmp_path):
    monkeypatch.setattr(writer, "is_on_a_share", lambda _: True)
    seen = set()
    summary, _ = simulated(tmp_path / "a.run", lambda *_: seen.update(tmp_path.iterdir()))
    assert {path.name for path in seen} == {"a.run", "a.run-wal"}
    assert [path.name for path in tmp_path.iterdir()] == ["a.run"]
    with Run(tmp_path / "a.run") as run:
        assert run.tick_count == summary["ticks"] and run.summary["measured"]["co_mg"] > 0


def test_closing_the_console_is_a_stop_for_which_windows_waits(tmp_path):
    over, posted, threads = threading.Event(), threading.Event(), []

    def close_when_fired(loop, record):
        if record.output.values["set_fuel_on"] and not threads:
            handle = windows.console_handler(lambda n: (loop.post(n), posted.set()), over)
            assert not handle(CTRL_C)
            threads.append(threading.Thread(target=handle, args=(CTRL_CLOSE,), daemon=True))
            threads[0].start()
            posted.wait()

    summary, cell = simulated(tmp_path / "a.run", close_when_fired)
    assert summary["outcome"] == "stopped" and not cell.truth()["fuel_on"]
    assert threads[0].is_alive()
    over.set()
    threads[0].join()


def test_a_stop_that_outlasts_windows_patience_becomes_an_emergency(monkeypatch):
    monkeypatch.setattr(windows, "_ORDERLY_FOR_S", 0.0)
    over, kinds = threading.Event(), []

    def post(notice):
        kinds.append(notice.kind)
        if notice.kind == "emergency":
            over.set()

    assert windows.console_handler(post, over)(CTRL_CLOSE)
    assert kinds == ["end", "emergency"]


def test_no_tick_comes_early_where_timers_are_coarse(monkeypatch):
    sleep = asyncio.sleep
    monkeypatch.setattr(asyncio, "sleep", lambda seconds: sleep(seconds - 0.0156))
    clock = WallClock()
    asyncio.run(clock.sleep_until(0.03))
    assert clock.now_s() >= 0.03
    timeout = asyncio.timeout
    monkeypatch.setattr(asyncio, "timeout", lambda seconds: timeout(seconds - 0.0156))
    wires = LiveWires({}, [])
    assert not asyncio.run(wires.wait(0.03)) and wires.clock.now_s() >= 0.03
