import asyncio
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import ANY

import aiohttp
import numpy as np
import pytest

from bench.dashboard import routes, service
from bench.dashboard.address import parse_address
from bench.dashboard.layout import describe
from bench.dashboard.report import reporting
from bench.running.prepare import build_control
from bench.setup.bench_file import load_bench
from realtime.recording.reader import Run
from realtime.tick import Notice
from tests.bench.dashboard.client import Client, served
from tests.realtime.telemetry.stage import PATIENCE_S, Stage, eventually


@pytest.fixture(autouse=True)
def patient_answers(monkeypatch):
    monkeypatch.setattr(routes, "_ANSWER_WITHIN_S", PATIENCE_S)


@pytest.fixture
def stage():
    stage = Stage()
    stage.harness.run_for(3)
    return stage


@pytest.fixture
def client(stage):
    with served(stage) as client, stage.ticking():
        yield client


def test_the_page_is_told_the_demand_of_a_run_that_follows_no_policy(tmp_path):
    (path := tmp_path / "demand.csv").write_text("time_s,power_kw\n0,8\n20,12\n")
    setup = build_control(load_bench(None), strategies=["best"], demand=path).setup
    assert list(describe(setup, (), {}, False)["demand"]["power_kw"]) == [8, 12]


def test_the_state_is_the_latest_tick_as_strict_json():
    stage = Stage("thermocouple-open:TS2BA@1", "oil-pressure@3", procedure="cold-start")
    with served(stage) as client:
        assert client.state()["state"] == "starting"
        while stage.tick().output.state.name != "SAFE":
            pass
        eventually(lambda: client.state()["ticks"] == len(stage.harness.outputs))
        state, values = client.state(), stage.latest.values
        columns = json.loads(client.request("GET", "/api/layout")[1])["history"]["columns"]
        rows = np.frombuffer(client.request("GET", "/api/history")[1], "<f4")
    assert (state["state"], state["cell"]) == ("safe", "reference")
    assert state["time_s"] == stage.harness.clock_s - stage.events("fuel-on")[0].clock_s
    assert (state["values"]["t1_c"], state["values"]["TS2BA"]) == (values["t1_c"], None)
    measured = state["measured"]["t1_c"], state["measured"]["t2_c"]
    assert measured == (values["TS1AA"], values["TS2BB"])  # the neighbour of the open one
    first, *later = state["alarms"]
    assert (first["first"], first["level"], "oil_bar" in first["text"]) == (True, "emergency", True)
    assert later and not any(alarm["first"] for alarm in later)
    assert [event["code"] for event in state["events"]] == stage.harness.codes
    front = rows.reshape(-1, len(columns))[:, columns.index("t1_c")]
    assert front == pytest.approx([each.values["t1_c"] for each in stage.harness.outputs])


@pytest.mark.parametrize("authorization", ["", "Bearer", "Bearer 0123", "Basic {}", "Bearer {}ä"])
def test_a_command_needs_the_token(stage, client, authorization):
    assert client.command("arm", {"Authorization": authorization.format(client.token)})[0] == 401
    assert not stage.posted


def test_foreign_hosts_and_origins_are_refused_even_with_the_token(stage, client):
    rebound = f"rebound.example:{client.port}"
    for headers in (
        {"Host": rebound},
        {"Host": rebound, "Origin": f"http://{rebound}"},
        {"Host": "127.0.0.1.example"},
        {"Origin": "http://other.example"},
        {"Origin": f"http://127.0.0.1:{client.port + 1}"},
        {"Origin": "null"},
    ):
        assert client.command("arm", headers)[0] == 403
        for path in ("/", "/api/state", "/api/live", "/api/history"):
            assert client.request("GET", path, **headers)[0] == 403
    assert not stage.posted
    tunnel = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    assert client.command("note", tunnel, text="through a tunnel")[0] == 200


def test_the_token_is_never_served(client):
    client.command("note", text="x")
    for path in ("/", "/main.js", "/api/state", "/api/layout", "/api/access"):
        status, body = client.request("GET", path)
        assert (status, client.token.encode() in body) == (200, False)
    assert client.request("GET", "/..%2Faccess.py")[0] == 404


def test_the_answer_is_the_controllers(stage, client):
    status, text = client.command("start", procedure="cold-start")
    assert (status, "not armed" in text) == (409, True)
    assert client.command("arm")[0] == 200
    status, text = client.command("manual", speed_rpm=15000, bmep_bar=80, spark_deg=10)
    assert (status, "15000 rpm, 80 bar" in text, "1000 to 3000 rpm" in text) == (409, True, True)
    assert client.state()["events"][-1]["data"]["numbers"] == [15000, 80, 10]
    assert "only for a shaft" in client.command("run-down")[1]
    assert client.command("off")[0] == 200
    assert {event.data["source"] for event in stage.events("command")} == {"dashboard at 127.0.0.1"}


def test_limits_refuse_everything_but_a_stop(stage, client, monkeypatch):
    assert client.command("note", text="x" * 1001)[0] == 400
    assert client.command("note", text="x" * 20_000)[0] == 413
    monkeypatch.setattr(routes, "_ANSWER_WITHIN_S", 0)
    eventually(lambda: client.command("note", text="flood")[0] == 429)
    assert client.command("stop", text="x" * 5000)[0] in (200, 202)
    eventually(lambda: stage.events("stop-requested"))


