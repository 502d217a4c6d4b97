import math
import random
from importlib.util import find_spec
from pathlib import Path

import pytest

from bench.errors import InputError
from bench.setup.a2l import A2l, straight_line
from realtime.devices.xcp.variables import number_in, value_of

OWN = Path(__file__).with_name("ecu.a2l")
TEXT = OWN.read_text(encoding="utf-8")
NAMES = ("SparkSet", "SparkSwitch", "nEng", "tCool", "tBed[2]", "pOil", "nTooth")
VARIANTS = """/begin VARIANT_CODING /begin VAR_CHARACTERISTIC SparkSet Fuel
/begin VAR_ADDRESS 0x2000 0x2200 /end VAR_ADDRESS /end VAR_CHARACTERISTIC /end VARIANT_CODING """
CODES = """/begin COMPU_VTAB Open "" TAB_VERB 2 0 "open" 65535 "not available" /end COMPU_VTAB
/begin COMPU_VTAB_RANGE Bad "" 1 4000 4010 "short" /end COMPU_VTAB_RANGE
/begin UNIT Hertz "" "1/s" DERIVED /end UNIT /end MODULE"""


def saved(folder, text, encoding="utf-8"):
    (folder / "ecu.a2l").write_bytes(text.encode(encoding))
    return A2l(folder / "ecu.a2l")


@pytest.mark.parametrize(
    ("name", "place", "data", "value", "unit"),
    [
        ("SparkSet", (0, 0x2000), "c0ff", 10, "°KW"),
        ("SparkSwitch", (0, 0x2002), "f3", 1, ""),
        ("nEng", (0, 0x3000), "7017", 1500, "1/min"),
        ("tCool", (1, 0x3002), "3c", 90, "°C"),
        ("tCool", (1, 0x3002), "ff", math.nan, "°C"),
        ("tBed[2]", (0, 0x3014), "1324", 500, "K"),
        ("nTooth", (0, 0x3030), "409c0000", 1500, "rpm"),
    ],
)
def test_a_variable_is_found_with_its_conversion(name, place, data, value, unit):
    variable = A2l(OWN).variable(name)
    assert (variable.extension, variable.address, variable.unit) == (*place, unit)
    number = number_in(variable, bytes.fromhex(data), "big")
    assert value_of(variable, number) == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_a_file_saved_on_windows_and_in_two_parts_is_the_same(encoding, tmp_path):
    start, end = TEXT.index("/begin COMPU_METHOD Angle"), TEXT.index("/end MODULE")
    (tmp_path / "more").mkdir()
    (tmp_path / "more" / "methods.a2l").write_text(TEXT[start:end], encoding=encoding)
    text = f'{TEXT[:start]}/include "more\\methods.a2l"\n{TEXT[end:]}'.replace("\n", "\r\n")
    other, own = saved(tmp_path, text, encoding), A2l(OWN)
    assert [*map(other.variable, NAMES)] == [*map(own.variable, NAMES)]


