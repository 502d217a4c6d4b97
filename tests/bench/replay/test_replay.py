import json
import signal
import socket
import sqlite3
import time
from datetime import UTC, datetime, timedelta

import asammdf
import can
import numpy as np
import pytest
import serial

from bench.files.output import write_csv
from bench.files.policy_file import load_policy
from bench.setup.bench_folder import write_bench_folder
from bench.setup.catalyst_file import save_catalyst
from policy.table import Policy
from realtime.links.link import VirtualClock
from realtime.recording.reader import Run
from tests.stored_runs import reseal

TOTALS = ("co_mg", "nox_mg", "thc_mg", "fuel_g")
SENSORS = ("TS1AA", "TS2BA", "TS3AA", "TS5BA")
POINT = ("speed_rpm", "bmep_bar", "spark_deg")


def totals(summary):
    return [summary[key] for key in TOTALS]


@pytest.fixture(scope="module")
def columns(recorded):
    with Run(recorded[0]) as run:
        found = run.columns([*POINT, *SENSORS])
    return {
        "time_s": np.round(found.pop("clock_s"), 6),
        **{n: found[n] for n in (*POINT, *SENSORS)},
    }


@pytest.fixture
def replay(lightoff):
    def run(*arguments):
        outcome = lightoff("replay", *arguments, "--json")
        assert outcome.status == 0, outcome.err
        return outcome.json

    return run


@pytest.fixture
def clean(replay, columns, tmp_path):
    write_csv(tmp_path / "clean.csv", columns)
    return replay("clean.csv")


@pytest.mark.parametrize("fault", ["thermocouple-open@2", "bus-off@2"])
def test_a_run_with_a_fault_replays_exactly(lightoff, replay, fault):
    run = lightoff(
        "sim", "--fast", "--duration", 5, "--fault", fault, "--out", "a.run", "--json"
    ).json
    again = replay("a.run", "--out", "b.run")
    assert any(event["level"] != "info" for event in run["events"])
    assert again["max_setpoint_difference"] == replay("b.run")["max_setpoint_difference"] == 0
    for key in (*TOTALS, "events", "outcome", "late_ticks", "final_state"):
        assert again[key] == run[key]


def test_late_ticks_replay_exactly(lightoff, replay, monkeypatch):
    sleep_until = VirtualClock.sleep_until

    async def oversleep(clock, time_s):
        await sleep_until(clock, time_s + 0.23 * (round(time_s, 2) in (8.0, 9.0)))

    monkeypatch.setattr(VirtualClock, "sleep_until", oversleep)
    run = lightoff("sim", "--fast", "--duration", 8, "--out", "a.run", "--json").json
    again = replay("a.run")
    assert again["late_ticks"] == run["late_ticks"] > 0
    assert (again["max_setpoint_difference"], totals(again)) == (0, totals(run))


def test_a_changed_recording_fails_the_check(lightoff, recorded, tmp_path):
    (tmp_path / "a.run").write_bytes(recorded[0].read_bytes())
    with (database := sqlite3.connect(tmp_path / "a.run")):
        database.execute("UPDATE ticks SET frames_in = x'' WHERE number > 150")
    database.close()
    reseal(tmp_path / "a.run")
    outcome = lightoff("replay", "a.run")
    assert outcome.status == 1 and "NOT those recorded" in outcome.out


@pytest.mark.parametrize(
    ("elsewhere", "error_rpm", "status", "words"),
    [(True, 1e-9, 0, "rounding"), (True, 1e-3, 1, "NOT"), (False, 1e-9, 1, "NOT")],
)
def test_only_another_processor_may_round_otherwise(
    lightoff, recorded, tmp_path, elsewhere, error_rpm, status, words
):
    with Run(recorded[0]) as run:
        values = list(run.ticks())[100].values.copy()
        values[list(run.units).index("set_speed_rpm")] += error_rpm
    (tmp_path / "a.run").write_bytes(recorded[0].read_bytes())
    with (database := sqlite3.connect(tmp_path / "a.run")):
        change = "UPDATE ticks SET channel_values = ? WHERE number = 100"
        database.execute(change, [values.tobytes()])
        if elsewhere:
            database.execute("UPDATE meta SET json = '0' WHERE key = 'arithmetic'")
    database.close()
    reseal(tmp_path / "a.run")
    outcome = lightoff("replay", "a.run")
    assert outcome.status == status and words in outcome.out


