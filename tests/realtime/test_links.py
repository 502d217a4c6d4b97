"""The transports, with drivers that fail as real ones do."""

import os
import queue
import socket
import threading
import time

import can
import pytest
import serial
import serial.rfc2217

from dbc.frame import EXTENDED, Frame
from realtime.config.buses import Bus
from realtime.links.can_link import CanLink
from realtime.links.link import LinkError
from realtime.links.live import WallClock
from realtime.links.port import Port
from realtime.links.port_link import PortLink
from tests.realtime.protocols.cells import devices_of


def eventually(happened, within_s=10):
    deadline = time.monotonic() + within_s
    while not (result := happened()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return result


class Adapter:
    """Gives what is put in its queue, and raises the exceptions among it."""

    def __init__(self):
        self.incoming, self.sent = queue.Queue(), []
        self.down = self.full = False
        self.opened, self.purged = 0, []
        self.sending = threading.Event()
        self.sending.set()
        self.awake = threading.Event()
        self.awake.set()

    def open(self, *_, **__):
        if self.down:
            raise can.CanInitializationError("Network is down")
        self.opened += 1
        return self

    def recv(self, timeout):
        self.awake.wait()
        if self.down:
            raise can.CanOperationError("Network is down")
        try:
            item = self.incoming.get(timeout=timeout)
        except queue.Empty:
            return None
        if isinstance(item, Exception):
            raise item
        return item

    def send(self, message, timeout):
        self.sending.wait()
        if self.full:
            raise can.CanOperationError("Transmit buffer full")
        self.sent.append(message)

    def flush_tx_buffer(self):
        self.purged.append("flush")

    def reset(self):
        self.purged.append("reset")

    def shutdown(self):
        pass


@pytest.fixture
def adapter(monkeypatch, request):
    adapter = Adapter()
    monkeypatch.setattr(can, "Bus", adapter.open)
    adapter.clock = WallClock()
    bus = Bus(interface=getattr(request, "param", "socketcan"), bitrate=500_000, dbc="x")
    adapter.link = CanLink(0, "cell", bus, adapter.clock)
    adapter.link.start()
    yield adapter
    adapter.link.close()


def gathered(link, count):
    frames = []
    eventually(lambda: frames.extend(link.collect()) or len(frames) >= count)
    return frames


def test_one_exception_does_not_end_the_reader(adapter):
    for item in (can.Message(arbitration_id=1), ValueError(), can.Message(arbitration_id=2)):
        adapter.incoming.put(item)
    assert [frame.can_id for frame in gathered(adapter.link, 2)] == [1, 2]
    assert (adapter.link.problem, adapter.opened) == ("", 1)


def test_the_adapters_timestamps_are_ignored(adapter):
    for stamp in (0, 331.4, 2.68e9):
        adapter.incoming.put(can.Message(timestamp=stamp))
    assert all(-0.1 < f.time_s <= adapter.clock.now_s() for f in gathered(adapter.link, 3))


def test_a_backlog_is_not_fresh(adapter):
    adapter.awake.clear()
    time.sleep(0.05)
    stalled_s = adapter.clock.now_s()
    time.sleep(0.5)
    for _ in range(500):
        adapter.incoming.put(can.Message())
    adapter.awake.set()
    assert max(frame.time_s for frame in gathered(adapter.link, 500)) < stalled_s + 0.1
    time.sleep(0.1)
    adapter.incoming.put(can.Message())
    assert gathered(adapter.link, 1)[0].time_s > stalled_s + 0.5


def test_an_interface_that_goes_down_is_reported_and_reopened(adapter):
    adapter.down = True
    assert "Network is down" in eventually(lambda: adapter.link.problem)
    with pytest.raises(LinkError):
        adapter.link.send(Frame(0, 0, 1, 0, b""))
    adapter.down = False
    eventually(lambda: not adapter.link.problem)
    assert adapter.opened == 2


@pytest.mark.parametrize("adapter", ["kvaser"], indirect=True)
def test_a_failed_send_is_reported_and_not_kept_for_later(adapter):
    adapter.full = True
    adapter.link.send(Frame(0, 0, 1, 0, b"old"))
    assert "buffer full" in eventually(adapter.link.take_send_failure)
    assert eventually(lambda: adapter.purged) == ["flush"]
    adapter.full = False
    adapter.link.send(Frame(0, 0, 1, 0, b"new"))
    adapter.link.send(Frame(0, 0, 1, EXTENDED, b"new"))
    adapter.link.close()
    assert [(m.data, m.is_extended_id) for m in adapter.sent] == [(b"new", False), (b"new", True)]


def test_a_driver_that_blocks_holds_up_nobody_and_what_waited_for_it_is_dropped(adapter):
    adapter.sending.clear()
    for data in (b"stuck", b"old"):
        adapter.link.send(Frame(0, 0, 1, 0, data))
    eventually(lambda: adapter.link._to_send.qsize() == 1)
    time.sleep(0.15)
    with pytest.raises(LinkError, match="does not return"):
        adapter.link.send(Frame(0, 0, 1, 0, b"refused"))
    adapter.sending.set()
    assert "too slow" in eventually(adapter.link.take_send_failure)
    assert [message.data for message in adapter.sent] == [b"stuck"]


@pytest.mark.parametrize(
    ("adapter", "purged", "opened"),
    [("pcan", ["reset"], 1), ("vector", ["reset"], 1), ("ixxat", [], 2)],
    indirect=["adapter"],
)
def test_what_waits_in_the_adapter_is_dropped_when_the_bus_falls_silent(adapter, purged, opened):
    adapter.incoming.put(can.Message())
    gathered(adapter.link, 1)
    adapter.link.send(Frame(0, 0, 1, 0, b"never acknowledged"))
    eventually(lambda: (adapter.purged, adapter.opened) == (purged, opened))
    assert not adapter.link.problem


@pytest.mark.parametrize("adapter", ["slcan"], indirect=True)
def test_a_status_line_in_a_backlog_does_not_make_the_rest_fresh(adapter):
    adapter.awake.clear()
    time.sleep(0.4)
    for item in (can.Message(), None, None, can.Message()):
        adapter.incoming.put(item)
    woken_s = adapter.clock.now_s()
    adapter.awake.set()
    assert gathered(adapter.link, 2)[1].time_s < woken_s - 0.2


def test_an_echo_is_dropped_but_another_senders_copy_is_not(adapter):
    adapter.link.send(Frame(0, 0, 0x110, 0, b"ours"))
    eventually(lambda: adapter.sent)
    for data in (b"ours", b"ours", b"theirs"):
        adapter.incoming.put(can.Message(arbitration_id=0x110, data=data, is_rx=False))
    assert [frame.data for frame in gathered(adapter.link, 2)] == [b"ours", b"theirs"]


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_port_is_exclusive_and_is_reopened_after_being_unplugged(tmp_path):
    def plug():
        device, host = os.openpty()
        (tmp_path / "tty").unlink(missing_ok=True)
        (tmp_path / "tty").symlink_to(os.ttyname(host))
        os.close(host)
        return device

    port = Port("analyzer", str(tmp_path / "tty"))
    device = plug()
    link = PortLink(port, WallClock())
    link.start()
    try:
        with pytest.raises(LinkError, match="exclusively"):
            PortLink(port, WallClock())
        (tmp_path / "tty").unlink()
        os.close(device)
        eventually(lambda: link.problem)
        device = plug()
        eventually(lambda: not link.problem)
        link.write(b"ping")
        assert os.read(device, 4) == b"ping"
        os.write(device, b"pong")
        assert eventually(link.collect)[0][1:] == ("analyzer", b"pong")
    finally:
        link.close()
        os.close(device)


def test_a_port_behind_an_rfc2217_server():
    def serve(connection):
        with connection, serial.serial_for_url("loop://", timeout=0) as line:
            manager = serial.rfc2217.PortManager(line, connection.makefile("wb", buffering=0))
            while data := connection.recv(1024):
                connection.sendall(b"".join(manager.filter(data)).upper())

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=lambda: serve(server.accept()[0]), daemon=True).start()
        link = PortLink(Port("a", f"rfc2217://127.0.0.1:{server.getsockname()[1]}"), WallClock())
        link.start()
        try:
            heard = []
            eventually(lambda: link.write(b"p") or heard.extend(link.collect()) or heard)
            assert set(heard[0].data) == set(b"P")
        finally:
            link.close()


