"""`sim`, `run` and `init` as a user meets them."""

import json
import re
import signal
import time

import pytest
from rich.console import Console

from bench.cli.views import live as terminal
from realtime.recording.container import RecordingError
from realtime.recording.reader import Run
from realtime.tick import TickInput, TickRecord
from tests.realtime.harness import Harness

KEYS = {"co_mg", "nox_mg", "thc_mg", "bsfc_g_kwh", "fuel_g", "final_state"}
MASSES = ("co_mg", "nox_mg", "thc_mg")


def test_a_fast_cold_start_is_reproducible_and_replays_exactly(lightoff):
    first = lightoff("sim", "--fast", "--seed", 3, "--json", "--out", "a.run")
    summary = first.json
    assert (first.status, summary["outcome"], summary["late_ticks"]) == (0, "completed", 0)
    assert summary.keys() >= KEYS
    assert summary["truth"].keys() >= KEYS
    assert summary["final_state"] == pytest.approx(summary["truth"]["final_state"], abs=5)
    for mass in MASSES:
        assert summary["measured"][mass] == pytest.approx(summary["truth"][mass], rel=0.05)
    assert lightoff("sim", "--fast", "--seed", 3, "--json").json | {"run": "a.run"} == summary
    assert lightoff("sim", "--fast", "--seed", 4, "--json").json["truth"] != summary["truth"]
    replayed = lightoff("replay", "a.run", "--json").json
    assert replayed["max_setpoint_difference"] == 0
    assert [replayed[key] for key in KEYS] == [summary[key] for key in KEYS]


def test_the_policy_halves_the_nox_of_the_best_efficiency_point(lightoff):
    nox_mg = [
        lightoff("sim", "--fast", "--json", "--strategy", strategy).json["truth"]["nox_mg"]
        for strategy in ("policy", "best")
    ]
    assert nox_mg[0] < nox_mg[1] / 2


def test_the_summary_labels_each_result(lightoff):
    out = lightoff("sim", "--fast", "--duration", 5).out
    assert all(label in out for label in ("Completed", "Estimated", "Measured", "True", "Recorded"))


@pytest.mark.parametrize(
    "fault",
    [
        "thermocouple-open",
        "thermocouple-stuck",
        "thermocouple-drift",
        "analyzer-unplugged",
        "analyzer-garbage",
    ],
)
def test_a_failed_instrument_ends_completed_with_a_warning(lightoff, fault):
    done = lightoff("sim", "--fast", "--json", "--duration", 30, "--fault", f"{fault}@5")
    assert (done.status, done.json["outcome"]) == (0, "completed")
    warned = [event for event in done.json["events"] if event["level"] == "warn"]
    assert warned
    assert all(event["time_s"] > 4.9 for event in warned)
    assert done.json["measured"]["complete"] == fault.startswith("thermocouple")


def test_a_full_disk_stops_the_engine_and_keeps_the_run(lightoff, tmp_path):
    done = lightoff("sim", "--fast", "--json", "--fault", "disk-full@5", "--out", "a.run")
    assert (done.status, done.json["outcome"]) == (1, "stopped")
    with Run(tmp_path / "a.run") as run:
        assert run.tick_count == done.json["ticks"]
        assert "recording-failed" in [event.code for event in run.events]