def test_another_policy_changes_setpoints_and_not_emissions(lightoff, replay, recorded, tmp_path):
    path, run = recorded
    usual = load_policy(None)
    best = usual.engine_map.points.index(usual.engine_map.best_point)
    controls = np.full_like(usual.nominal.controls, best)
    steady = Policy.single(
        usual.nominal.axes, controls, usual.engine_map, usual.catalyst, usual.settings
    )
    (tmp_path / "steady.policy").write_bytes(steady.to_bytes())
    other = replay(path, "--policy", "steady.policy", "--out", "b.run")
    assert (totals(other), other["final_state"]) == (totals(run), run["final_state"])
    assert other["changed"] == ["policy"] and other["max_setpoint_difference"] > 1
    assert other["setpoint_differences"]["stretches"][0]["from_s"] < 1
    with Run(tmp_path / "b.run") as written:
        found = written.columns(["test", *(f"set_{axis}" for axis in POINT)])
    last = np.flatnonzero(found["test"])[-1]
    assert tuple(found[f"set_{axis}"][last] for axis in POINT) == usual.engine_map.best_point
    assert replay("b.run")["max_setpoint_difference"] == 0
    assert "really run" in lightoff("replay", path, "--policy", "steady.policy").out


@pytest.mark.parametrize("given", [("--catalyst", "same.toml"), ("--bench", "cell/bench.toml")])
def test_a_soak_outlasts_another_catalyst_or_bench(lightoff, replay, catalyst, tmp_path, given):
    save_catalyst(catalyst, tmp_path / "same.toml")
    write_bench_folder(tmp_path / "cell")
    run = lightoff("sim", "--fast", "--duration", 4, "--soak", -7, "--out", "a.run", "--json").json
    assert totals(replay("a.run", *given)) == pytest.approx(totals(run), rel=1e-3)


def test_a_cold_engine_that_is_estimated_as_warm_is_told(replay, columns, catalyst, tmp_path):
    def is_told(coolant_c, *given):
        coolant = np.full(len(columns["time_s"]), coolant_c)
        write_csv(tmp_path / "log.csv", columns | {"coolant_c": coolant})
        return any("[cold_engine]" in each for each in replay("log.csv", *given)["warnings"])

    save_catalyst(catalyst.soaked(20), tmp_path / "cold.toml")
    assert is_told(20) and not is_told(88) and not is_told(20, "--catalyst", "cold.toml")
    write_csv(tmp_path / "log.csv", {k: v for k, v in columns.items() if k != "coolant_c"})
    assert "input coolant_c" in replay("log.csv", "--catalyst", "cold.toml")["warnings"][-1]


def test_another_catalyst_gives_another_estimate(replay, recorded, catalyst, tmp_path):
    save_catalyst(catalyst.changed(activity=catalyst.activity / 5), tmp_path / "aged.toml")
    other = replay(recorded[0], "--catalyst", "aged.toml")
    assert other["changed"] == ["catalyst"] and other["co_mg"] != recorded[1]["co_mg"]
    assert (other["fuel_g"], other["recorded"]["co_mg"]) == (
        recorded[1]["fuel_g"],
        recorded[1]["co_mg"],
    )


def test_no_bus_or_port_is_opened(lightoff, replay, recorded, tmp_path, monkeypatch):
    lightoff("init", "cell")
    bench = tmp_path / "cell" / "bench.toml"
    bench.write_text(bench.read_text().replace('"socketcan"', '"virtual"'))
    lightoff("export", recorded[0], "--out", "a.log")
    for module, name in (
        (can, "Bus"),
        (serial, "serial_for_url"),
        (serial, "Serial"),
        (socket, "socket"),
    ):
        monkeypatch.setattr(module, name, lambda *_, **__: pytest.fail("a device was opened"))
    other = replay(recorded[0], "--bench", bench)
    assert (other["changed"], other["max_setpoint_difference"]) == (["bench"], 0)
    assert replay("a.log", "--bench", bench)["co_mg"] > 0


