import pytest
from scipy import constants

from dbc.units import TEMPERATURE_DIFFERENCE, UnitError, conversion, is_known
from policy.model.point import torque_nm_per_bar


def convert(value, *units):
    scale, offset = conversion(*units)
    return value * scale + offset


@pytest.mark.parametrize(
    ("value", "unit", "target", "expected"),
    [
        *((20, unit, "degC", 20) for unit in ("°C", "C", "temperature:C", "deg C", "℃", "Â°C")),
        (451, "°F", "degC", constants.convert_temperature(451, "F", "C")),
        (300, "[K]", "degC", 26.85),
        (100, "degC", "degF", 212),
        (18, "°F", TEMPERATURE_DIFFERENCE, 10),
        (10, "K", TEMPERATURE_DIFFERENCE, 10),
        *((900, unit, "rpm", 900) for unit in ("1/min", "U/min", "RPM", "min⁻¹", "min^-1")),
        (constants.pi, "rad/s", "rpm", 30),
        (1, "psi", "bar", constants.psi / constants.bar),
        (1, "lbf ft", "N.m", constants.lbf * constants.foot),
        (36, "kg/h", "g/s", 10),
        (1, "lb/min", "g/s", constants.pound * 1000 / 60),
        *((12, unit, "deg", 12) for unit in ("°CA", "°KW", "dBTDC", "°", "deg BTDC")),
        (12, "°ATDC", "deg", -12),
        (0.5, "vol%", "ppm", 5000),
        (0.5, "Vol.-%", "%", 0.5),
        (200, "ppmC3", "ppm", 600),
        (6, "m³/h", "L/min", 100),
        (250, "µs", "s", 250e-6),
    ],
)
def test_converts(value, unit, target, expected):
    assert is_known(unit)
    assert convert(value, unit, target) == pytest.approx(expected)


def test_torque_and_load_go_by_the_displacement():
    assert convert(15.67, "Nm", "bar", 1.969) == pytest.approx(1, abs=1e-3)
    assert convert(1, "bar", "Nm", 2.5) == pytest.approx(torque_nm_per_bar(2.5))


@pytest.mark.parametrize(
    ("unit", "target", "cause"),
    [
        ("Nm", "bar", "displacement"),
        ("furlong", "bar", "unknown unit 'furlong'"),
        ("", "rpm", "no unit"),
        ("kg/h", "degC", "mass flow"),
    ],
)
def test_refuses(unit, target, cause):
    with pytest.raises(UnitError, match=cause):
        conversion(unit, target)
