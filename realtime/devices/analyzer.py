"""An emission analyzer that speaks AK: one request at a time, each with a deadline."""

import math
from collections.abc import Iterable, Sequence

from dbc.frame import Frame
from dbc.units import UnitError, conversion
from realtime.config.analyzers import Analyzer
from realtime.config.detectors import Detector
from realtime.config.roles import INPUT_UNITS
from realtime.config.settings import Settings, SetupError
from realtime.devices import ak
from realtime.devices.device import Device, Outgoing
from realtime.faults import Condition
from realtime.links.port import Port
from realtime.sensing.readings import HEARD, Quality, Reading, record
from realtime.tick import AnalyzerMode, Command, Level, Packet

_MODE_CODES = {
    AnalyzerMode.STANDBY: "STBY",
    AnalyzerMode.SAMPLE: "SMGA",
    AnalyzerMode.PURGE: "SSPL",
    AnalyzerMode.ZERO: "SNGA",
    AnalyzerMode.SPAN: "SEGA",
}
_CODE_MODES = {code: mode for mode, code in _MODE_CODES.items()}
_INTERRUPTIONS = {"SPAU": "it is paused", "SATK": "it is calibrating itself"}
_OTHER_GASES = {("SENO", "nox"): "NO alone, not NOx", ("SCH4", "thc"): "methane, not THC"}
# Codes in its state that do not say which gas flows.
_SETTINGS = {"SREM", "SMAN", "SARE", "SARA", "SNOX", "SENO", "SHCG", "SCH4", "SDRY", "SWET"}

_READ_TIMEOUT_S = 0.55
_SET_TIMEOUT_S = 6.0  # some analyzers answer a change of mode after 5 s
_ASK_STATE_EACH_S = 5.0
_RETRY_AFTER_S = 1.0