def edit(path, old, new):
    assert old.encode() in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode(), 1))


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("bench.toml", "speed_rate_rpm_s", "speed_rate_rpm", "mean speed_rate_rpm_s"),
        ("bench.toml", "format = 1", "format = 2", "newer"),
        ("bench.toml", "TS2BA =", "TS2AB =", "TS2AB is no role"),
        ("bench.toml", "reference.policy", "gone.policy", "gone.policy"),
        ("bench.toml", "dbc/ecu.dbc", "dbc/gone.dbc", "gone.dbc"),
        ("bench.toml", "DynoStatus.Speed", "DynoStatus.Sped", "bench.toml: inputs.speed_rpm"),
        ("dbc/ecu.dbc", "BO_ 289", "BO_ x", "ecu.dbc: line 16: 'BO_ x EcuStatus"),
        ("engine_map.csv", "416.6", "406.6", "another engine map"),
        ("engine_map.csv", "416.6", "many", "engine_map.csv"),
        ("catalyst.toml", "0.418", "0.5", "another catalyst"),
    ],
)
def test_a_bad_file_is_refused_before_a_bus_is_opened(
    lightoff, tmp_path, monkeypatch, file, old, new, complaint
):
    monkeypatch.setattr("can.Bus", lambda *_, **__: pytest.fail("a bus was opened"))
    lightoff("init", "cell")
    edit(tmp_path / "cell" / file, old, new)
    refused = lightoff("run", "cell/bench.toml", "--out", "a.run")
    assert (refused.status, refused.out) == (2, "")
    assert complaint in refused.err
    assert not (tmp_path / "a.run").exists()


def test_a_port_that_is_not_there_is_named(lightoff, tmp_path):
    lightoff("init", "cell")
    edit(tmp_path / "cell/bench.toml", '"socketcan"', '"virtual"')
    edit(tmp_path / "cell/bench.toml", "/dev/ttyUSB0", "no-such-port")
    refused = lightoff("run", "cell/bench.toml")
    assert refused.status == 2
    assert "analyzer.port" in refused.err


@pytest.mark.parametrize(
    "arguments",
    [
        ("--duration", "0"),
        ("--duration", "nan"),
        ("--start", "warm"),
        ("--fault", "bus-of@1"),
        ("--procedure", "nothing"),
        ("--out", "no/folder/a.run"),
    ],
)
def test_bad_options_exit_with_2(lightoff, arguments):
    refused = lightoff("sim", "--fast", *arguments)
    assert (refused.status, refused.out) == (2, "")
    assert refused.err.startswith("error: ")


def test_neither_a_recording_nor_a_bench_folder_is_overwritten(lightoff, tmp_path):
    assert lightoff("init", "cell").status == 0
    command = ("sim", "--fast", "--duration", 1, "--bench", "cell/bench.toml", "--out", "a.run")
    assert lightoff(*command).status == 0
    before = (tmp_path / "a.run").read_bytes()
    assert (lightoff(*command).status, lightoff("init", "cell").status) == (2, 2)
    assert (tmp_path / "a.run").read_bytes() == before


def test_the_display_fits_a_small_terminal_and_shows_estimates_beside_readings():
    run = Harness("thermocouple-open@1")
    latest = terminal.Display(run.control.setup.paper_sensors)
    made = run.fired_for(5)
    latest(TickRecord(TickInput(run.clock_s), made))
    console = Console(width=80, record=True)
    console.print(latest.screen())
    text = console.export_text()
    assert len(text.splitlines()) <= 24
    assert all(word in text for word in ("Thermocouples", "Open-loop", "Conversion", "TS1AA"))
    assert f"{made.values['t1_c']:.0f}" in text


def wait_until_fired(path, process):
    for _ in range(1200):
        assert process.poll() is None, process.communicate()
        try:
            with Run(path) as run:
                if run.tick_count and run.columns(["bmep_bar"])["bmep_bar"][-1] > 4:
                    return
        except RecordingError:
            pass
        time.sleep(0.1)
    pytest.fail("the engine was never fired")


