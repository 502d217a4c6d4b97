import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.simulation.simulation import simulate
from dbc.frame import Frame
from realtime.config.settings import Settings, SetupError
from realtime.config.xcp import Xcp
from realtime.control.controller import Control
from realtime.devices.xcp.carriers import OnCan
from realtime.devices.xcp.ecu import XcpEcu
from realtime.recording.reader import Run
from realtime.tick import Command, Level
from tests.realtime.harness import XCP, new_cell, xcp_setup
from tests.realtime.protocols.cells import assert_replays_exactly

VALUE, ENABLE = XCP["value_address"], XCP["enable_address"]


class Slave:
    """An ECU's memory. Every write is taken, wherever its pointer has come to stand."""

    def __init__(self, byte_order="little", enable=218, longest=8, short_download=True):
        self.byte_order, self.memory, self.writes = byte_order, {ENABLE: enable}, []
        self.longest, self.short_download = longest, short_download
        self.pointer, self.connected, self.heard = 0, False, []

    def __call__(self, request):
        self.heard.append(code := request[0])
        self.connected |= code == 0xFF
        if not self.connected:
            return None
        if code == 0xFF:
            return bytes([0xFF, 1, self.byte_order == "big", self.longest, 8, 0, 1, 1])
        if code == 0xFC or (code == 0xED and not self.short_download):
            return b"\xfe\x00" if code == 0xFC else b"\xfe\x20"
        self.connected = code != 0xFE
        if code in (0xF6, 0xF4, 0xED):
            self.pointer = int.from_bytes(request[4:8], self.byte_order)
        start, count = self.pointer, sum(request[1:2])
        self.pointer += count
        if code in (0xF0, 0xED):
            data = request[2 if code == 0xF0 else 8 :][:count]
            self.memory.update(enumerate(data, start))
            self.writes.append((start, *data))
        return bytes(
            [0xFF, *(self.memory.get(start + n, 0) for n in range(count * (code == 0xF4)))]
        )


def master(has_fd=False, **changes):
    table = Xcp(**{**XCP, **changes})
    xcp = XcpEcu(Settings(), table, OnCan(table, 0, has_fd))
    xcp.bind_outputs({"spark_deg": (-4, 28)})
    return xcp


def want(spark_deg):
    return Command() if spark_deg is None else Command(spark_deg=spark_deg, fuel_on=True)


def hear(xcp, reply, now_s):
    xcp.receive(now_s, [Frame(now_s, 0, 0x7F1, 0, reply)], [])
    return xcp.follow_up(now_s)


def tick(xcp, slave, spark_deg, now_s=0.0):
    xcp.receive(now_s, [], [])
    requests = xcp.command(want(spark_deg), now_s)
    while requests and (reply := slave(requests[0].data)) is not None:
        requests = hear(xcp, reply, now_s)


@pytest.mark.parametrize("short_download", [True, False])
@pytest.mark.parametrize("fd", [True, False])
def test_it_clears_first_writes_the_value_before_the_enable_and_clears_last(fd, short_download):
    xcp, slave = master(fd), Slave(enable=171, longest=64, short_download=short_download)
    for spark_deg in (None, 10.3, 4.0, None):
        tick(xcp, slave, spark_deg)
    assert slave.writes == [(ENABLE, 218), (VALUE, 60), (ENABLE, 171), (VALUE, 48), (ENABLE, 218)]
    assert (0xF0 in slave.heard) != (fd and short_download)
    assert not xcp.engaged
    assert not xcp.command(Command(), 1.0)


def test_spark_is_confirmed_as_the_ecu_holds_it_and_is_unknown_after_silence():
    xcp, slave = master(), Slave()
    tick(xcp, slave, 10.3)
    assert xcp.confirmed == {"spark_deg": 10.0, "spark_override": 1.0}
    levels = []
    for number in range(1, 10):
        tick(xcp, lambda _: None, 4.0, number / 10)
        levels += [each.level for each in xcp.conditions(number / 10, armed=True)]
    assert math.isnan(xcp.confirmed["spark_deg"])
    assert (levels[0], levels[-1]) == (Level.WARN, Level.STOP)
    slave.connected = False  # it has restarted
    for number in range(10, 15):
        tick(xcp, slave, None, number / 10)
    assert (xcp.engaged, slave.memory[ENABLE], [*xcp.conditions(1.5, True)]) == ("", 218, [])