def test_a_table_with_some_channels_names_the_rest(clean, recorded):
    assert {"co_ppm", "fuel_on", "TS6AB"} <= set(clean["missing"])
    assert list(clean["inputs"]) == [*POINT, *SENSORS]
    assert clean["fuel_g"] == pytest.approx(recorded[1]["fuel_g"], rel=0.1)  # with the shutdown


def test_other_names_and_units_give_the_same(replay, clean, columns, tmp_path):
    renamed = {
        "Time [ms]": columns["time_s"] * 1000,
        "Engine Speed [1/min]": columns["speed_rpm"],
        "Torque [lbf ft]": columns["bmep_bar"] * 15.66880 / 1.355818,
        "Ignition timing [°ATDC]": -columns["spark_deg"],
        "Front": columns["TS1AA"] * 1.8 + 32,
        **{f"{name} [K]": columns[name] + 273.15 for name in SENSORS[1:]},
    }
    write_csv(tmp_path / "a.csv", renamed)
    (tmp_path / "b.toml").write_text('[inputs]\nTS1AA = { column = "front", unit = "degF" }')
    assert totals(replay("a.csv", "--bench", "b.toml")) == pytest.approx(totals(clean), rel=1e-3)


def test_files_merge_by_clock_or_by_offset(replay, clean, columns, tmp_path):
    start, times_s = datetime(2024, 3, 1, 23, 59, 50, tzinfo=UTC), columns["time_s"]
    with asammdf.MDF(version="4.10") as mdf:
        mdf.header.start_time = start - timedelta(seconds=100)
        mdf.append([asammdf.Signal(columns[name], times_s + 100, name=name) for name in POINT])
        mdf.save(tmp_path / "engine.mf4")
    sensors = {name: columns[name] for name in SENSORS}
    stamps = [(start + timedelta(seconds=time_s)).isoformat() for time_s in times_s]
    write_csv(tmp_path / "dated.csv", {"Timestamp": stamps, **sensors})
    write_csv(tmp_path / "bare.csv", {"time_s": times_s + 7, **sensors})
    for files in (["dated.csv"], ["bare.csv", "--offset", "bare.csv=93"]):
        assert totals(replay("engine.mf4", *files)) == pytest.approx(totals(clean), rel=1e-6)
    assert sum("--offset" in line for line in replay("engine.mf4", "bare.csv")["warnings"]) == 2


def test_slow_and_fast_rates(replay, clean, columns, tmp_path):
    times_s = columns["time_s"]
    fine_s = np.arange(0, times_s[-1], 0.004)
    fast = {name: np.interp(fine_s, times_s, np.nan_to_num(columns[name])) for name in POINT}
    write_csv(tmp_path / "fast.csv", {"time_s": fine_s, **fast})
    write_csv(tmp_path / "slow.csv", {name: columns[name][1::10] for name in ("time_s", *SENSORS)})
    merged = replay("fast.csv", "slow.csv")
    assert totals(merged) == pytest.approx(totals(clean), rel=0.05)
    assert not [event for event in merged["events"] if "lost" in event["code"]]


@pytest.mark.parametrize(
    ("rows", "jump_s"), [(slice(150, None), 1e8), (150, 5000), (slice(150, None), -60)]
)
def test_a_jumping_clock_is_reported_and_not_slept_through(
    replay, clean, columns, tmp_path, rows, jump_s
):
    times_s = columns["time_s"].copy()
    times_s[rows] += jump_s
    write_csv(tmp_path / "a.csv", {**columns, "time_s": times_s})
    jumped = replay("a.csv")
    assert jumped["ticks"] == clean["ticks"]
    assert totals(jumped) == pytest.approx(totals(clean), rel=0.01)
    assert [event["code"] for event in jumped["events"]].count("log-gap") == 1


