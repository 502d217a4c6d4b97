"""One CAN bus through python-can. Any driver call may block, so the loop's thread makes none."""

import logging
import math
import socket
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue

import can

from dbc.frame import Frame
from dbc.messages import frame_from, message_from
from realtime.config.buses import Bus
from realtime.links.adapters import ADAPTERS, Adapter, options_for
from realtime.links.link import LATEST_SEND_S, Clock, LinkError, Supervised

MAX_WAITING_FRAMES = 50_000
_POLL_S = 0.02
_STALL_S = 0.06
_WAITED_S, _LONGEST_WAIT_S = 0.002, 0.25  # a longer wait may have been a stall
_ERRORS_IN_A_ROW = 5  # fewer are single frames that the driver could not parse
_SILENT_S = 0.3  # a bus that has fallen silent may not be taking our frames either


class CanLink(Supervised):
    """One thread receives and another sends. Nothing is repeated, so a frozen loop falls silent."""

    def __init__(self, number: int, name: str, settings: Bus, clock: Clock) -> None:
        self._number, self._settings, self._clock = number, settings, clock
        self._adapter = ADAPTERS.get(settings.interface, Adapter())
        self._received: deque[Frame] = deque(maxlen=MAX_WAITING_FRAMES)
        self._to_send: SimpleQueue[tuple[float, Frame] | None] = SimpleQueue()
        self._sender = threading.Thread(target=self._keep_sending, name=name, daemon=True)
        self._sent: deque[tuple[int, bytes]] = deque(maxlen=256)
        self._sending_since_s = self._heard_s = math.inf
        self._sent_s = self._purged_s = -math.inf
        self._usual_gap_s = 0.0  # the longest silence before anything was sent
        self._empty_s = -_STALL_S  # when the driver's queue was last seen empty
        self._errors = 0
        self._send_failure, self._must_purge = "", False
        self._broken: Exception | None = None
        self.on_frame: Callable[[Frame], None] | None = None
        super().__init__(f"bus {name} ({settings.interface} {settings.channel})")

    def start(self) -> None:
        super().start()
        self._sender.start()

    def close(self) -> None:
        self._to_send.put(None)
        if self._sender.is_alive():  # the last safe frames leave first
            self._sender.join(timeout=3 * LATEST_SEND_S)
        super().close()

    def collect(self) -> list[Frame]:
        return [self._received.popleft() for _ in range(len(self._received))]

    def send(self, frame: Frame) -> None:
        now_s = self._clock.now_s()
        if self.problem:
            raise LinkError(self.problem)
        if now_s - self._sending_since_s > LATEST_SEND_S:
            self._must_purge = True
            raise LinkError(f"Sending on {self.name} fails: its driver does not return.")
        self._to_send.put((now_s, frame))

    def take_send_failure(self) -> str:
        """Why a frame that `send` took has not been sent, since the last call."""
        failure, self._send_failure = self._send_failure, ""
        return failure and f"Sending on {self.name} fails: {failure}"

    def _keep_sending(self) -> None:
        while queued := self._to_send.get():
            now_s, (queued_s, frame) = self._clock.now_s(), queued
            if now_s - queued_s > LATEST_SEND_S:
                self._send_failure = "its driver is too slow."
                continue
            self._sent.append((frame.can_id, frame.data))
            self._sending_since_s = self._sent_s = now_s
            try:
                self._bus.send(message_from(frame), timeout=self._adapter.send_timeout_s)
            except Exception as error:
                if isinstance(error, ConnectionError):
                    self._broken = error  # a socketcand client does not notice this when receiving
                self._send_failure, self._must_purge = str(error) or repr(error), True
            self._sending_since_s = math.inf

    def _open(self) -> None:
        logging.getLogger("can").setLevel(logging.CRITICAL)
        settings, options = self._settings, options_for(self._settings)
        if settings.interface == "socketcand":
            options.setdefault("tcp_tune", True)
            # The stock client would retry a refused connection for 10 s, at full speed.
            address = options.get("host"), options.get("port")
            if not all(address):
                raise LinkError("socketcand needs `options = { host = ..., port = ... }`")
            socket.create_connection((str(address[0]), int(str(address[1]))), timeout=2).close()
        self._bus = can.Bus(settings.channel, settings.interface, ignore_config=True, **options)
        self._broken = None

    def _close(self) -> None:
        self._bus.shutdown()

    def _serve(self) -> None:
        if self._broken:
            raise self._broken
        self._purge_if_due()
        try:
            message = self._poll()
            if message is None:
                message = self._bus.recv(_POLL_S)
        except Exception:
            self._errors += 1
            if self._errors >= _ERRORS_IN_A_ROW or self.problem:
                raise
            return
        if message is not None:
            self._errors = 0
            self._take(message)

    def _poll(self) -> can.Message | None:
        """Notes when the driver's queue was empty."""
        asked_s = self._clock.now_s()
        for _ in range(1 if self._adapter.polls else 4):
            if (message := self._bus.recv(0)) is not None:
                took_s = self._clock.now_s() - asked_s
                if not self._adapter.polls and _WAITED_S < took_s < _LONGEST_WAIT_S:
                    self._empty_s = asked_s + took_s  # it waited for this frame
                return message
        self._empty_s = asked_s
        return None

    def _purge_if_due(self) -> None:
        """An adapter keeps what no node acknowledges, and would send it when the cable is back."""
        now_s, patience_s = self._clock.now_s(), max(_SILENT_S, 2.5 * self._usual_gap_s)
        if self._sent_s < 0 <= now_s - self._heard_s:
            self._usual_gap_s = max(self._usual_gap_s, now_s - self._heard_s)
        is_silent = now_s - self._heard_s > patience_s and self._sent_s > self._purged_s
        if (is_silent or self._must_purge) and now_s - self._purged_s > _SILENT_S:
            self._must_purge, self._purged_s = False, now_s
            if self._adapter.purge:
                self._adapter.purge(self._bus)
            else:
                self._close_quietly()
                self._open()

    def _take(self, message: can.Message) -> None:
        # After a stall the queue holds a backlog of unknown age: date it from before the stall.
        now_s = self._clock.now_s()
        time_s = now_s if now_s - self._empty_s <= _STALL_S else self._empty_s
        frame = frame_from(message, time_s, self._number)
        if message.is_error_frame and not self._adapter.error_classes:
            frame = frame._replace(can_id=0)  # there, bus-off shows as silence
        if not message.is_rx and (frame.can_id, frame.data) in self._sent.copy():
            with suppress(ValueError):  # some adapters echo what they send
                self._sent.remove((frame.can_id, frame.data))
            return
        if not message.is_error_frame:
            self._heard_s = now_s
        self._received.append(frame)
        if self.on_frame:
            self.on_frame(frame)
