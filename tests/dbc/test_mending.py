"""Databases as vendors and people write them. In each, Bed reads 100 degC."""

import io

import pytest

from dbc.database import Database, DbcError
from dbc.field import Field

SIGNAL = ' SG_ Bed : 0|16@1+ (0.1,0) [0|1200] "degC" Logger\n'
DBC = f'VERSION ""\nNS_ :\nBS_:\nBU_: Rack\nBO_ 400 Temps: 8 Rack\n{SIGNAL}'
FLAWED = {
    "no receiver": DBC.replace(" Logger", ""),
    "no range": DBC.replace("[0|1200]", ""),
    "line break in its unit": DBC.replace("degC", "degC\r\n"),
    "SG_ Bed 0|16": DBC.replace("Bed :", "Bed"),
    "[0,1200]": DBC.replace("0|1200", "0,1200"),
    "slip in its punctuation": DBC.replace('"degC"', "degC").replace("SG_", "sg_"),
    "is called Bed_7": DBC + SIGNAL.replace("0|16", "16|16"),
    "share the id 0x190": DBC.replace("BO_", "BO_ 400 Old: 8 Rack\nBO_"),
    "bit rate": DBC.replace("BS_:", "BS_: 500"),
    "2nd-Bed : 16": DBC + SIGNAL.replace("Bed : 0", "2nd-Bed : 16"),
    "semicolon": DBC + 'VAL_ 400 Bed 65535 "open"\nCM_ BO_ 400 "rack";\n',
    'BA_ "GenMsgCycleTime': DBC + 'BA_ "GenMsgCycleTime" BO_ 400 100;\n',
    "lacks a colon, a sender or a decimal id": DBC.replace("400 Temps:", "0x190 Temps"),
    "16|@1+ (1,0)": DBC + " SG_ Gas : 16|@1+ (1,0)\n",
    "'BO_ Other' cannot be read": DBC + "BO_ Other\n" + SIGNAL,
    'line 7: \'CM_ SG_ 400 Bed "a 5" pipe': DBC + 'CM_ SG_ 400 Bed "a 5" pipe";\n',
    "Gas : 16|8?": DBC + SIGNAL.replace("Bed : 0|16@1", "Gas : 16|8@2"),
    "does not exist": DBC + 'VAL_ 400 Gas 1 "on";\nSIG_VALTYPE_ 401 Bed : 1;\n',
    "line 7: 'BA_DEF_": DBC + "BA_DEF_ BO_ Kind 5;\n",
}
SYM = """FormatVersion=6.0 // Do not edit this line!
Title="t"

{SEND}

[Temps]
ID=190h
Len=8
Var=Bed unsigned 0,16 /u:degC /f:0.1
"""
KCD = """<?xml version="1.0" encoding="UTF-8"?>
<NetworkDefinition xmlns="http://kayak.2codeornot2code.org/1.0"><Document/><Bus name="Cell">
<Message id="0x190" name="Temps" length="8"><Signal name="Bed" offset="0" length="16">
<Value slope="0.1" unit="degC"/></Signal></Message></Bus></NetworkDefinition>
"""


def element(tag, name, *inner):
    return f"<{tag}><SHORT-NAME>{name}</SHORT-NAME>{''.join(inner)}</{tag}>"


def nested(tags, inner):
    for tag in reversed(tags.split()):
        inner = f"<{tag}>{inner}</{tag}>"
    return inner


