"""Everything in the cell that measures gas, each on a sample line of its own."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from numpy.random import Generator

from policy.model.catalyst import SamplePosition
from sim_stubs.analyzers.ak_line import AkLine, Uptime
from sim_stubs.analyzers.analyzer import Analyzer
from sim_stubs.settings import AnalyzerSettings


class Instrument(NamedTuple):
    analyzer: Analyzer
    line: AkLine
    position: SamplePosition | None  # None behind the sample valve


class Instruments:
    """The cell has `first` of itself, and a bench file's further ones are added."""

    def __init__(self, settings: AnalyzerSettings, uptime_s: Uptime, *streams: Generator) -> None:
        """The streams are the first one's, for its noise and its garbling."""
        self.settings, self._uptime_at, self._rng = settings, uptime_s, streams[0]
        self._all, self._sensors = list[Instrument](), list[Analyzer]()
        self._faults, self._uptime_s = set[str](), 0.0
        self.first = self.add(settings, None, *streams)

    def add(
        self, settings: AnalyzerSettings, position: SamplePosition | None, *streams: Generator
    ) -> Instrument:
        noise, garbling = streams or self._rng.spawn(2)
        analyzer = Analyzer(settings, noise)
        self._all.append(
            Instrument(analyzer, AkLine(analyzer, garbling, self._uptime_at), position)
        )
        self.suffer(self._faults)
        return self._all[-1]

    def add_sensor(
        self, settings: AnalyzerSettings, position: SamplePosition | None, channel: int
    ) -> Callable[[], float | None]:
        """One gas, always sampled and with no AK port. It reads None while it is silent."""
        sensor, line, _ = self.add(settings, position)
        self._sensors.append(sensor)
        sensor.modes = ["SMGA"] * len(sensor.modes)
        return lambda: None if line.silent else sensor.detectors.read(self._uptime_s)[channel]

    def advance(
        self, uptime_s: float, sample: Callable[[SamplePosition | None], Sequence[float]]
    ) -> None:
        self._uptime_s = uptime_s
        for analyzer, _, position in self._all:
            analyzer.advance(uptime_s, sample(position))

    def suffer(self, faults: set[str]) -> None:
        """A fault of the analyzer strikes all of them."""
        self._faults = faults
        for analyzer, line, _ in self._all:
            line.garbling = "analyzer-garbage" in faults
            line.plugged = "analyzer-unplugged" not in faults
            line.silent = "analyzer-silent" in faults or not line.plugged
            is_local = self.settings.locked_local or "analyzer-local" in faults
            analyzer.lock_local(is_local and analyzer not in self._sensors)
