"""Everything that a run depends on, as data. A recording stores it whole."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import Field

from policy.model.engine_map import EngineMap
from policy.model.envelope import Envelope
from policy.model.gas import Fraction
from policy.model.parameters import Catalyst, Frozen
from policy.model.point import Point
from policy.model.thermocouples import Place, Tip, paper_sensors
from policy.table import Policy
from realtime.config.settings import Settings, SetupError
from realtime.config.thermocouples import place_of
from realtime.devices.roles import InputRole
from realtime.devices.signals import SignalFinder

ATTENDED = "manual"  # the procedure under which an operator arms and starts things
_SAME_FUEL = 0.1  # a map that is further off is of another fuel, or has a wrong displacement


class Plan(Frozen):
    """What this run is to do."""

    procedure: str = "cold-start"
    duration_s: float = 60.0
    strategy: str = "policy"
    # A sweep of an unmapped engine brings its own points, which then bound the commands.
    envelope_points: tuple[Point, ...] | None = None
    # The catalyst's activity as an earlier run found it, and the sigma of its logarithm.
    activity_prior: tuple[float, float] | None = None
    soak_c: float | None = None  # where a simulation was told it; None for a warm engine
    # What procedures need from files or earlier runs, already read.
    data: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Setup:
    settings: Settings
    dbc_texts: Mapping[str, str]  # by the names that the buses list
    engine_map: EngineMap
    catalyst: Catalyst
    policy: Policy
    plan: Plan

    @cached_property
    def envelope(self) -> Envelope:
        points = self.plan.envelope_points
        return Envelope(points) if points else self.engine_map.envelope

    @property
    def own_spark(self) -> bool:
        """Whether the ECU keeps its spark, because the map or the policy knows of none."""
        return not (self.engine_map.has_spark and self.policy.engine_map.has_spark)

    def exhaust_per_fuel(self, excess_air: Fraction) -> Fraction:
        """By mass, at this lambda."""
        usual = self.settings.emissions.air_per_fuel
        mapped = self.engine_map.air_per_fuel or usual
        return 1 + excess_air * (mapped if abs(mapped / usual - 1) < _SAME_FUEL else usual)

    @cached_property
    def tips(self) -> dict[str, Tip]:
        """The bench's thermocouples, each with its place in this catalyst."""
        entries = {name: (key, source) for key, name, source in self.settings.mapped_inputs()}
        return {
            name: Tip(place_of(*entries[name], self.catalyst), entries[name][1].lag_s)
            for name in self.settings.thermocouple_names
        }

    @cached_property
    def places(self) -> dict[str, Place]:
        return {name: tip.place for name, tip in self.tips.items()}

    @cached_property
    def paper_sensors(self) -> dict[str, str]:
        """For each of the paper's places, the bench's sensor there; see `states_as_read`."""
        return paper_sensors(self.catalyst, self.places)

    @cached_property
    def signals(self) -> SignalFinder:
        return SignalFinder(self.settings, self.dbc_texts)

    @cached_property
    def senders(self) -> dict[str, str]:
        """Who gives each reading: a device, or the node that a DBC names, or else its message."""
        found = {}
        for key, name, source in self.settings.mapped_inputs():
            found[name] = source.device or name
            if source.signal and source.on_can:
                with suppress(SetupError):
                    message = self.signals.locate(key, source.signal, source.bus).message
                    found[name] = next(iter(message.senders), message.name)
        return found

    @cached_property
    def ecu_inputs(self) -> list[str]:
        """The readings that show the device which is told to cut the fuel to be alive."""
        if "fuel_on" in self.settings.inputs:
            return ["fuel_on"]
        output = self.settings.outputs.get("fuel_on")
        nodes = [output.device] if output and output.device else []
        if output and output.signal and not nodes:
            with suppress(SetupError):
                message = self.signals.locate("outputs", output.signal, output.bus).message
                nodes = [node for signal in message.signals for node in signal.receivers]
        return [name for name, sender in self.senders.items() if sender in nodes]

    def signal_range(self, name: str) -> tuple[float, float]:
        """What a reading's CAN signal can hold, in the reading's unit."""
        for key, each, source in self.settings.mapped_inputs():
            if each == name and source.signal and source.on_can:
                field = self.signals.locate(key, source.signal, source.bus).field
                role = InputRole(self.settings, key, source, field.unit)
                low, high = sorted(end * role.scale + role.offset for end in field.limits())
                return low, high
        return -math.inf, math.inf

    def documents(self) -> dict[str, bytes]:
        return {
            "settings.json": self.settings.model_dump_json().encode(),
            "dbc.json": json.dumps(dict(self.dbc_texts)).encode(),
            "engine_map.json": json.dumps(self.engine_map.columns()).encode(),
            "catalyst.json": self.catalyst.model_dump_json().encode(),
            "policy": self.policy.to_bytes(),
            "plan.json": self.plan.model_dump_json().encode(),
        }

    @classmethod
    def from_documents(cls, documents: Mapping[str, bytes]) -> "Setup":
        return cls(
            Settings.model_validate_json(documents["settings.json"]),
            json.loads(documents["dbc.json"]),
            EngineMap(json.loads(documents["engine_map.json"])),
            Catalyst.model_validate_json(documents["catalyst.json"]),
            Policy.from_bytes(documents["policy"]),
            Plan.model_validate_json(documents["plan.json"]),
        )
