"""Which gas is measured where, and by what."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from policy.model.point import SamplePosition
from realtime.config.analyzers import Analyzer, Gas
from realtime.config.basics import SetupError
from realtime.config.roles import GAS_CHANNELS, LINES


class Detector(NamedTuple):
    key: str  # of GAS_CHANNELS, such as `co` or `co_engine_out`
    given: Gas
    analyzer: str = ""  # its table in the bench file; nothing for an input
    mode_channel: str = ""
    doubt_channel: str = ""

    @property
    def gas(self) -> str:
        return self.key.partition("_")[0]

    @property
    def channel(self) -> str:
        return GAS_CHANNELS[self.key]

    @property
    def position(self) -> SamplePosition | None:
        """None on the main line, which the sample valve switches."""
        line = self.key.partition("_")[2]
        return SamplePosition(LINES.index(line)) if line else None


class Detectors(dict[str, Detector]):
    """By key. `switched` is whether the main line may be anywhere but at the tailpipe."""

    def __init__(
        self, channels: Collection[str], gases: Mapping[str, Gas], analyzers: Mapping[str, Analyzer]
    ) -> None:
        """`channels` are the bench file's inputs and outputs."""
        has_valve = "sample_position" in channels
        positions = {analyzer.position for analyzer in analyzers.values()}
        # Analyzers at the tailpipe are the main line, unless others are behind a valve.
        self.switched = has_valve and (None in positions or "tailpipe" not in positions)
        for key, channel in GAS_CHANNELS.items():
            if channel in channels:
                self[key] = Detector(key, gases.get(key) or Gas())
        for table, analyzer in analyzers.items():
            position = analyzer.position
            is_main = position is None or (position == "tailpipe" and not self.switched)
            for gas in (gas for gas in analyzer.order if gas != "skip"):
                key = gas if is_main else f"{gas}_{str(position).replace('-', '_')}"
                given = analyzer.gases.get(gas) or gases.get(key, gases.get(gas))
                self._add(Detector(key, given or Gas(), table, *status_channels(table, analyzers)))

    def at(self, gas: str, position: SamplePosition) -> str:
        """The key of the gas's own probe there, or else that of the main line."""
        key = f"{gas}_{LINES[position]}"
        return key if key in self else gas

    def _add(self, new: Detector) -> None:
        if (old := self.setdefault(new.key, new)) is new:
            return
        if not old.analyzer:
            raise SetupError(f"inputs.{new.channel}", f"the {new.analyzer} gives this already")
        raise SetupError(
            f"{new.analyzer}.order",
            f"[{old.analyzer}] measures {new.gas} there already. Give one of them another "
            '`position`, such as "engine-out", or put "skip" in its `order`',
        )


def status_channels(table: str, tables: Collection[str]) -> tuple[str, str]:
    """Where an analyzer's mode, and its doubt, are recorded. The plain names speak for all."""
    is_lone = list(tables) == ["analyzer"]
    name = "analyzer" if is_lone else f"analyzer_{table.removeprefix('analyzers.')}"
    return f"{name}_mode", f"{name}_doubtful"
