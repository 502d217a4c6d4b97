import contextlib
import queue
import socket
import threading
import time

import can
import pytest

from sim_stubs.links.socketcand import MAX_CLIENTS, SocketcandServer


@pytest.fixture
def served():
    """The port, and a queue of what the server heard. It answers 0x7FF with an error frame."""
    heard, stopping = queue.Queue(), threading.Event()

    def serve():
        while not stopping.is_set():
            if message := server.recv(0.02):
                heard.put(message)
                if message.arbitration_id == 0x7FF:
                    server.send(can.Message(0, 0x40, is_extended_id=False, is_error_frame=True))

    with SocketcandServer() as server:
        thread = threading.Thread(target=serve)
        thread.start()
        yield server.port, heard
        stopping.set()
        thread.join()


def client(port):
    bus = can.Bus("can0", "socketcand", host="127.0.0.1", port=port, tcp_tune=True)
    time.sleep(0.1)
    return bus


def content(message):
    return message.arbitration_id, message.is_extended_id, bytes(message.data)


def test_frames_reach_everyone_but_their_sender_whole_and_in_order(served, caplog):
    port, heard = served
    messages = [
        can.Message(arbitration_id=n, is_extended_id=n % 2 == 1, data=bytes(range(n % 9)))
        for n in range(2000)
    ]
    with client(port) as sender, client(port) as watcher:
        for message in messages:
            sender.send(message)
        assert [content(heard.get(timeout=10)) for _ in messages] == list(map(content, messages))
        assert [content(watcher.recv(10)) for _ in messages] == list(map(content, messages))
        assert sender.recv(0.05) is None
    assert not caplog.records


def test_an_error_frame_stays_one(served):
    with client(served[0]) as bus:
        bus.send(can.Message(arbitration_id=0x7FF, is_extended_id=False))
        error = bus.recv(10)
    assert (error.is_error_frame, error.arbitration_id) == (True, 0x40)
    assert error.timestamp == pytest.approx(time.time(), abs=20)


@pytest.mark.parametrize(
    "text",
    [
        b"< send 110 1 00 >",
        b"< open x >< send 110 2 00 >< send FFFFFFFF 0 >< send zz >< >",
        b"GET / HTTP/1.1\r\n\r\n< open x >< send 110 1 00 >",
        b"\xff" * 5000,
    ],
)
def test_a_confused_client_puts_nothing_on_the_bus(served, text):
    port, heard = served
    with socket.create_connection(("127.0.0.1", port), timeout=10) as confused:
        confused.sendall(text)
        with contextlib.suppress(ConnectionError):
            confused.recv(100)
        with client(port) as bus:
            bus.send(can.Message(arbitration_id=5))
            assert heard.get(timeout=10).arbitration_id == 5


def test_a_client_that_never_reads_holds_nobody_up():
    with (
        SocketcandServer() as server,
        socket.create_connection(("127.0.0.1", server.port)) as deaf,
    ):
        deaf.sendall(b"< open can0 >< rawmode >")
        server.recv(0.3)
        message = can.Message(arbitration_id=1, data=bytes(8))
        for _ in range(120):  # 7.7 MB
            for _ in range(1000):
                server.send(message)
            server.recv(0)
        deaf.sendall(b"< send 123 1 7 >")
        assert content(server.recv(10)) == (0x123, False, b"\x07")


def test_a_client_too_many_is_dropped_and_no_thread_outlives_the_server():
    before = set(threading.enumerate())
    with contextlib.ExitStack() as clients:
        with SocketcandServer() as server:
            address = "127.0.0.1", server.port
            for _ in range(MAX_CLIENTS + 1):
                last = clients.enter_context(socket.create_connection(address, 10))
                greeting = last.recv(100)
            assert not greeting or not last.recv(100)
        for thread in set(threading.enumerate()) - before:
            thread.join(10)
            assert not thread.is_alive()