def arxml():
    triggering = element(
        "CAN-FRAME-TRIGGERING",
        "T",
        nested("FRAME-REF", "/P/Temps"),
        nested("IDENTIFIER", 400),
    )
    channel = element("CAN-PHYSICAL-CHANNEL", "C", nested("FRAME-TRIGGERINGS", triggering))
    to_frame = element("PDU-TO-FRAME-MAPPING", "M", nested("PDU-REF", "/P/Pdu"))
    to_pdu = element(
        "I-SIGNAL-TO-I-PDU-MAPPING",
        "M",
        nested("I-SIGNAL-REF", "/P/Bed"),
        nested("START-POSITION", 0),
    )
    fraction = nested("COMPU-NUMERATOR", "<V>0</V><V>1</V>") + nested("COMPU-DENOMINATOR V", 10)
    properties = "PHYSICAL-PROPS SW-DATA-DEF-PROPS-VARIANTS SW-DATA-DEF-PROPS-CONDITIONAL"
    scale = "COMPU-INTERNAL-TO-PHYS COMPU-SCALES COMPU-SCALE COMPU-RATIONAL-COEFFS"
    variant = "CAN-CLUSTER-VARIANTS CAN-CLUSTER-CONDITIONAL PHYSICAL-CHANNELS"
    elements = [
        element("CAN-CLUSTER", "Cell", nested(variant, channel)),
        element(
            "CAN-FRAME",
            "Temps",
            nested("FRAME-LENGTH", 8),
            nested("PDU-TO-FRAME-MAPPINGS", to_frame),
        ),
        element(
            "I-SIGNAL-I-PDU", "Pdu", nested("LENGTH", 8), nested("I-SIGNAL-TO-PDU-MAPPINGS", to_pdu)
        ),
        element("I-SIGNAL", "Bed", nested("LENGTH", 16), nested("SYSTEM-SIGNAL-REF", "/P/S")),
        element("SYSTEM-SIGNAL", "S", nested(f"{properties} COMPU-METHOD-REF", "/P/Tenths")),
        element(
            "COMPU-METHOD",
            "Tenths",
            nested("CATEGORY", "LINEAR"),
            nested("UNIT-REF", "/P/U"),
            nested(scale, fraction),
        ),
        element("UNIT", "U", nested("DISPLAY-NAME", "degC")),
    ]
    package = element("AR-PACKAGE", "P", nested("ELEMENTS", "".join(elements)))
    packages = nested("AR-PACKAGES", package)
    return f'<AUTOSAR xmlns="http://autosar.org/schema/r4.0">{packages}</AUTOSAR>'


def loaded(text):
    database = Database({"file": text})
    ((message, signal),) = database.matches("Temps.Bed")
    assert (message.frame_id, signal.unit) == (400, "degC")
    assert Field(message, signal).read((1000).to_bytes(8, "little")) == 100
    return database


@pytest.mark.parametrize("warning", FLAWED)
def test_a_flaw_costs_a_warning_and_not_the_file(warning):
    assert warning in " ".join(loaded(FLAWED[warning]).warnings)


@pytest.mark.parametrize("text", [DBC, SYM, KCD, arxml()], ids=["DBC", "SYM", "KCD", "ARXML"])
def test_each_format_loads_without_a_warning(text):
    assert not loaded(text).warnings


@pytest.mark.parametrize("text", [DBC, SYM], ids=["DBC", "SYM"])
def test_blanks_pasted_from_a_document_are_blanks(text):
    assert not loaded(text.replace(" ", "\xa0")).warnings


@pytest.mark.parametrize("text", ["time,speed\n0,1\n", KCD[:-30], SYM.replace("ID=", "ID")])
def test_what_is_no_database_is_refused(text):
    with pytest.raises(DbcError, match="file: not a readable"):
        Database({"file": text})


def test_kcd_labels_that_mark_values_as_invalid():
    labels = (
        '<LabelSet><Label name="open" type="invalid" value="7"/><Label name="hot" value="8"/>'
        '<LabelGroup name="fault" type="error" from="60000" to="65535"/></LabelSet></Signal>'
    )
    ((_, signal),) = loaded(KCD.replace("</Signal>", labels)).matches("Bed")
    assert signal.void_ranges == [(7, 7), (60000, 65535)]


def test_sym_as_canmatrix_writes_it():
    formats = pytest.importorskip("canmatrix.formats")
    named = DBC.replace("400", "2000").replace(
        "Rack\n SG_", 'Rack\n SG_ On : 16|1@1+ (1,0) [0|1] "" Logger\n SG_'
    )
    written = io.BytesIO()
    formats.dump(
        formats.loads_flat(named + 'VAL_ 2000 On 0 "no" 1 "yes";\n', "dbc"), written, "sym"
    )
    (message,) = Database({"file": written.getvalue().decode()}).messages
    assert message.frame_id == 2000
    read = {
        s.name: (Field(message, s).read(b"\xe8\x03\x01" + bytes(5)), s.choices)
        for s in message.signals
    }
    assert read == {"Bed": (100, {}), "On": (1, {0: "no", 1: "yes"})}


def test_a_dbc_may_call_all_its_messages_j1939():
    protocol = 'BA_DEF_ "ProtocolType" STRING;\nBA_ "ProtocolType" "J1939";\n'
    (message,) = Database({"file": DBC.replace("400", "2364540158") + protocol}).messages
    assert message.protocol == "j1939"