def test_a_connection_that_the_device_has_forgotten_is_made_afresh(monkeypatch):
    monkeypatch.setattr("realtime.links.streams._UNANSWERED_FOR_S", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(10)
        link = PortLink(Port("a", f"tcp://127.0.0.1:{server.getsockname()[1]}"), WallClock())
        link.start()
        try:
            with server.accept()[0]:
                time.sleep(0.3)
                assert not link.problem  # nothing has been asked yet
                eventually(lambda: link.write(b"?") or link.problem)
                with server.accept()[0] as second:
                    second.sendall(b"!")
                    assert eventually(link.collect)[0].data == b"!"
        finally:
            link.close()


def test_only_an_analyzer_that_is_not_required_may_be_switched_on_later():
    with socket.socket() as device:
        device.bind(("127.0.0.1", 0))
        address = f"socket://127.0.0.1:{device.getsockname()[1]}"
        analyzer = {"port": address, "order": ["co"], "units": ["ppm"]}
        with pytest.raises(LinkError, match="cannot be opened"):
            PortLink(*devices_of(analyzer=analyzer).ports, WallClock())
        link = PortLink(*devices_of(analyzer=analyzer | {"required": False}).ports, WallClock())
        link.start()
        try:
            assert address in link.problem
            device.listen()
            eventually(lambda: not link.problem)
        finally:
            link.close()
