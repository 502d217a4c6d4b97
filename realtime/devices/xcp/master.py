"""XCP's commands, one at a time, whatever carries them.

A reply names no request, so one that comes late would pass for the next request's. After any
failure the master therefore sends SYNCH and drops all that comes before its unmistakable answer.
"""

import math
import struct
from typing import Literal

from realtime.config.xcp import Xcp
from realtime.devices.xcp.dialogue import (
    BUSY,
    LOCKED,
    SYNCHRONISED,
    UNKNOWN_COMMAND,
    Dialogue,
    Seed,
    WrongEcuError,
    XcpError,
    optional,
    refusal,
)
from realtime.devices.xcp.seed_key import unlock

CONNECT, DISCONNECT, GET_STATUS, SYNCH, GET_ID = 0xFF, 0xFE, 0xFD, 0xFC, 0xFA
SET_MTA, UPLOAD, SHORT_UPLOAD, DOWNLOAD, SHORT_DOWNLOAD = 0xF6, 0xF5, 0xF4, 0xF0, 0xED

# A code, a count, an address extension and an address.
_ADDRESSED = {"little": struct.Struct("<BBxBI"), "big": struct.Struct(">BBxBI")}
_KEY_TIMEOUT_S = 3.0
_PATIENCE_S, _REPEAT_AFTER_S = 1.0, 0.01  # with an ECU that says that it is busy
_NEGATIVE, _PENDING, _EPK_ID = 0xFE, b"\xfd\x05", 5
_SHORT_DOWNLOAD_HEAD = 8  # so it carries no data in a classic CAN frame
_REST_AFTER_REFUSAL_S = 10.0  # ECUs lock themselves up after a few wrong keys in a row