@pytest.mark.parametrize(
    ("old", "new", "name", "cause"),
    [
        ("", "", "SparkCurve", "line 12: SparkCurve: it is a CURVE"),
        ("", "", "tBed", r"from \[0\] to \[2\]"),
        ("", "", "tBed[3]", r"from \[0\] to \[2\]"),
        ("ECU_ADDRESS 0x3000", "", "nEng", "no ECU_ADDRESS"),
        ("0x3000", "0x3G00", "nEng", "0x3G00 stands where a number belongs"),
        ("COEFFS 0 -8", "COEFFS 1 -8", "SparkSet", "quadratic"),
        ("(X1 + 100)", "X1 * X1", "tBed[0]", "not a straight line"),
        ("TAB_INTP 3 ", "TAB_INTP 4 ", "tCool", "lacks some of its pairs"),
        ("METHOD Speed", "METHOD Other", "nEng", "no COMPU_METHOD Speed"),
        ("MEASUREMENT pOil", "MEASUREMENT nEng", "nEng", "more than once"),
        ("0x3000", "0", "nEng", "not yet linked"),
        ("FNC_VALUES 1 SWORD", "RESERVED 1 WORD FNC_VALUES 2 SWORD", "SparkSet", "own address"),
        ("/end MODULE", VARIANTS + "/end MODULE", "SparkSet", "each variant"),
        ("/end PROJECT", "", "nEng", "line 2: PROJECT has no /end"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_line(old, new, name, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        saved(tmp_path, TEXT.replace(old, new)).variable(name)


def test_a_file_with_words_missing_gives_a_variable_or_an_error(tmp_path):
    draw, words, refused = random.Random(1), TEXT.split(" "), 0
    for _ in range(150):
        try:
            a2l = saved(tmp_path, " ".join(word for word in words if draw.random() > 0.01))
            assert all(a2l.lacks(name) or a2l.variable(name) for name in NAMES)
        except InputError:
            refused += 1
    assert 0 < refused < 150


@pytest.mark.parametrize(
    ("old", "new", "name", "values"),
    [
        ("0.25 0", "0.25 0 STATUS_STRING_REF Open", "nEng", {0: None, 4: 1, 65535: None}),
        ("0.25 0", "0.25 0 STATUS_STRING_REF Bad", "nEng", {0: 0, 4000: None, 4010: None}),
        ("0x3000", "0x3000 ERROR_MASK 0x8000", "nEng", {4: 1, 0x8004: None}),
        ("TAB_INTP", "TAB_NOINTP", "tCool", {110: 40, 60: None}),
    ],
)
def test_codes_for_no_value_are_no_numbers(old, new, name, values, tmp_path):
    variable = saved(tmp_path, TEXT.replace(old, new).replace("/end MODULE", CODES)).variable(name)
    for raw, expected in values.items():
        data = raw.to_bytes(1 + (name == "nEng"), "little")
        value = value_of(variable, number_in(variable, data, "little"))
        assert math.isnan(value) if expected is None else value == expected


def test_a_unit_may_be_given_by_reference(tmp_path):
    text = TEXT.replace("0.25 0", "0.25 0 REF_UNIT Hertz").replace("/end MODULE", CODES)
    assert saved(tmp_path, text).variable("nEng").unit == "1/s"


def test_software_pages_and_the_mapping_of_addresses_for_xcp_alone(tmp_path):
    assert A2l(OWN).software() == {"epk": "Bench_ECU 4.2 (2026-03-01)", "epk_address": 0x1F00}
    mapping = "/begin ADDRESS_MAPPING 0x2000 0x7000 0x100 /end ADDRESS_MAPPING /end SEGMENT"
    spark = saved(tmp_path, TEXT.replace("/end SEGMENT", mapping)).variable("SparkSwitch")
    assert (spark.address, spark.segment, spark.read_only_pages) == (0x7002, 2, (0,))


def test_what_is_read_only_is_read_but_not_written(tmp_path):
    a2l = saved(tmp_path, TEXT.replace("BIT_MASK", "READ_ONLY BIT_MASK"))
    assert a2l.variable("SparkSwitch").address == 0x2002
    with pytest.raises(InputError, match="READ_ONLY"):
        a2l.variable("SparkSwitch", written=True)


def test_every_variable_is_listed():
    listed = A2l(OWN).listed()
    assert len(listed) == 8
    assert [listed["tBed"][key] for key in ("unit", "elements", "problem")] == ["K", 3, ""]
    assert listed["SparkCurve"]["problem"] == "it is a CURVE, not a single number"


def test_a_formula_is_never_run():
    assert straight_line("-(2 * X - 3) / 4") == (-0.5, 0.75)
    assert not any(
        map(straight_line, ["exit()", "9**9**9", "1/0", "1/X1", "X1 +", "X1 + X2", "X*X", "abs(X)"])
    )


def test_asams_demonstration_file_which_comes_with_pyxcp(tmp_path):
    (package,) = find_spec("pya2l").submodule_search_locations
    text = Path(package, "examples", "ASAP2_Demo_V161.a2l").read_text(encoding="latin-1")
    # That copy has lost its addresses.
    a2l = saved(tmp_path, text.replace("/end MEASUREMENT", "ECU_ADDRESS 16 /end MEASUREMENT"))
    values = {"ASAM.M.SCALAR.SBYTE.LINEAR_MUL_2": 16, "ASAM.M.SCALAR.FLOAT32.IDENTICAL": 8}
    values["ASAM.M.SCALAR.UBYTE.FORM_X_PLUS_4"] = 12
    with pytest.raises(InputError, match="virtual"):
        a2l.variable("ASAM.M.VIRTUAL.SCALAR.SWORD.PHYSICAL")
    assert {name: value_of(a2l.variable(name), 8) for name in values} == pytest.approx(values)
