"""An ECU's variables: which one a key means, and what its bytes stand for."""

import math
import struct

import numpy as np

from dbc.units import UnitError, conversion
from realtime.config.settings import SetupError
from realtime.config.xcp import Variable, Xcp
from realtime.devices.numbers import FORMATS, size_of

_SCALE_IT = "Give `counts_per_deg` and `offset_deg`"


def named(xcp: Xcp, key: str, name: str) -> Variable:
    if name not in xcp.variables:
        cause = f"{name} is not known. Give `a2l` under [xcp], or describe it in [xcp.variables]"
        raise SetupError(key, cause)
    return xcp.variables[name]


def spark_variable(xcp: Xcp) -> Variable:
    """With its scale, offset and limits in degrees of advance."""
    if xcp.value is None:
        kind = f"{'' if xcp.value_signed else 'u'}int{8 * xcp.value_bytes}"
        place = {"address": xcp.value_address, "extension": xcp.address_extension, "type": kind}
        variable = Variable.model_validate(place)
    else:
        variable = named(xcp, "xcp.value", xcp.value)
    if xcp.counts_per_deg:
        scaling = {"scale": 1 / xcp.counts_per_deg, "offset": -(xcp.offset_deg or 0.0)}
        return variable.changed(**scaling, divisor=None, table=(), limits=None)
    if variable.divisor or variable.table:
        raise SetupError("xcp.value", f"the conversion of {xcp.value} is not linear. {_SCALE_IT}")
    try:
        per_unit = conversion(variable.unit, "deg")[0]
    except UnitError as error:
        raise SetupError("xcp.value", f"{xcp.value}: {error}. {_SCALE_IT}") from None
    limits = variable.limits and sorted(per_unit * end for end in variable.limits)
    scale, offset = per_unit * variable.scale, per_unit * variable.offset
    return variable.changed(scale=scale, offset=offset, limits=limits)


def enable_variable(xcp: Xcp) -> Variable:
    if xcp.enable is None:
        return Variable(address=xcp.enable_address or 0, extension=xcp.address_extension)
    return named(xcp, "xcp.enable", xcp.enable)


def number_in(variable: Variable, data: bytes, ecu_order: str) -> float:
    layout, mask, errors = _format(variable, ecu_order), variable.mask, variable.error_mask
    number: float = struct.unpack(layout, data)[0]
    if errors and errors & int.from_bytes(data, "big" if layout[0] == ">" else "little"):
        return math.nan
    return (int(number) & mask) >> _shift(mask) if mask else number


def data_for(variable: Variable, number: float, ecu_order: str, around: bytes = b"") -> bytes:
    """`around` is what the bytes hold now, of which a mask leaves the other bits as they are."""
    layout = _format(variable, ecu_order)
    if mask := variable.mask:
        layout = layout.upper()
        number = struct.unpack(layout, around)[0] & ~mask | int(number) << _shift(mask)
    return struct.pack(layout, number)


def can_hold(variable: Variable, number: float) -> bool:
    try:
        data = data_for(variable, number, "big", bytes(size_of(variable.type)))
    except (struct.error, OverflowError):
        return False
    return not variable.mask or number_in(variable, data, "big") == number


def value_of(variable: Variable, number: float) -> float:
    if variable.no_value and any(low <= number <= high for low, high in variable.no_value):
        return math.nan
    if variable.table and not variable.interpolated:
        return dict(variable.table).get(number, math.nan)
    if variable.table:  # beyond it there is no value: that is where a broken sensor reads
        numbers, values = zip(*sorted(variable.table), strict=True)
        return float(np.interp(number, numbers, values, math.nan, math.nan))
    value = number * variable.scale + variable.offset
    if not variable.divisor:
        return value
    divisor = number * variable.divisor[0] + variable.divisor[1]
    return value / divisor if divisor else math.nan


def _format(variable: Variable, ecu_order: str) -> str:
    return (">" if (variable.byte_order or ecu_order) == "big" else "<") + FORMATS[variable.type]


def _shift(mask: int) -> int:
    return (mask & -mask).bit_length() - 1
