"""The emission analyzer's commands: what each AK request does and answers.

K0 is all channels, and K1 to K4 are CO, CO2, NOx and THC.

    AKON                            concentrations; # marks one beyond its range
    ASTZ, ASTF, AKEN, AEMB, ATEM    state, channels over range, identity, ranges, temperatures
    SREM, SMAN                      remote and manual; all commands below need remote
    SMGA, STBY, SSPL, SNGA, SEGA    sample, standby, purge, zero gas, span gas
    SEMB Kn Mm, SARE, SARA          a range; autorange on and off
    SLIN, SRES, ESYZ                busy for a while; a slow reset; takes a date and a time

It refuses with OF (not in remote), BS (busy), NA (no such channel), SE (syntax), DF (bad data) and
???? (unknown code).
"""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sim_stubs.analyzers.detectors import AMBIENT_AIR, ZERO_GAS, Detectors
from sim_stubs.settings import AnalyzerSettings

IDENTITY = "LIGHTOFF_SIMULATED_ANALYZER"
SLOW_S = 5.0  # how long a linearisation keeps the analyzer busy, and a reset its reply waiting

_CHANNELS = 4
_ALL = list(range(_CHANNELS))
_SAMPLING = ["SMGA"] * _CHANNELS
_RANGE_SHARES = {"M1": 0.05, "M2": 0.2, "M3": 0.5, "M4": 1.0}
_DECIMALS = (1, 3, 2, 2)
_READS = {"AKON", "ASTZ", "ASTF", "AKEN", "AEMB", "ATEM"}
_GAS_MODES = {"SMGA", "STBY", "SSPL", "SNGA", "SEGA"}
_CONTROLS = {"SREM", "SMAN", "SEMB", "SARE", "SARA", "SLIN", "SRES", "ESYZ", *_GAS_MODES}
_CHANNEL = re.compile(r"K([0-9]{1,3})")


class Column(NamedTuple):
    """One value of the reply to AKON."""

    channel: int
    scale: float = 1.0


