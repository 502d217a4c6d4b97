"""What some seconds of listening show about a cell. It has no way to send a setpoint."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from dbc.decode import MessageIndex
from dbc.frame import ERROR, EXTENDED, REMOTE, Frame
from policy.model.assumed import coolant_warnings
from realtime.config.blind_spots import blind_spots
from realtime.config.requirements import command_ranges
from realtime.config.settings import Settings, SetupError
from realtime.config.setup import Setup
from realtime.control import setpoints
from realtime.control.controller import Control
from realtime.devices.hub import Traffic
from realtime.faults import Condition
from realtime.safety.engine import EngineWatch
from realtime.safety.monitors import Monitors
from realtime.sensing.perception import Perception
from realtime.sensing.readings import Health, Quality
from realtime.tick import Level, TickInput

_MOST_IDS_COUNTED = 4096
_MOST_IDS_SHOWN = 12
_SETTLED_S = 1.0  # what is wrong before this may only be a first frame that has not come yet
_SHOWN_BY_ROLE = ("signal-lost", "analyzer-lost", "thermocouple-", "limit-blind")
_ONE_MASTER = (
    "An ECU serves one XCP master at a time. On Ethernet, `check` ends the session of a "
    "calibration tool or of a running test."
)


def _cautions(settings: Settings) -> Iterator[str]:
    if settings.xcp and settings.xcp.host:
        yield _ONE_MASTER
    sampled = {key: each for key, each in settings.detectors().items() if each.analyzer}
    if prompt := [key for key, each in sampled.items() if not each.given.delay_s]:
        yield (
            f"No `delay_s` is given for {', '.join(prompt)}, but a sample line takes seconds. "
            "Measure it with `--procedure analyzer-check`."
        )


class Examination:
    """A role with a mistake in the bench file is left out, so that the others are still heard.

    With `wake`, the messages that a run sends before arming are sent here too.
    """

    def __init__(self, setup: Setup, wake: bool = False) -> None:
        self.mistakes: list[str] = []
        self.problems: dict[tuple[str, str], str] = {}
        self.setup, self._perception = self._without_mistakes(setup)
        self.devices = self._perception.devices
        self._perception.add_channels(setpoints.CONTROL_CHANNELS)
        own_ids: set[tuple[int, int, int]] = set()
        self._warnings = dict.fromkeys([*_cautions(setup.settings), *blind_spots(self.setup)])
        self._unwoken = ""
        try:
            if not self.mistakes:
                control = Control(setup)
                own_ids = control.devices.command_ids
                if wake:
                    ranges = command_ranges(setup.envelope, setup.settings.safety)
                    self.devices.all[0].bind_outputs(ranges)
                elif control.devices.all[0].command(None, 0.0):
                    self._unwoken = "; a node may be waiting to be started, which --wake does"
        except SetupError as error:
            self.mistakes.append(str(error))
        watched = self._perception.values
        for role in ("speed_rpm", "bmep_bar"):  # the monitors expect them, mapped or not
            watched.setdefault(role, math.nan)
        limits = tuple(limit for limit in setup.settings.limits if limit.channel in watched)
        self.setup = replace(self.setup, settings=self.setup.settings.changed(limits=limits))
        self.devices.all[0].command_ids = own_ids  # to notice a rival, though nothing is sent here
        self._monitors = Monitors(self.setup, self._perception, EngineWatch(self.setup, watched))
        self._heard: Counter[tuple[int, int, int]] = Counter()
        self._erring_buses: set[int] = set()
        self._lapses: set[str] = set()
        self._now_s = 0.0

    def step(self, tick: TickInput) -> Traffic:
        """Returns the devices' next requests, which only ever read."""
        perception, self._now_s = self._perception, tick.clock_s
        perception.update(tick, None, counting=False)
        for frame in tick.frames:
            key = frame.bus, frame.can_id, frame.flags & EXTENDED
            if not frame.flags & (ERROR | REMOTE) and len(self._heard) < _MOST_IDS_COUNTED:
                self._heard[key] += 1
            elif frame.flags & ERROR:
                self._erring_buses.add(frame.bus)
        self.problems = {k: text for k, text in self.problems.items() if k[0] != "not-answered"}
        for condition in self._monitors.conditions(tick):
            self._note(condition)
        if tick.clock_s >= _SETTLED_S:
            readings = perception.readings.items()
            self._lapses |= {n for n, r in readings if r.quality(tick.clock_s) is Quality.STALE}
        return self.devices.command(None, tick.clock_s)

    def result(self) -> dict[str, Any]:
        roles = {name: self._role(name) for name in self._perception.readings}
        problems = list(self.problems.values())
        for bus in sorted(self._erring_buses - {bus for bus, _, _ in self._heard}):
            name = [*self.setup.settings.buses][bus]
            problems.append(f"The bus {name} brings only error frames. Is its `bitrate` right?")
        if not self._perception.estimate.started:
            problems.append("No thermocouple can be believed.")
        coolant_c = self._perception.values.get("coolant_c", math.inf)
        cold = coolant_warnings(self.setup.catalyst, coolant_c)
        good = all(role["quality"] == "good" for role in roles.values())
        return {
            "ok": good and not problems and not self.mistakes,
            "listened_s": self._now_s,
            "roles": roles,
            "mistakes": self.mistakes,
            "problems": problems,
            "other_frames": self._other_frames(),
            "warnings": [*self.setup.signals.warnings, *self._warnings, *cold],
        }

    def _note(self, condition: Condition) -> None:
        level, code, text, subject = condition
        shown_elsewhere = code.startswith(_SHOWN_BY_ROLE) or code == "estimate-uncertain"
        if code == "warning":
            self._warnings[text] = None
        elif not shown_elsewhere and (level >= Level.STOP or code != "limit"):
            self.problems[code, subject] = text

    def _role(self, name: str) -> dict[str, Any]:
        reading, settings = self._perception.readings[name], self.setup.settings
        source = settings.sources.get(name)
        quality = reading.quality(self._now_s).value
        health = Health(int(self._perception.values.get(f"{name}_health", Health.OK)))
        if quality == "good" and health >= Health.OPEN:
            quality = f"not believed: {health.name.lower()}"
        elif quality == "good" and name in self._lapses:
            quality = f"stale at times; is stale_s = {reading.stale_s:g} too short?"
        return {
            "source": source.place if source else self._giver(name),
            "value": reading.value,
            "unit": reading.unit,
            "rate_hz": reading.count / self._now_s if self._now_s else math.nan,
            "age_s": max(self._now_s - reading.time_s, 0.0),
            "quality": quality,
            "hint": self._hint(name) if source and not reading.count else "",
        }

    def _giver(self, name: str) -> str:
        return next(device.name for device in self.devices.all if name in device.readings)

    def _hint(self, name: str) -> str:
        """Looks for the silent role's frame on another bus, with another flag, or one id along."""
        settings = self.setup.settings
        source = settings.sources[name]
        if source.signal is None or not source.on_can:
            return ""
        bus, message, _ = self.setup.signals.locate(name, source.signal, source.bus)
        wanted = bus, message.frame_id, EXTENDED * message.is_extended_frame
        if wanted in self._heard:
            return f"{message.name} comes, but never with this signal in sound form"
        near = [key for key in self._heard if abs(key[1] - message.frame_id) <= 1]
        near = [key for key in near if key[1] == wanted[1] or not self._message_name(key)]
        heard = f"; near it came {', '.join(map(self._spelt, near))}" if near else ""
        return f"no {self._spelt(wanted)}{heard}{self._unwoken}"

    def _other_frames(self) -> list[str]:
        """The commonest frames that no role uses, by name where a DBC has them."""
        settings = self.setup.settings
        used = {
            self.setup.signals.locate(name, source.signal, source.bus).message.name
            for name, source in settings.sources.items()
            if source.signal and source.on_can
        }
        named = ((key, self._message_name(key)) for key, _ in self._heard.most_common(200))
        others = [
            f"{self._spelt(k)} ({name or 'in no DBC'})" for k, name in named if name not in used
        ]
        return others[:_MOST_IDS_SHOWN]

    def _message_name(self, key: tuple[int, int, int]) -> str:
        index = MessageIndex((m, m.name) for m in self.setup.signals.databases[key[0]].messages)
        return index.find(Frame(0.0, *key, b"")) or ""

    def _spelt(self, key: tuple[int, int, int]) -> str:
        bus, can_id, extended = key
        return (
            f"{can_id:#x}{' extended' * bool(extended)} on {list(self.setup.settings.buses)[bus]}"
        )

    def _without_mistakes(self, setup: Setup) -> tuple[Setup, Perception]:
        signals = setup.signals
        while True:
            try:
                return setup, Perception(setup)
            except SetupError as error:
                table, _, name = error.key.removesuffix(".status").partition(".")
                if table not in ("inputs", "thermocouples", "channels") or not name:
                    raise
                self.mistakes.append(str(error))
                kept = {k: v for k, v in getattr(setup.settings, table).items() if k != name}
                setup = replace(setup, settings=setup.settings.changed(**{table: kept}))
                vars(setup)["signals"] = signals  # the DBCs are the same, and slow to parse