def test_a_long_pause_restarts_the_observer(replay, clean, columns, tmp_path):
    twice = {name: np.concatenate([values, values]) for name, values in columns.items()}
    twice["time_s"][len(columns["time_s"]) :] += 7200
    write_csv(tmp_path / "a.csv", twice)
    both = replay("a.csv")
    first, second = map(totals, both["tests"])
    assert first + second == pytest.approx(2 * totals(clean), rel=0.01)
    assert any("gap of" in warning for warning in both["warnings"])


def test_temperatures_alone_give_no_emissions(replay, columns, tmp_path):
    write_csv(tmp_path / "a.csv", {name: columns[name] for name in ("time_s", *SENSORS)})
    found = replay("a.csv", "--out", "a.run")
    assert totals(found) == totals(replay("a.run")) == [None] * 4
    assert {"speed_rpm", "bmep_bar"} <= set(found["missing"])
    assert found["final_state"][0] == pytest.approx(columns["TS1AA"][-1], abs=15)


def test_open_thermocouples_are_not_believed(replay, samples, tmp_path):
    inputs = "".join(f'{role} = "TC{n}"\n' for n, role in enumerate(SENSORS, 1))
    dbc = json.dumps(str(samples / "Motec_E888_Rev1.dbc"))
    (tmp_path / "b.toml").write_text(f"[buses.a]\ndbc = {dbc}\n[inputs]\n{inputs}")
    found = replay(samples / "racegrade_tc8.trc", "--bench", "b.toml")
    assert max(found["final_state"]) < 30
    assert all(any(role in event["text"] for event in found["events"]) for role in SENSORS[1:])


def test_a_run_merges_with_a_measurement(replay, recorded, tmp_path):
    write_csv(tmp_path / "a.csv", {"time_s": [0.0, 1.0], "other": [1, 2]})
    merged = replay(recorded[0], "a.csv")
    assert totals(merged) == pytest.approx(totals(recorded[1]), rel=0.02)
    assert "a.csv: none of its channels has a role" in merged["warnings"]