class AnalyzerDriver(Device):
    """`mode` is None while unknown. `complaint` is what is wrong at present, if anything."""

    def __init__(self, table: str, settings: Analyzer, detectors: Iterable[Detector]) -> None:
        super().__init__(table)
        self.settings, self._label = settings, table.replace("analyzers.", "analyzer ", 1)
        self.ports = [Port(table, settings.port, settings, may_be_absent=not settings.required)]
        by_gas = {each.gas: each for each in detectors if each.analyzer == table}
        self._parser = ak.ReplyParser()
        self._targets = [
            (place, *self._bind(by_gas[gas], unit))
            for place, (gas, unit) in enumerate(zip(settings.order, settings.units, strict=True))
            if gas != "skip"
        ]
        self.mode: AnalyzerMode | None = None if settings.remote else AnalyzerMode.SAMPLE
        self.is_required, self._channel = settings.required, settings.channel
        self.doubtful = False  # it gives a reason not to believe its values
        self._heard_until_s = -math.inf  # all readings are heard until then, at least
        self._is_marked = False  # the last reply marked a value with #
        self._complaints: dict[str, str] = {}
        self._remote = self._took_remote = False
        self._tells_mode = False  # if it does, an acknowledged change of mode is not enough
        self._retry = AnalyzerMode.STANDBY, -math.inf  # the last mode set, and when it may be again
        self._asked, self._asked_s = "", 0.0  # the code that awaits its reply
        self._status = self._status_asked_about = 0
        self._ask_state_at_s = self._set_mode_at_s = -math.inf

    @property
    def complaint(self) -> str:
        return "; ".join(self._complaints.values())

    def receive(self, now_s: float, frames: Sequence[Frame], packets: Sequence[Packet]) -> None:
        for packet in packets:
            for reply in self._parser.feed(packet.data):
                if self._asked and reply.code in (self._asked, ak.UNKNOWN_CODE):
                    code, self._asked, self._status = self._asked, "", reply.status
                    self._take(code, reply, self._asked_s)
            complaints = self._complaints
            self.doubtful = self._is_marked or "faults" in complaints or "gas" in complaints
        code, waited_s = self._asked, now_s - self._asked_s
        if code and waited_s > (_READ_TIMEOUT_S if code[0] == "A" else _SET_TIMEOUT_S):
            self._asked = ""
            self._parser.reset()
            if code == "AKON":  # it may have been restarted: ask, once it answers again
                self._ask_state_at_s = min(self._ask_state_at_s, now_s + _RETRY_AFTER_S)

    def is_heard(self, now_s: float) -> bool:
        return now_s < self._heard_until_s or not self._lost(now_s)

    def conditions(self, now_s: float, armed: bool) -> Iterable[Condition]:
        is_sound = now_s < self._heard_until_s and not (self._complaints or self._is_marked)
        return () if is_sound else self._troubles(now_s, armed)

    def _troubles(self, now_s: float, armed: bool) -> Iterable[Condition]:
        if self._complaints:
            yield Condition(
                Level.WARN, "analyzer-fault", f"The {self._label}: {self.complaint}.", self.name
            )
        if lost := self._lost(now_s):
            qualities = [self.readings[name].quality(now_s) for name in lost]
            # One that answers without values until it samples is only told to once armed.
            resting = self.mode not in (None, AnalyzerMode.SAMPLE)
            resting = resting and all(quality is Quality.INVALID for quality in qualities)
            level = Level.STOP if self.is_required and not (armed or resting) else Level.WARN
            cause = self.complaint or qualities[0].value
            yield Condition(
                level,
                "analyzer-lost",
                f"The {self._label}'s {', '.join(lost)}: {cause}.",
                self.name,
            )
        elif self._is_marked:
            text = f"The {self._label} marks a reading as doubtful or over its range."
            yield Condition(Level.WARN, "analyzer-over-range", text, self.name)

    def awaited(self, now_s: float) -> str:
        if not self.is_required or (self.is_heard(now_s) and self.mode == AnalyzerMode.SAMPLE):
            return ""
        cause = f" ({self.complaint})" if self.complaint else ""
        return f"the {self._label} to sample{cause}, which its `required = false` would waive"

    def command(self, command: Command | None, now_s: float) -> Outgoing:
        if self._asked:
            return ()
        self._asked = self._next_code(command.analyzer_mode if command else None, now_s)
        self._asked_s = now_s
        return self._request(self._asked, now_s)

    def last_words(self, command: Command, now_s: float) -> Outgoing:
        """Zero or span gas is not left flowing."""
        mode = self._retry[0] if self.mode is None else self.mode
        if not self.settings.remote or mode not in (AnalyzerMode.ZERO, AnalyzerMode.SPAN):
            return ()
        self.mode, self._retry = None, (AnalyzerMode.STANDBY, now_s)
        return self._request("STBY", now_s)

    def farewell(self, now_s: float) -> Outgoing:
        """The front panel gets its control back."""
        return self._request("SMAN", now_s) if self._took_remote else []

    def _request(self, code: str, now_s: float) -> Outgoing:
        return [Packet(now_s, self.name, ak.request(code, self._channel))]

    def _lost(self, now_s: float) -> list[str]:
        return [name for name, each in self.readings.items() if each.quality(now_s) not in HEARD]

    def _next_code(self, wanted: AnalyzerMode | None, now_s: float) -> str:
        if now_s >= self._ask_state_at_s:
            self._ask_state_at_s = now_s + _ASK_STATE_EACH_S
            return "ASTZ"
        to_change = wanted != self.mode and self.settings.remote and now_s >= self._set_mode_at_s
        if (
            to_change
            and wanted is not None
            and (wanted != self._retry[0] or now_s >= self._retry[1])
        ):
            self._set_mode_at_s = now_s + _SET_TIMEOUT_S + _RETRY_AFTER_S
            self._took_remote |= not self._remote
            return _MODE_CODES[wanted] if self._remote else "SREM"
        if self._status != self._status_asked_about:
            self._status_asked_about = self._status
            return "ASTF"
        return "AKON"

    def _take(self, code: str, reply: ak.Reply, asked_s: float) -> None:
        if code == "AKON":
            flaw = self._take_values(reply.fields, asked_s) if reply.code == code else "refused"
            self._complain("reading", flaw and (reply.refusal or flaw))
        elif code == "ASTF":
            faults = [field for field in reply.fields if field != "0"] if reply.status else []
            self._complain("faults", f"it reports fault {' '.join(faults)}" if faults else "")
        elif code == "ASTZ":
            self._take_state(reply)
        elif reply.refusal:
            self._complain("mode", f"{code} was refused, as {reply.refusal}")
            self._remote = self._remote and "OF" not in reply.fields
            self._set_mode_at_s = asked_s + _RETRY_AFTER_S
        else:
            self._complain("mode", "")
            self._remote, self._set_mode_at_s = True, -math.inf
            if not self._tells_mode or code not in _CODE_MODES:
                self.mode = _CODE_MODES.get(code, self.mode)
            else:
                self.mode, self._ask_state_at_s = None, -math.inf
                self._retry = _CODE_MODES[code], asked_s + _RETRY_AFTER_S

    def _take_state(self, reply: ak.Reply) -> None:
        """Every channel that is used must be in the same mode, or it has none."""
        by_channel, order = ak.states(reply.fields), self.settings.order
        used = list(by_channel.values())
        if own := by_channel.get(f"K{self.settings.channel}"):
            used = [own]
        elif len(used) == len(order):
            used = [codes for codes, gas in zip(used, order, strict=True) if gas != "skip"]
        if not (codes := set().union(*used)):  # the last acknowledged mode has to do
            return
        if codes & {"SREM", "SMAN"}:
            self._remote = "SMAN" not in codes
        modes = {_mode_in(each) for each in used if each - _SETTINGS}
        if not modes and not self.settings.remote:  # one that is only read, and does not say
            modes = {AnalyzerMode.SAMPLE}
        self.mode = next(iter(modes)) if len(modes) == 1 else None
        self._tells_mode = bool(modes)
        states = " ".join(sorted(codes - _SETTINGS))
        unclear = f"its state is {states}" if modes and self.mode is None else ""
        self._complain("state", next(filter(None, map(_INTERRUPTIONS.get, sorted(codes))), unclear))
        others = [
            said for (code, gas), said in _OTHER_GASES.items() if code in codes and gas in order
        ]
        self._complain("gas", "; ".join(f"it measures {each}" for each in others))

    def _take_values(self, fields: tuple[str, ...], asked_s: float) -> str:
        """With no checksum, the count of fields is all that tells a damaged reply."""
        count = len(self.settings.order)
        timestamped = len(fields) == count + 1 and fields[-1].isdigit()
        if len(fields) != count and not timestamped:
            return f"it sent {len(fields)} values, but `order` lists {count}"
        try:
            values = [*map(ak.concentration, fields[:count])]
        except ValueError:
            return f"it sent {' '.join(fields)[:60]!r} in place of numbers"
        self._is_marked, self._heard_until_s = False, asked_s + self.settings.stale_s - 1e-6
        for place, reading, scale, top in self._targets:
            value = off_scale = values[place] * scale
            if value != value:
                self._heard_until_s = -math.inf
            elif math.isinf(value) or "#" in fields[place]:
                # One that is marked at the top of its range may truly be anything above.
                self._is_marked, off_scale = True, math.inf if value >= top else value
                value = math.nan if math.isinf(value) else value
            # Stamped when asked for, so that a reply that waited out a stall is not fresh.
            record(reading.cells, value, asked_s, off_scale)
        return ""

    def _complain(self, topic: str, complaint: str) -> None:
        if complaint:
            self._complaints[topic] = complaint
        else:
            self._complaints.pop(topic, None)

    def _bind(self, detector: Detector, unit: str) -> tuple[Reading, float, float]:
        role, top = detector.channel, detector.given.range or math.inf
        try:
            scale, _ = conversion(unit, INPUT_UNITS[role])
        except UnitError as error:
            raise SetupError(f"{self.name}.units", str(error)) from error
        self.readings[role] = Reading(INPUT_UNITS[role], self.settings.stale_s)
        return self.readings[role], scale, top


def _mode_in(codes: set[str]) -> AnalyzerMode | None:
    modes = [mode for code, mode in _CODE_MODES.items() if code in codes]
    return modes[0] if len(modes) == 1 and codes.isdisjoint(_INTERRUPTIONS) else None


def analyzers_of(settings: Settings) -> list[Device]:
    detectors, tables = settings.detectors().values(), dict[str, str]()
    for table, analyzer in settings.all_analyzers.items():
        is_line = "://" not in analyzer.port
        if is_line and (other := tables.setdefault(analyzer.port, table)) != table:
            raise SetupError(
                f"{table}.port", f"[{other}] has this port; read both with one `order`"
            )
    return [AnalyzerDriver(*each, detectors) for each in settings.all_analyzers.items()]
