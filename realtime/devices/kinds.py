"""Every kind of device. A protocol is loaded only for a bench file that has it."""

from collections.abc import Iterable, Iterator

from pydantic import BaseModel

from realtime.config.modbus import Register
from realtime.config.settings import Settings, SetupError
from realtime.devices.analyzer import analyzers_of
from realtime.devices.can_signals import CanSignals
from realtime.devices.device import Device
from realtime.devices.signals import SignalFinder

_CAN_KEYS = ("bus", "source_address", "destination_address")
_XCP_CAN_KEYS = ("bus", "extended", "fd", "frame_bytes", "bitrate_switch")


def devices_of(settings: Settings, signals: SignalFinder) -> Iterator[Device]:
    yield CanSignals(settings, signals)
    if settings.xcp:
        from realtime.devices.xcp.ecu import XcpEcu, carrier_for

        yield XcpEcu(settings, settings.xcp, carrier_for(settings, settings.xcp, signals))
    if settings.modbus:
        from realtime.devices.modbus.line import lines_of

        yield from lines_of(settings)
    for name in settings.drivers:
        from realtime.devices.plug_in import PlugIn

        yield PlugIn(settings, name)
    yield from analyzers_of(settings)


def refuse_idle_keys(settings: Settings) -> None:
    """A key that belongs to another kind of device must not pass for protection."""
    outputs = [(f"outputs.{role}", role, each) for role, each in settings.outputs.items()]
    for key, _, entry in (*settings.mapped_inputs(), *outputs):
        if entry.device:
            _refuse(key, entry, _CAN_KEYS, "a CAN signal")
        if entry.device in settings.modbus:
            _refuse(key, entry, ["signal"], "a device that names its signals")
        else:
            _refuse(key, entry, Register.model_fields, "Modbus")
            if isinstance(getattr(entry, "status", None), Register):
                raise SetupError(f"{key}.status", "on this device it is the name of a signal")
        if not getattr(entry, "status", None):
            _refuse(key, entry, ["status_ok"], "an input that has a `status`")
    if settings.xcp and settings.xcp.host:
        _refuse("xcp", settings.xcp, _XCP_CAN_KEYS, "XCP on CAN")


def _refuse(key: str, entry: BaseModel, names: Iterable[str], owner: str) -> None:
    for name in names:
        field = type(entry).model_fields.get(name)
        if field and getattr(entry, name) != field.default:
            raise SetupError(key, f"`{field.alias or name}` does nothing here: it is for {owner}")