@pytest.mark.parametrize(
    ("content", "arguments", "cause"),
    [
        ("time_s,humidity\n0,1\n", [], "The channels are humidity"),
        ("speed_rpm,bmep_bar\n1000,1\n", [], "no time column"),
        ("time_s,TS1AA [V]\n0,1\n", [], "column TS1AA: unknown unit 'V'"),
        ("time_s,TS1AA\n0,1\n", ["--offset", "b.csv=1"], "FILE=SEC"),
        ("time_s,TS1AA\n0,1\n", ["--speed", "0"], "--speed"),
        ("(1.0) can0 001#00\n" * 20_001, [], "limit of 20,000 frames"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_leave_no_recording(lightoff, tmp_path, content, arguments, cause):
    (tmp_path / "a.csv").write_text(content)
    outcome = lightoff("replay", "a.csv", "--out", "a.run", *arguments)
    assert outcome.status == 2 and cause in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_speed_paces_it(replay, recorded):
    began_s = time.monotonic()
    ticks = replay(recorded[0], "--speed", 40)["ticks"]
    assert time.monotonic() - began_s >= (ticks - 1) * 0.1 / 40


def test_ctrl_c_ends_it_with_a_whole_recording(spawn, recorded, tmp_path):
    process = spawn("replay", recorded[0], "--speed", 0.01, "--out", "a.run", "--json")
    while not (tmp_path / "a.run").exists():
        assert process.poll() is None
        time.sleep(0.05)
    time.sleep(0.3)
    process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=60)
    assert (process.returncode, err, json.loads(out)["outcome"]) == (1, "", "stopped")
    with Run(tmp_path / "a.run") as run:
        assert run.summary["ticks"] == run.tick_count < 10


def replayed(lightoff, *arguments):
    """The summary, and the recorded channels of `inspect`."""
    summary = lightoff("replay", *arguments, "--out", "out.run", "--json").json
    return summary, lightoff("inspect", "out.run", "--json").json["channels"]


def steady(path, times_s, columns):
    write_csv(path, {"time_s": times_s, **{n: [x] * len(times_s) for n, x in columns.items()}})


@pytest.mark.parametrize(
    ("flags", "extremes"), [([], (5, 5)), (["--column", "ecu.csv=bmep_bar=BMEP"], (7, 7))]
)
def test_two_files_that_give_one_role_are_not_mixed(lightoff, tmp_path, flags, extremes):
    steady(tmp_path / "dyno.csv", np.arange(0, 5.1, 0.3), {"bmep_bar": 5, "speed_rpm": 2000})
    steady(tmp_path / "ecu.csv", np.arange(0, 4.8, 0.2), {"BMEP [bar]": 7})
    summary, channels = replayed(lightoff, "dyno.csv", "ecu.csv", *flags)
    assert (channels["bmep_bar"]["first"], channels["bmep_bar"]["max"]) == extremes
    assert any("both give bmep_bar" in warning for warning in summary["warnings"])


def test_a_file_takes_over_a_role_from_one_that_has_ended(lightoff, tmp_path):
    steady(tmp_path / "a.csv", [0, 1, 2], {"bmep_bar": 5})
    steady(tmp_path / "b.csv", [2.5, 3, 4], {"bmep_bar": 7})
    summary, channels = replayed(lightoff, "a.csv", "b.csv")
    assert channels["bmep_bar"]["last"] == 7 and "both give" not in str(summary["warnings"])


@pytest.mark.parametrize(("column", "fuel_on"), [("fuel_on", 1), ("FuelCut", 0)])
def test_a_signals_codes_do_not_invert_a_plain_column(lightoff, tmp_path, column, fuel_on):
    (tmp_path / "b.toml").write_text('[inputs]\nfuel_on = { signal = "Ecu.FuelCut", on = 0 }\n')
    steady(tmp_path / "a.csv", [0, 1, 2], {column: 1})
    assert replayed(lightoff, "a.csv", "--bench", "b.toml")[1]["fuel_on"]["last"] == fuel_on


@pytest.mark.parametrize(
    ("label", "ppm"), [("THC [ppm]", 100), ("THC [ppmC3]", 100), ("THC [ppmC1]", 300)]
)
def test_propane_counts_three_times_and_not_nine(lightoff, tmp_path, label, ppm):
    (tmp_path / "b.toml").write_text("[gases]\nthc = { carbon_atoms = 3 }\n")
    columns = {"speed_rpm": 2000, "bmep_bar": 5, "exhaust_g_s": 28.9, label: ppm}
    steady(tmp_path / "a.csv", np.arange(0, 10.05, 0.1), columns)
    summary = replayed(lightoff, "a.csv", "--bench", "b.toml")[0]
    assert summary["measured"]["thc_mg"] / summary["duration_s"] == pytest.approx(0.3 * 13.875)


def test_an_analyzer_that_would_count_its_carbon_twice_is_refused(lightoff, tmp_path):
    keys = 'port = "COM3"\norder = ["thc"]\nunits = ["ppmC3"]\ngases.thc = { carbon_atoms = 3 }\n'
    (tmp_path / "b.toml").write_text(f"[analyzer]\n{keys}")
    assert "already counts its carbon" in lightoff("check", "b.toml").err


def test_a_dbcs_signal_that_would_count_its_carbon_twice_is_refused(lightoff, tmp_path):
    signal = 'SG_ Thc : 0|16@1+ (1,0) [0|0] "ppmC3" Host'
    (tmp_path / "fid.dbc").write_text(f"BO_ 16 Fid: 2 Fid\n {signal}\n")
    bus = '[buses.cell]\ninterface = "virtual"\nchannel = "a"\ndbc = ["fid.dbc"]\n'
    gas = '[inputs]\nthc_ppm = "Fid.Thc"\n[gases]\nthc = { carbon_atoms = 3 }\n'
    (tmp_path / "b.toml").write_text(bus + gas)
    (tmp_path / "a.log").write_text("(0.0) a 010#6400\n(0.1) a 010#6400\n")
    assert "already counts its carbon" in lightoff("replay", "a.log", "--bench", "b.toml").err