class Analyzer:
    def __init__(self, settings: AnalyzerSettings, rng: np.random.Generator) -> None:
        self._settings = settings
        self.detectors = Detectors(settings, rng)
        self._errors: list[int] = []
        self._status = 0
        self._locked = False
        self.bases: dict[int, float] = {}  # by channel, factors on the sample but not on span gas
        self.arrange(0, [Column(channel) for channel in range(_CHANNELS)])
        self._reset()

    def arrange(self, address: int, columns: Sequence[Column | None]) -> None:
        """As another model: K`address` means all of these, and None is a value that is no gas."""
        self._address, self._spelling = address, [*map(_spelling, columns)]
        self._fitted = {column.channel for column in columns if column}

    def lock_local(self, locked: bool) -> None:
        """The switch on the front panel: standby, and no remote control."""
        self._locked = locked
        if locked:
            self._reset()

    def _reset(self) -> None:
        self.remote = False
        self.modes = ["STBY"] * _CHANNELS
        self._ranges, self._autorange = ["M4"] * _CHANNELS, [False] * _CHANNELS
        self._busy_until_s = -math.inf

    def advance(self, from_s: float, to_s: float, gas: Sequence[float]) -> None:
        if self.modes != _SAMPLING or self.bases:
            sample = [each * self.bases.get(channel, 1.0) for channel, each in enumerate(gas)]
            sources = {"SMGA": sample, "SNGA": ZERO_GAS, "SEGA": self._settings.span_gases}
            gas = [sources.get(mode, AMBIENT_AIR)[n] for n, mode in enumerate(self.modes)]
        self.detectors.advance(from_s, to_s, gas)

    def answer(self, request: str, time_s: float) -> tuple[str, float]:
        """The reply between its second byte and ETX, and how long it takes to come."""
        code, number, fields = _parsed(request)
        if code not in _READS and code not in _CONTROLS:
            return f"???? {self._status}", self._settings.reply_s
        data = "SE" if number is None else self._execute(code, number, fields, time_s)
        slow = code == "SRES" and not data
        return f"{code} {self._status} {data}".rstrip(), SLOW_S if slow else self._settings.reply_s

    def _execute(self, code: str, number: int, fields: list[str], time_s: float) -> str:
        number = 0 if number == self._address else number
        if number > _CHANNELS:
            return f"{number} NA"
        channels = [number - 1] if number else _ALL
        if code in _READS:
            return self._read(code, channels, time_s)
        if self._locked or (not self.remote and code not in ("SREM", "SMAN")):
            return f"{fields[0]} OF"
        if time_s < self._busy_until_s and code not in ("STBY", "SRES"):
            return "BS"
        return self._control(code, channels, fields[1:], time_s)

    def _read(self, code: str, channels: list[int], time_s: float) -> str:
        match code:
            case "AKON":
                values, marks = self._concentrations(time_s)
                spelt = self._spelling if len(channels) > 1 else [_spelling(Column(channels[0]))]
                return " ".join([marks[n] + form % (values[n] * scale) for n, scale, form in spelt])
            case "ASTZ":
                mode = "SLIN" if time_s < self._busy_until_s else self.modes[channels[0]]
                return f"{'SREM' if self.remote else 'SMAN'} {mode}"
            case "ASTF":
                return " ".join(map(str, self._errors))
            case "AEMB":
                return " ".join(self._ranges[channel] for channel in channels)
            case "ATEM":
                return " ".join(("50.0", "50.0", "65.0", "191.0")[channel] for channel in channels)
        return IDENTITY

    def _control(self, code: str, channels: list[int], data: list[str], time_s: float) -> str:
        if len(data) != {"SEMB": 1, "ESYZ": 2}.get(code, 0):
            return "SE"
        if code == "SEMB" and data[0] not in _RANGE_SHARES:
            return "DF"
        if code == "ESYZ" and not re.fullmatch(r"[0-9]{6} [0-9]{6}", " ".join(data)):
            return "DF"
        if code in ("SREM", "SMAN"):
            self.remote = code == "SREM"
        elif code == "SRES":
            self._reset()
        elif code in ("SLIN", "STBY"):
            self._busy_until_s = time_s + SLOW_S if code == "SLIN" else -math.inf
        for channel in channels:
            if code in _GAS_MODES:
                self.modes[channel] = code
            elif code in ("SEMB", "SARE", "SARA"):
                self._autorange[channel] = code == "SARE"
                self._ranges[channel] = data[0] if data else self._ranges[channel]
        return ""

    def _concentrations(self, time_s: float) -> tuple[list[float], list[str]]:
        """A channel beyond its range is marked as doubtful, and is the error of its number."""
        values, marks, errors = self.detectors.read(time_s), [""] * (_CHANNELS + 1), []
        for channel, (value, widest) in enumerate(zip(values, self._settings.ranges, strict=True)):
            if self._autorange[channel]:
                fitting = (name for name, share in _RANGE_SHARES.items() if value < share * widest)
                self._ranges[channel] = next(fitting, "M4")
            if value > (full_scale := widest * _RANGE_SHARES[self._ranges[channel]]):
                values[channel], marks[channel] = min(value, 1.05 * full_scale), "#"
                errors += [channel + 1] * (channel in self._fitted)
        if errors != self._errors:
            self._errors, self._status = errors, self._status % 9 + 1 if errors else 0
        return [*values, 0.0], marks


@lru_cache(64)
def _parsed(request: str) -> tuple[str, int | None, list[str]]:
    """Its code, the number of its channel, and all fields after the code."""
    code, *fields = request.split() or [""]
    addressed = _CHANNEL.fullmatch(fields[0]) if fields else None
    return code, int(addressed[1]) if addressed else None, fields


def _spelling(column: Column | None) -> tuple[int, float, str]:
    """The channel, the scale and the format. What is no gas is the zero behind the channels."""
    if not column:
        return _CHANNELS, 1.0, "%.1f"
    return *column, f"%.{max(_DECIMALS[column.channel] - round(math.log10(column.scale)), 0)}f"