def test_the_ecus_byte_order_is_used():
    slave = Slave("big")
    settings = {"value_address": 0x10, "value_bytes": 2, "value_signed": True, "offset_deg": 0}
    tick(master(**settings, counts_per_deg=100), slave, -2.0)
    assert (0x10, 0xFF, 0x38) in slave.writes


@pytest.mark.parametrize(
    ("command", "reply", "cause"),
    [
        (0xF0, b"\xfe\x23", "write protected"),
        (0xF4, b"\xff\x00", "read back"),
        (0xFF, b"\xff", "short"),
    ],
)
def test_a_refusal_or_a_wrong_read_back_is_a_failure(command, reply, cause):
    xcp, slave = master(), Slave()
    tick(xcp, lambda request: reply if request[0] == command else slave(request), 10.0)
    assert cause in next(iter(xcp.conditions(0.0, armed=True))).text
    assert xcp.engaged
    assert (ENABLE, 171) not in slave.writes


def test_a_time_out_is_followed_by_synch():
    xcp, slave = master(), Slave()
    tick(xcp, slave, 10.0)
    tick(xcp, lambda _: None, 10.0, 0.1)
    slave.heard.clear()
    tick(xcp, slave, 10.0, 0.3)
    assert slave.heard[:2] == [0xFC, 0xF6]


@pytest.mark.parametrize("seed", range(20))
def test_late_replies_and_lost_requests_never_lead_to_a_write_in_the_wrong_place(seed):
    draw, xcp, slave = random.Random(seed), master(), Slave()
    under_way = []  # replies keep their order, however late they are
    for number in range(4000):
        now_s, requests = number / 100, []
        while under_way and under_way[0][0] <= now_s:
            requests += hear(xcp, under_way.pop(0)[1], now_s)
        if number % 10 == 0:
            xcp.receive(now_s, [], [])
            requests += xcp.command(want(10.0 if number % 300 > 30 else None), now_s)
        for request in requests:
            if draw.random() > 0.15 and (reply := slave(request.data)):
                under_way.append((now_s + draw.choice([0] * 8 + [0.22, 0.31, 0.45]), reply))
    assert len(slave.writes) > 10
    assert set(slave.writes) <= {(VALUE, 60), (ENABLE, 171), (ENABLE, 218)}


def test_a_release_is_blind_only_where_one_packet_names_the_address():
    for fd in (True, False):
        xcp, slave = master(fd), Slave("big", longest=64)
        tick(xcp, slave, 10.0)
        for frame in xcp.last_words(Command(), 0.0):
            assert frame.data[0] != 0xF0
            slave(frame.data)
        assert slave.memory[ENABLE] == (218 if fd else 171)


def test_a_variable_too_small_for_the_envelope_is_refused_at_load():
    with pytest.raises(SetupError, match="cannot hold -4"):
        master(offset_deg=0)


@given(st.lists(st.none() | st.binary(max_size=9) | st.just(True), max_size=60))
def test_altered_replies_never_crash_it_and_it_still_releases(replies):
    xcp, slave, spoilt = master(), Slave(), iter(replies)
    tick(xcp, slave, None)

    def unreliable(request):
        proper, reply = slave(request), next(spoilt, True)
        return proper if reply is True else reply

    for number in range(80):
        tick(xcp, unreliable, 10.0, number / 5)
    tick(xcp, slave, None, 20.0)
    assert (xcp.engaged, slave.memory[ENABLE]) == ("", 218)


def test_a_cold_start_with_spark_over_xcp_replays_with_every_exchange(tmp_path):
    summary = simulate(Control(xcp_setup(duration_s=12)), new_cell(), tmp_path / "xcp.run")
    assert summary["outcome"] == "completed"
    with Run(tmp_path / "xcp.run") as run:
        columns = run.columns(["test", "set_spark_deg", "spark_deg", "spark_overridden"])
    assert_replays_exactly(tmp_path / "xcp.run")
    settled = (columns["time_s"] > 1) & (columns["test"] > 0)
    assert columns["spark_deg"][settled] == pytest.approx(columns["set_spark_deg"][settled], abs=2)
    assert columns["spark_overridden"][settled].all()
    assert columns["spark_overridden"][-1] == 0


def test_an_override_whose_release_is_not_confirmed_is_reported(tmp_path):
    summary = simulate(Control(xcp_setup()), new_cell("ecu-silent@2"), tmp_path / "xcp.run")
    assert {"xcp-failed", "not-confirmed-safe"} <= {event["code"] for event in summary["events"]}