@pytest.mark.realtime
def test_in_real_time_over_virtual_can_and_a_pty(lightoff):
    summary = lightoff("sim", "--duration", 3, "--json", "--out", "a.run").json
    assert summary["outcome"] == "completed"
    assert summary["measured"]["complete"]
    assert summary["measured"]["co_mg"] == pytest.approx(summary["truth"]["co_mg"], rel=0.15)
    assert lightoff("replay", "a.run", "--json").json["max_setpoint_difference"] == 0


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("names", "outcome"),
    [
        ("SIGINT", "stopped"),
        ("SIGTERM", "stopped"),
        ("SIGHUP", "stopped"),
        ("SIGINT SIGINT", "emergency"),
    ],
)
def test_signals_end_in_the_safe_sequence(spawn, tmp_path, names, outcome):
    process = spawn("sim", "--json", "--out", "a.run")
    wait_until_fired(tmp_path / "a.run", process)
    for name in names.split():
        process.send_signal(getattr(signal, name))
        time.sleep(0.15)
    out, err = process.communicate(timeout=30)
    assert (process.returncode, json.loads(out)["outcome"], err) == (1, outcome, "")
    with Run(tmp_path / "a.run") as run:
        last = {name: column[-1] for name, column in run.columns().items()}
        assert run.summary["outcome"] == outcome
    assert last["true_fuel_on"] == last["set_dyno_enable"] == last["spark_overridden"] == 0


@pytest.mark.realtime
def test_after_kill_9_the_run_opens_and_lacks_little(spawn, lightoff, tmp_path):
    process = spawn("sim", "--json", "--out", "a.run")
    wait_until_fired(tmp_path / "a.run", process)
    with Run(tmp_path / "a.run") as run:
        seen_s, at_s = run.columns([])["clock_s"][-1], time.monotonic()
    time.sleep(1.55)
    killed_s = seen_s + time.monotonic() - at_s
    process.kill()
    process.wait()
    with Run(tmp_path / "a.run") as run:
        assert run.summary is None
        assert run.columns([])["clock_s"][-1] > killed_s - 0.2
    assert "unfinished" in lightoff("inspect", "a.run").out
    assert lightoff("replay", "a.run", "--json").json["max_setpoint_difference"] == 0


def test_a_soak_makes_engine_and_catalyst_cold_and_the_result_says_so(lightoff):
    short = ("sim", "--fast", "--duration", 8, "--json")
    warm, cold = lightoff(*short).json, lightoff(*short, "--soak", -7).json
    assert (warm["soak_c"], cold["soak_c"]) == (None, -7)
    assert "warm" in warm["assumed"]["engine"] and "-7 °C" in cold["assumed"]["engine"]
    assert cold["tests"][0]["start_temperature_c"] == pytest.approx(-7, abs=2)
    assert cold["truth"]["thc_mg"] > 3 * warm["truth"]["thc_mg"]
    assert cold["thc_mg"] == pytest.approx(cold["truth"]["thc_mg"], rel=0.3)


@pytest.mark.parametrize("table", ["[gases]\n", "[analyzer.gases]\n"])
def test_the_simulated_analyzer_reads_on_the_basis_that_the_bench_states(lightoff, tmp_path, table):
    lightoff("init", "cell")
    text = (path := tmp_path / "cell/bench.toml").read_text(encoding="utf-8")
    text = text.replace("co = { dry = true,", "co = {").replace("nox = {", "nox = { dry = true,")
    text = text.replace("thc = {", "thc = { carbon_atoms = 3,").replace("[gases]\n", table)
    path.write_text(text + "[procedures.cold-start]\nanalyzer_check = true\n", encoding="utf-8")
    summary = lightoff("sim", "--fast", "--bench", path, "--duration", 10, "--json").json
    assert summary["outcome"] == "completed"
    for mass in MASSES:
        assert summary["measured"][mass] == pytest.approx(summary["truth"][mass], rel=0.05)


def test_the_templates_optional_inputs_and_results_work_once_uncommented(lightoff, tmp_path):
    lightoff("init", "cell")
    optional = r"(?m)^# (?=(lambda|overspeed_rpm|power_kw|result|below) =|\[+(calculated|criteria))"
    text = (path := tmp_path / "cell/bench.toml").read_text(encoding="utf-8")
    path.write_text(re.sub(optional, "", text), encoding="utf-8")
    lightoff("sim", "--fast", "--bench", path, "--duration", 3, "--out", "a.run")
    with Run(tmp_path / "a.run") as run:
        assert run.summary["verdict"] == "pass"
        assert run.columns(["lambda"])["lambda"][70] == pytest.approx(1, abs=0.05)
