"""All analyzers together: their state as channels, and their gases for the observer."""

import math
from collections.abc import Iterable

import numpy as np

from policy.model.gas import SPECIES
from realtime.config.detectors import Detector, status_channels
from realtime.config.roles import GAS_CHANNELS
from realtime.config.settings import Settings
from realtime.devices.analyzer import AnalyzerDriver
from realtime.devices.device import Device
from realtime.observer.estimate import GasChannel
from realtime.tick import AnalyzerMode


class Gases:
    def __init__(self, settings: Settings, devices: Iterable[Device]) -> None:
        self._all = [each for each in devices if isinstance(each, AnalyzerDriver)]
        self._switchable = [each for each in self._all if each.settings.remote] or self._all
        self._apart = self._all if settings.analyzers else []
        self.channels = ["analyzer_mode", "analyzer_doubtful"]
        for each in self._apart:
            self.channels += status_channels(each.name, settings.all_analyzers)
        self.switched = settings.detectors().switched
        givers = {channel: each for each in self._all for channel in each.readings}
        own_lines = {k: d for k, d in settings.detectors().items() if d.position is not None}
        own_lines = {key: each for key, each in own_lines.items() if each.gas in SPECIES}
        self.observed_keys = [*SPECIES, *own_lines]
        self.observed = [_observed(settings, key, own_lines.get(key)) for key in self.observed_keys]
        self.observed_channels = [GAS_CHANNELS[key] for key in self.observed_keys]
        self._givers = [givers.get(channel) for channel in self.observed_channels]
        self._wet_factors = [settings.wet_factor(key) for key in self.observed_keys]
        self._states: object = None
        self.values: dict[str, float] = {}  # of `channels`
        self.to_wet = np.zeros(0)  # for each of `observed`; NaN while it is not of the exhaust

    def update(self, now_s: float) -> None:
        """The common mode waits for no analyzer that is optional and lost."""
        states = {a: (a.mode, a.doubtful, a.is_required or a.is_heard(now_s)) for a in self._all}
        if states == self._states:
            return
        self._states = states
        deaf = [bool(a and (a.mode != AnalyzerMode.SAMPLE or a.doubtful)) for a in self._givers]
        self.to_wet = np.where(deaf, math.nan, self._wet_factors)
        counted = [a for a, (*_, counts) in states.items() if counts and a in self._switchable]
        modes = {analyzer.mode for analyzer in counted or self._switchable}
        values = [
            modes.pop() if len(modes) == 1 else None,
            max([analyzer.doubtful for analyzer in self._all], default=None),
            *(state for analyzer in self._apart for state in (analyzer.mode, analyzer.doubtful)),
        ]
        self.values = dict(zip(self.channels, np.array(values, float).tolist(), strict=True))


def _observed(settings: Settings, key: str, own_line: Detector | None) -> GasChannel:
    given = settings.gas(key)
    gas, position = (own_line.gas, own_line.position) if own_line else (key, None)
    return GasChannel(gas, given.delay_s, given.lag_s, position)
