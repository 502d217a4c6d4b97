"""Everything in the cell that measures gas, each on a sample line of its own."""

from collections.abc import Callable, Sequence

from numpy.random import Generator

from sim_stubs.analyzers.ak_line import AkLine
from sim_stubs.analyzers.analyzer import Analyzer
from sim_stubs.settings import AnalyzerSettings

Probe = int | None  # the `SamplePosition` at which it is fixed; None behind the sample valve


class Instruments:
    """The cell has `first` of itself, and a bench file's further ones are added."""

    def __init__(self, settings: AnalyzerSettings, *streams: Generator) -> None:
        """The streams are the first one's, for its noise and its garbling."""
        self.settings, self._rng = settings, streams[0]
        self._probes, self._sensors = dict[AkLine, Probe](), list[AkLine]()
        self._faults, self._now_s = set[str](), 0.0
        self.first = self.add(settings, None, *streams)

    def add(self, settings: AnalyzerSettings, probe: Probe, *streams: Generator) -> AkLine:
        noise, garbling = streams or self._rng.spawn(2)
        self._probes[line := AkLine(Analyzer(settings, noise), garbling)] = probe
        self.suffer(self._faults)
        return line

    def add_sensor(
        self, settings: AnalyzerSettings, probe: Probe, channel: int, scale: float
    ) -> Callable[[], float | None]:
        """One gas, always sampled and with no AK port. It reads None while it is silent."""
        self._sensors.append(line := self.add(settings, probe))
        line.analyzer.modes = ["SMGA"] * len(line.analyzer.modes)
        read = line.analyzer.detectors.read
        return lambda: None if line.silent else scale * read(self._now_s)[channel]

    def advance(self, from_s: float, to_s: float, gas: Callable[[Probe], Sequence[float]]) -> None:
        self._now_s = to_s
        for line, probe in self._probes.items():
            line.analyzer.advance(from_s, to_s, gas(probe))

    def suffer(self, faults: set[str]) -> None:
        """A fault of the analyzer strikes all of them."""
        self._faults = faults
        for line in self._probes:
            line.garbling = "analyzer-garbage" in faults
            line.plugged = "analyzer-unplugged" not in faults
            line.silent = "analyzer-silent" in faults or not line.plugged
            is_local = self.settings.locked_local or "analyzer-local" in faults
            line.analyzer.lock_local(is_local and line not in self._sensors)
