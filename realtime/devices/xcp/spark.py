"""The spark override.

An XCP write outlives its host. So the value goes in before the enable, both are read back, and
the enable is cleared at every start and on every exit. A read-back proves something only on the
page that the ECU runs on, so the pages are looked at first, and again from time to time.
"""

import math
from collections.abc import Iterable, Iterator

from realtime.config.settings import SetupError
from realtime.config.xcp import Variable, Xcp
from realtime.devices.numbers import rounded, size_of
from realtime.devices.xcp import variables
from realtime.devices.xcp.dialogue import LOCKED, Dialogue, XcpError, optional, refusal
from realtime.devices.xcp.master import GET_STATUS, XcpMaster
from realtime.devices.xcp.seed_key import CALIBRATION
from realtime.faults import Condition
from realtime.tick import Command, Level

STOP_AFTER_S = 0.45  # one lost reply and the recovery from it take less
_HUNG_AFTER_S = 3.0  # an ECU that is silent for so long may have missed the fuel cut too
_PAGES_EACH_S = 0.45
_GET_CAL_PAGE, _GET_PAGE_INFO = 0xEA, 0xE7
_ECUS_PAGE, _MASTERS_PAGE = 1, 2
_WRITABLE_WHILE_IN_USE = 0x20


class Spark:
    """`failure` is that of its last dialogue."""

    def __init__(self, xcp: Xcp, master: XcpMaster, hangs_up: bool) -> None:
        self._master, self._hangs_up = master, hangs_up
        self._value, self._enable = variables.spark_variable(xcp), variables.enable_variable(xcp)
        self._codes = {True: xcp.enable_code or 0, False: xcp.disable_code or 0}
        for code in self._codes.values():
            if not variables.can_hold(self._enable, code):
                raise SetupError("xcp", f"the enable variable cannot hold {code}")
        self.confirmed = dict.fromkeys(("spark_deg", "spark_override"), math.nan)
        self.used, self.failure = False, ""
        self._wanted_deg: float | None = None
        self._failing_since_s = math.inf
        self._may_be_on = True  # until the ECU has shown otherwise
        self._pages: dict[int, bytes] = {}  # by segment: where the override is written
        self._looked = 0, -math.inf  # in which session, and when
        self._now_s = 0.0

    @property
    def engaged(self) -> bool:
        return self.used and self._may_be_on

    def check_range(self, extremes_deg: Iterable[float]) -> None:
        low, high = self._value.limits or (-math.inf, math.inf)
        for degrees in extremes_deg:
            cause = f"the value variable cannot hold {degrees:g}°"
            if not low - 1e-9 <= degrees <= high + 1e-9:
                raise SetupError("xcp", f"{cause}: its limits are {low:g}° and {high:g}°")
            if not variables.can_hold(self._value, self._number(degrees)):
                raise SetupError("xcp", cause)

    def want(self, command: Command) -> bool:
        """Whether the ECU must be spoken to."""
        self.used = True
        self._wanted_deg = command.spark_deg if command.spark_override else None
        return self._wanted_deg is not None or self.confirmed["spark_override"] != 0

    def ended(self, failure: str, now_s: float) -> None:
        self.failure = failure
        if not failure:
            self._failing_since_s = math.inf
        elif self.used:
            self._failing_since_s = min(self._failing_since_s, now_s)
            self.confirmed.update(dict.fromkeys(self.confirmed, math.nan))

    def conditions(self, now_s: float) -> Iterator[Condition]:
        if not (self.used and self.failure):
            return
        failing_s, text = now_s - self._failing_since_s, f"Spark over XCP: {self.failure}."
        level = Level.STOP if failing_s >= STOP_AFTER_S else Level.WARN
        if self.engaged and failing_s >= _HUNG_AFTER_S:
            level = Level.EMERGENCY
            text += " The override cannot be cleared. Press the wired emergency stop."
        yield Condition(level, "xcp-failed", text)

    def dialogue(self, now_s: float) -> Dialogue[None]:
        self._now_s = now_s
        return self._reconcile() if self.used else self._probe()

    def blind_release(self) -> list[bytes]:
        enable = self._enable
        if not self.engaged or enable.mask:
            return []
        data = variables.data_for(enable, self._codes[False], self._master.byte_order)
        return self._master.blind_write(enable.extension, enable.address, data)

    def _probe(self) -> Dialogue[None]:
        """Only reads, to show before arming that a write would be taken and would count."""
        yield from self._check_access()
        yield from self._number_at(self._value)
        self._may_be_on = (yield from self._number_at(self._enable)) == self._codes[True]
        if self._hangs_up:
            yield from self._master.disconnect()

    def _check_access(self) -> Dialogue[None]:
        if not self.used or self._looked[0] != self._master.sessions:
            status = yield from optional(bytes([GET_STATUS]))
            if len(status) > 2 and status[2] & CALIBRATION:
                raise refusal(LOCKED)
        for variable in {each.segment: each for each in (self._value, self._enable)}.values():
            if page := (yield from self._page(_MASTERS_PAGE, variable.segment)):
                yield from self._check_page(variable, page)
        self._looked = self._master.sessions, self._now_s

    def _check_page(self, variable: Variable, page: bytes) -> Dialogue[None]:
        segment = variable.segment
        remedy = "Switch both to the working page with a calibration tool"
        if (used := (yield from self._page(_ECUS_PAGE, segment))) not in (page, b""):
            raise XcpError(
                f"the ECU runs on page {used[0]}, but XCP is on page {page[0]}. {remedy}"
            )
        if page == self._pages.get(segment):
            return
        if self.engaged and segment in self._pages:
            raise XcpError(f"the ECU has changed to page {page[0]} under the override")
        info = yield from optional(bytes([_GET_PAGE_INFO, 0, segment]) + page)
        is_protected = len(info) > 1 and not info[1] & _WRITABLE_WHILE_IN_USE
        if is_protected or page[0] in variable.read_only_pages:
            raise XcpError(f"the ECU and XCP are on the read-only page {page[0]}. {remedy}")
        self._pages[segment] = page

    def _page(self, whose: int, segment: int) -> Dialogue[bytes]:
        """Nothing for an ECU without pages."""
        return (yield from optional(bytes([_GET_CAL_PAGE, whose, segment])))[3:4]

    def _reconcile(self) -> Dialogue[None]:
        session, looked_s = self._looked
        if self._wanted_deg is None and self.engaged:
            # The override is cleared whichever page the ECU runs on, but only where it was set.
            segment = self._enable.segment
            if (page := self._pages.get(segment)) and page != (
                yield from self._page(_MASTERS_PAGE, segment)
            ):
                raise XcpError(f"XCP has left page {page[0]}, on which the override is set")
        elif session != self._master.sessions or self._now_s - looked_s > _PAGES_EACH_S:
            yield from self._check_access()
        if self._wanted_deg is not None:
            number = self._number(self._wanted_deg)
            degrees = variables.value_of(self._value, number)
            is_new = degrees != self.confirmed["spark_deg"]
            if is_new or (yield from self._number_at(self._value)) != number:
                yield from self._write(self._value, number)
            # Looked at again: a release may have been asked for while the value was on its way.
            if self._wanted_deg is not None and not (
                self.confirmed["spark_override"] == 1
                and (yield from self._number_at(self._enable)) == self._codes[True]
            ):
                yield from self._set_enable(True)
            if self._wanted_deg is not None:
                self.confirmed["spark_deg"] = degrees
        if self._wanted_deg is None:
            yield from self._set_enable(False)
            if self._hangs_up:
                yield from self._master.disconnect()

    def _set_enable(self, on: bool) -> Dialogue[None]:
        self.confirmed.update(dict.fromkeys(self.confirmed, math.nan))
        self._may_be_on |= on
        yield from self._write(self._enable, self._codes[on])
        self.confirmed["spark_override"], self._may_be_on = float(on), on

    def _number_at(self, variable: Variable) -> Dialogue[float]:
        data = yield from self._read(variable)
        return variables.number_in(variable, data, self._master.byte_order)

    def _read(self, variable: Variable) -> Dialogue[bytes]:
        return self._master.read(variable.extension, variable.address, size_of(variable.type))

    def _write(self, variable: Variable, number: float) -> Dialogue[None]:
        around = (yield from self._read(variable)) if variable.mask else b""
        data = variables.data_for(variable, number, self._master.byte_order, around)
        yield from self._master.write(variable.extension, variable.address, data)

    def _number(self, degrees: float) -> float:
        """Rounded towards retard."""
        value = self._value
        number = (degrees - value.offset) / value.scale
        return rounded(value.type, number, -1 if value.scale > 0 else 1)
