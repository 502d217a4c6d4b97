"""`check`, on the simulated cell and on a real thermocouple log."""

import can
import pytest

from bench.files.text import read_text
from bench.running.check.examination import Examination
from dbc.frame import ERROR, EXTENDED, Frame
from dbc.messages import frame_from
from policy.model.thermocouples import THERMOCOUPLES
from realtime.tick import Packet, TickInput
from sim_stubs.links.host import CellHost
from tests.realtime.harness import new_cell, reference_setup, setup_with
from tests.realtime.protocols import recipes
from tests.sim_stubs.patient import reference_on


def examine(setup=None, meddle=lambda frames, now_s: frames):
    examination, cell = Examination(setup or setup_with()), new_cell()
    for now_s in (number / 10 for number in range(31)):
        frames = meddle(cell.step(now_s), now_s)
        packets = [Packet(now_s, "analyzer", cell.take_bytes(now_s))]
        for request in examination.step(TickInput(now_s, 0, frames, packets)).packets:
            cell.receive_bytes(request.data, now_s)
    return examination.result()


def bad(result):
    return {name: role for name, role in result["roles"].items() if role["quality"] != "good"}


def test_a_sound_cell_passes_with_values_rates_and_ages():
    result = examine()
    assert (result["ok"], bad(result), result["problems"]) == (True, {}, [])
    front = result["roles"]["TS1AA"]
    assert (front["value"], front["rate_hz"]) == pytest.approx((25, 10), abs=2)
    assert front["age_s"] < 0.11


def test_every_misspelt_signal_gets_near_matches_and_the_rest_are_still_heard():
    inputs = {**reference_setup().settings.inputs, "speed_rpm": "Sped", "TS1AA": "TS1A"}
    result = examine(setup_with(inputs=inputs))
    assert not result["ok"]
    assert "DynoStatus.Speed" in result["mistakes"][0]
    assert "Temperatures1.TS1AA" in result["mistakes"][1]
    assert not bad(result)


def test_a_frame_in_the_wrong_format_is_pointed_out():
    def extended(frames, _):
        return [f._replace(flags=EXTENDED) if f.can_id == 0x111 else f for f in frames]

    result = examine(meddle=extended)
    assert "near it came 0x111 extended" in bad(result)["speed_rpm"]["hint"]
    assert result["other_frames"] == ["0x111 extended on cell (in no DBC)"]


def test_a_sender_that_is_too_slow_fails():
    def slow(frames, now_s):
        return [f for f in frames if f.can_id != 0x111 or round(now_s * 10) % 5 == 0]

    assert "stale at times" in bad(examine(meddle=slow))["speed_rpm"]["quality"]


@pytest.mark.parametrize("wake", [False, True])
def test_a_canopen_node_is_started_only_when_asked(wake):
    reference, tables = reference_setup(), recipes.recipe("A CiA 402 drive")
    tables = {key: getattr(reference.settings, key) | table for key, table in tables.items()}
    texts = {**reference.dbc_texts, "drive.dbc": recipes.DBC}
    setup = setup_with(dbc_texts=texts, buses={"cell": {"dbc": [*texts]}}, **tables)
    examination = Examination(setup, wake)
    sent = {f[2:] for n in range(20) for f in examination.step(TickInput(n / 10)).frames}
    assert sent == ({(0, 0, bytes([1, 40]))} if wake else set())
    assert ("--wake" in examination.result()["roles"]["speed_rpm"]["hint"]) != wake


def test_a_sampled_gas_without_a_delay_is_warned_of():
    assert examine()["warnings"] == []
    (warning,) = examine(setup_with(gases={}))["warnings"]
    assert "co, co2, nox, thc" in warning and "analyzer-check" in warning


def test_a_bus_at_the_wrong_rate_is_pointed_out():
    result = examine(meddle=lambda _, now_s: [Frame(now_s, 0, 0, ERROR, b"")])
    assert any("`bitrate`" in problem for problem in result["problems"])


def test_a_second_sender_fails():
    result = examine(meddle=lambda frames, now_s: [*frames, Frame(now_s, 0, 0x120, 0, bytes(8))])
    assert result["problems"] == ["Another node sends our id 0x120 on cell."]
    assert not result["ok"]


def test_the_seven_open_inputs_of_a_real_module_are_rejected(samples):
    roles = list(THERMOCOUPLES)[:8]
    setup = setup_with(
        dbc_texts={"m.dbc": read_text(samples / "Motec_E888_Rev1.dbc")},
        buses={"tc": {"dbc": "m.dbc"}},
        inputs={role: f"TC{number}" for number, role in enumerate(roles, 1)},
        channels={},
        analyzer=None,
    )
    with can.LogReader(samples / "racegrade_tc8.trc") as log:
        messages = list(log)
    frames = [frame_from(m, m.timestamp - messages[0].timestamp, 0) for m in messages]
    examination = Examination(setup)
    for number in range(1, 31):
        heard = [frame for frame in frames if number - 1 <= frame.time_s * 10 < number]
        examination.step(TickInput(number / 10, 0, heard))
    result = examination.result()
    assert list(bad(result)) == roles[1:]
    assert 16.5 <= result["roles"][roles[0]]["value"] <= 17


@pytest.mark.realtime
def test_the_command_sends_no_frame_and_leaves_the_analyzer_alone(lightoff):
    with (
        can.Bus("checked", "virtual") as bus,
        can.Bus("checked", "virtual") as spy,
        CellHost(new_cell(), bus) as host,
        reference_on("virtual", "checked", host.addresses["analyzer"]) as path,
    ):
        done = lightoff("check", path, "--duration", 2)
        heard = {message.arbitration_id for message in iter(lambda: spy.recv(0), None)}
        assert not host.cell.analyzer.remote
    assert done.status == 0, done.out
    assert "speed_rpm" in done.out
    assert "The thermocouples measure T1 (±" in done.out
    assert not heard & {0x110, 0x120, 0x130, 0x7F0}


def test_a_port_that_cannot_be_opened_fails_the_check(lightoff):
    with reference_on("virtual", "nobody", "no-such-port") as path:
        done = lightoff("check", path, "--duration", 1.5, "--json")
    assert done.status == 1
    assert "no-such-port" in done.json["problems"][0]
    assert done.json["roles"]["speed_rpm"]["quality"] == "never received"


def test_a_new_catalyst_is_checked_before_it_has_a_policy(lightoff):
    with reference_on("virtual", "unheard", "loop://") as path:
        brick = "[[monoliths]]\ndiameter_mm = 118\nlength_mm = 100"
        path.with_name("catalyst.toml").write_text(brick)
        done = lightoff("check", path, "--duration", 1.5, "--json")
    assert done.status == 1 and "speed_rpm" in done.json["roles"]
    assert any(line.startswith("follow a policy") for line in done.json["cannot"])