def test_a_replay_takes_only_stop(stage):
    with served(stage, read_only=True) as client:
        assert client.command("arm") == client.command("emergency") == (409, ANY)
        assert client.command("stop")[0] == 202
    assert stage.posted == [Notice("stop", "", "dashboard at 127.0.0.1")]


def test_a_script_that_polls_gets_the_result_and_the_report(stage, tmp_path, monkeypatch):
    monkeypatch.setattr(service, "_STAYS_FOR_SCRIPTS_S", 1.0)
    (report := tmp_path / "a.html").write_text("the report")

    def poll(client):
        eventually(lambda: client.state()["phase"] == "ended")
        return client.state()["summary"], client.request("GET", "/report")

    with ThreadPoolExecutor() as pool:
        with served(stage) as client:
            assert (client.state()["phase"], client.request("GET", "/report")[0]) == ("live", 404)
            polled = pool.submit(poll, client)
            stage.summary = {"outcome": "completed", "verdict": "pass", "report": str(report)}
            eventually(lambda: client.state()["phase"] == "finishing")
            assert client.command("arm") == (409, "the run has ended")
        assert polled.result() == (stage.summary, (200, b"the report"))


def test_a_report_never_replaces_another_kind_of_file(tmp_path, capsys):
    (mine := tmp_path / "a-report.html").write_text("mine")
    run = SimpleNamespace(summary={"run": str(tmp_path / "a.run"), "ticks": 1})
    with reporting(run):
        pass
    assert (mine.read_text(), "report" in run.summary) == ("mine", False)
    assert "no report was written" in capsys.readouterr().err


def test_a_stalled_viewer_holds_nobody_up_and_wakes_to_the_present(stage, client):
    async def next_state(viewer, after_event=0):
        await viewer.send_str(str(after_event))
        return await viewer.receive_json(timeout=PATIENCE_S)

    async def watch():
        async with aiohttp.ClientSession(client.origin) as session:
            stalled, quick = [await session.ws_connect("/api/live") for _ in range(2)]
            await next_state(stalled)
            stage.post(Notice("note", "meanwhile", "test"))
            seen = [await next_state(quick) for _ in range(10)]
            return seen, await next_state(stalled), await next_state(quick, after_event=1)

    seen, woken, last = asyncio.run(watch())
    assert seen[0]["ticks"] < seen[-1]["ticks"] <= woken["ticks"]
    assert ([event["text"] for event in woken["events"]], last["events"]) == (["meanwhile"], [])


def test_viewers_are_counted_and_silent_ones_dropped(client, monkeypatch):
    monkeypatch.setattr(routes, "MAX_VIEWERS", 1)
    monkeypatch.setattr(routes, "STALLED_AFTER_S", 1.5)

    async def watch():
        async with aiohttp.ClientSession(client.origin) as session:
            silent = await session.ws_connect("/api/live")
            assert client.request("GET", "/api/live")[0] == 503
            assert client.command("stop")[0] == 200
            assert (await silent.receive(PATIENCE_S)).type != aiohttp.WSMsgType.TEXT
            await session.ws_connect("/api/live")

    asyncio.run(watch())


@pytest.mark.parametrize(
    ("text", "address"),
    [("8080", ("127.0.0.1", 8080)), ("Cell-4:0", ("cell-4", 0)), ("[::1]:80", ("::1", 80))],
)
def test_addresses(text, address):
    assert parse_address(text) == address


@pytest.mark.parametrize("web", ["", "http", "70000", ":8080", "-1", "taken"])
def test_a_bad_or_taken_port_is_refused_and_leaves_no_file(lightoff, tmp_path, web):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        web = taken.getsockname()[1] if web == "taken" else web
        done = lightoff("sim", "--fast", f"--web={web}", "--out", "a.run")
    assert (done.status, done.err.startswith("error: --web")) == (2, True)
    assert not list(tmp_path.iterdir())


def test_the_dashboard_does_not_change_a_fast_run(lightoff):
    arguments = ("sim", "--fast", "--duration", 5, "--json")
    alone, watched = lightoff(*arguments), lightoff(*arguments, "--web", 0)
    assert {**watched.json, "run": ""} == {**alone.json, "run": "", "report": ANY}
    assert Path(watched.json["report"]).read_text("utf-8").startswith("<!doctype html>")
    assert watched.err.startswith("Dashboard: http://127.0.0.1:")


def test_a_real_run_records_commands_with_their_source_and_never_the_token(spawn, tmp_path):
    process = spawn("sim", "--procedure", "manual", "--web", 0, "--json", "--out", "a.run")
    client = Client(process.stderr.readline().split()[-1])
    client.request("POST", "/api/command", "{}", **{"Authorization": client.token + "x" * 9000})
    for name, more in (("note", {"text": "'); DROP TABLE events; λ"}), ("stop", {}), ("end", {})):
        assert client.command(name, **more)[0] in (200, 202)
    out, err = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, json.loads(out)["outcome"], err) == (1, "stopped", "")
    with Run(tmp_path / "a.run") as run:
        given = [event.data for event in run.events if event.code in ("note", "command")]
    assert [each["command"] for each in given] == ["note", "stop", "end"]
    assert given[0]["text"] == "'); DROP TABLE events; λ"
    assert {each["source"] for each in given} == {"dashboard at 127.0.0.1"}
    assert client.token.encode() not in (tmp_path / "a.run").read_bytes() + out.encode()