class XcpMaster:
    """Runs one dialogue at a time. `take_request` gives what is to be sent next."""

    def __init__(self, xcp: Xcp, longest_packet: int) -> None:
        self.byte_order: Literal["little", "big"] = "little"
        self._addressed = _ADDRESSED[self.byte_order].pack
        self.connected = False  # and known to be
        self.is_in_session = False  # as far as the ECU may think
        self.failure = ""  # of the last dialogue
        self._longest_packet = self._longest_reply = longest_packet
        self._xcp, self._is_known = xcp, False  # unlocked, and with the right software
        self._refusal, self._refused_s = "", -math.inf
        self.sessions = 0
        self._greeting = b""  # the answer to CONNECT
        self.dialogue: Dialogue[None] | None = None
        self._request, self._asked, self._asked_s = b"", b"\0", 0.0
        self._deadline_s = self._patient_until_s = 0.0
        self.repeat_s = math.inf  # when a request that found the ECU busy is sent again
        self._in_step = True
        self._echoes_may_follow = False  # late answers to a SYNCH or a CONNECT
        self._has_short_download: bool | None = None
        self._has_short_upload = True

    def begin(self, dialogue: Dialogue[None]) -> None:
        is_ready = self.connected and self._in_step and self._is_known
        self.dialogue = dialogue if is_ready else self._in_session(dialogue)
        self._resume(None)

    def take_request(self, now_s: float) -> bytes:
        request, self._request = self._request, b""
        if request:
            self._asked, self._asked_s = request, now_s
            timeout_s = _KEY_TIMEOUT_S if isinstance(request, Seed) else self._xcp.timeout_s
            self._deadline_s = now_s + timeout_s
            self._patient_until_s = self._deadline_s + _PATIENCE_S
        elif now_s >= self.repeat_s:
            request, self.repeat_s = self._asked, math.inf
            self._deadline_s = now_s + self._xcp.timeout_s
        return request

    def on_reply(self, reply: bytes, now_s: float) -> None:
        if not self.dialogue or self._request or not reply or self.repeat_s < math.inf:
            return
        if reply[0] < _NEGATIVE:  # events, service requests and measurement data
            if reply.startswith(_PENDING):
                self._deadline_s = self._patient_until_s
            return
        if isinstance(self._asked, Seed):
            return
        code = (reply[1] if len(reply) > 1 else -1) if reply[0] == _NEGATIVE else None
        if self._asked[0] == SYNCH:
            if code in (SYNCHRONISED, UNKNOWN_COMMAND):
                self._resume(reply)
            return
        if code == SYNCHRONISED:
            return
        if self._asked[0] != CONNECT:
            if self._echoes_may_follow and reply == self._greeting:
                return
            self._echoes_may_follow = False  # replies keep their order
        if code is None:
            self._resume(reply)
        elif code == BUSY and now_s < self._patient_until_s:
            self.repeat_s, self._deadline_s = now_s + _REPEAT_AFTER_S, math.inf
        else:
            self._is_known &= code != LOCKED
            self._resume(refusal(code))

    def on_key(self, seed: bytes, key: bytes) -> None:
        if self._awaits_key and seed == self._asked:
            self._resume(key)

    def on_no_key(self, cause: str) -> None:
        if self._awaits_key:
            self._resume(XcpError(cause))

    def check_deadline(self, now_s: float) -> bool:
        """Whether the ECU has just been given up on."""
        if not self.dialogue or self._request or now_s <= self._deadline_s:
            return False
        is_the_key = self._awaits_key
        self._resume(XcpError(f"the {'key function' if is_the_key else 'ECU'} does not answer"))
        return not is_the_key

    def write(self, extension: int, address: int, data: bytes) -> Dialogue[None]:
        """Reads back what it wrote. DOWNLOAD follows only a SET_MTA that was acknowledged."""
        if short := self._short_download(extension, address, data):
            try:
                yield short
                self._has_short_download = True
            except XcpError as error:
                if error.code != UNKNOWN_COMMAND:
                    raise
                self._has_short_download, short = False, b""
        if not short:
            if 2 + len(data) > self._longest_packet:  # in pieces, it would be half written a while
                raise XcpError(f"the {len(data)} bytes at {address:#x} do not fit in one packet")
            yield self._addressed(SET_MTA, 0, extension, address)
            yield bytes([DOWNLOAD, len(data)]) + data
        if (yield from self.read(extension, address, len(data))) != data:
            raise XcpError(f"{address:#x} does not read back as written")

    def read(self, extension: int, address: int, size: int) -> Dialogue[bytes]:
        if size >= self._longest_reply:
            first = yield from self.read(extension, address, half := size // 2)
            return first + (yield from self.read(extension, address + half, size - half))
        try:
            if self._has_short_upload:
                reply = yield self._addressed(SHORT_UPLOAD, size, extension, address)
        except XcpError as error:
            if error.code != UNKNOWN_COMMAND:
                raise
            self._has_short_upload = False
        if not self._has_short_upload:
            yield self._addressed(SET_MTA, 0, extension, address)
            reply = yield bytes([UPLOAD, size])
        if len(reply) <= size:
            raise XcpError(f"the ECU's answer for {address:#x} is too short")
        return reply[1 : 1 + size]

    def disconnect(self) -> Dialogue[None]:
        yield bytes([DISCONNECT])
        self.connected = self.is_in_session = False

    def blind_write(self, extension: int, address: int, data: bytes) -> list[bytes]:
        """Requests that need no reply. There are none unless one packet can name the address."""
        short = self._short_download(extension, address, data) if self._has_short_download else b""
        if not short:
            return []
        self.dialogue, self._request, self._in_step = None, b"", False
        self.repeat_s = math.inf
        return [short] if self._xcp.key else [bytes([CONNECT, 0]), short]  # which may lock it

    @property
    def _awaits_key(self) -> bool:
        return bool(self.dialogue) and not self._request and isinstance(self._asked, Seed)

    def _resume(self, outcome: bytes | XcpError | None) -> None:
        assert self.dialogue
        try:
            if isinstance(outcome, XcpError):
                self._request = self.dialogue.throw(outcome)
            else:
                self._request = self.dialogue.send(outcome)  # type: ignore[arg-type]
        except StopIteration:
            self.dialogue, self.failure = None, ""
        except XcpError as error:
            self.dialogue, self.failure, self._in_step = None, str(error), False

    def _in_session(self, dialogue: Dialogue[None]) -> Dialogue[None]:
        if not self.connected:
            self._is_known = False
            self._greet((yield bytes([CONNECT, 0])))
        if not self._in_step:
            self.connected = False  # if SYNCH goes unanswered, the ECU may have restarted
            if self._echoes_may_follow:  # one of them would pass for this SYNCH's answer
                yield bytes([GET_STATUS])
            yield bytes([SYNCH])
            # Where SYNCH had to be repeated, this may be the answer to the first of them.
            self._in_step = self.connected = self._echoes_may_follow = True
        if not self._is_known:
            yield from self._get_to_know()
        yield from dialogue

    def _get_to_know(self) -> Dialogue[None]:
        """In each session, since the ECU may have been flashed in between."""
        if self._asked_s - self._refused_s < _REST_AFTER_REFUSAL_S:
            raise XcpError(self._refusal)
        try:
            if self._xcp.key:
                yield from unlock(self._longest_packet, self._longest_reply)
            if (epk := self._xcp.epk) and (found := (yield from self._software(epk))) != epk:
                cause = f"the ECU runs the software {found!r}, but the addresses are for {epk!r}"
                raise WrongEcuError(f"{cause}. Use the A2L file of that build")
        except WrongEcuError as error:
            self._refusal, self._refused_s, self.connected = str(error), self._asked_s, False
            raise
        self._is_known = True
        self.sessions += 1

    def _software(self, epk: str) -> Dialogue[str]:
        if self._xcp.epk_address is not None:
            try:
                data = yield from self.read(0, self._xcp.epk_address, len(epk))
                return data.decode("latin-1")
            except XcpError as error:
                if error.code is None:
                    raise
        reply = yield from optional(bytes([GET_ID, _EPK_ID]))
        if not (size := min(int.from_bytes(reply[4:8], self.byte_order), 255)):
            cause = f"the ECU does not tell its EPK, so it may not run the software {epk!r}"
            raise WrongEcuError(cause)
        data = reply[8:] if reply[1] & 1 else b""
        while len(data) < size:
            count = min(size - len(data), self._longest_reply - 1)
            data += (yield bytes([UPLOAD, count]))[1 : 1 + count].ljust(count, b"\0")
        return data[:size].rstrip(b"\0").decode("latin-1")

    def _greet(self, reply: bytes) -> None:
        """Only the first answer is certain to be CONNECT's, so only that one is read."""
        if not self._greeting:
            if len(reply) < 8:
                raise XcpError("the ECU's answer to CONNECT is too short")
            if reply[2] & 0b110:
                raise XcpError("the ECU does not address single bytes")
            self._greeting, self.byte_order = reply, "big" if reply[2] & 1 else "little"
            self._addressed = _ADDRESSED[self.byte_order].pack
            self._longest_reply = max(reply[3], 8)
            self._longest_packet = min(self._longest_packet, self._longest_reply)
        self.connected = self.is_in_session = True

    def _short_download(self, extension: int, address: int, data: bytes) -> bytes:
        fits = _SHORT_DOWNLOAD_HEAD + len(data) <= self._longest_packet
        if not fits or self._has_short_download is False:
            return b""
        return self._addressed(SHORT_DOWNLOAD, len(data), extension, address) + data
