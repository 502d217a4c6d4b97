"""The description and the sources of an FMI 2.0 co-simulation unit."""

import uuid
from collections.abc import Mapping
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from policy.demand import START_S
from policy.ecu.c_code import MARKER, Code, c_code, comment, filled, symbol_prefix
from policy.ecu.map_code import MEANINGS, map_code
from policy.ecu.tables import Tables
from policy.lookup import WARM_C
from policy.maps import Maps
from policy.model.catalyst import STARTS, STATE_NAMES, STEP_S

MAIN_SOURCE = "fmi-unit.c"  # no symbol prefix has a hyphen, so the policy's own file is never this

_INPUTS = {
    "t1_c": "Centre of the first monolith's front slice",
    "t2_c": "Centre of its middle slice",
    "t3_c": "Centre of its rear slice",
    "dt1_c": "Rim minus centre of the first monolith",
    "t4_c": "Centre of the second monolith; unused if there is none",
    "dt2_c": "Rim minus centre of the second monolith; unused if there is none",
    "wall_c": "The wall of the manifold ahead of the catalyst",
    "coolant_c": "The engine's coolant",
}
_STARTS = (*STARTS["cold"], STARTS["cold"][0], WARM_C)
_ACTIVITY = "The catalyst's activity, as a factor on that of the policy's catalyst file"
_PARAMETER = ("parameter", "tunable")
_OUTPUTS = {
    "speed_rpm": ("rpm", "Engine speed"),
    "bmep_bar": ("bar", "Brake mean effective pressure"),
    "spark_deg": ("deg", "Spark advance before top dead centre"),
}
_UNITS = {
    "degC": {"K": "1", "offset": "273.15"},
    "K": {"K": "1"},
    "g/s": {"kg": "1", "s": "-1", "factor": "0.001"},
    "rpm": {"rad": "1", "s": "-1", "factor": "0.10471975511965977"},
    "bar": {"kg": "1", "m": "-1", "s": "-2", "factor": "100000"},
    "deg": {"rad": "1", "factor": "0.017453292519943295"},
}


class Unit(NamedTuple):
    identifier: str
    description: bytes  # modelDescription.xml
    sources: dict[str, str]  # by file name


class _Variable(NamedTuple):
    name: str
    unit: str
    meaning: str
    start: float | None = None  # an output has none


def fmi_unit(tables: Tables, stem: str, origin: Mapping[str, str]) -> Unit:
    name = symbol_prefix(stem)
    inputs = [
        _Variable(each, "K" if each[0] == "d" else "degC", meaning, start)
        for (each, meaning), start in zip(_INPUTS.items(), _STARTS, strict=True)
        if each in (*STATE_NAMES, *tables.names)
    ]
    order = [each.name for each in inputs]
    state = [f"counts(10.0 * in[{order.index(each)}])" for each in tables.names]
    if tables.has_activity:
        state.append(f"counts(1000.0 * log(in[{len(inputs)}]))")
        inputs.append(_Variable("activity", "", _ACTIVITY, 1.0))
    fields = {
        "reset": "",
        "state": f"const int16_t state[] = {{{', '.join(state)}}};",
        "spark": "spark_cdeg",
        # The inputs are held through a step, so lead and average have forgotten all else by then.
        "most_periods": f"{name.upper()}_WINDOW + {name.upper()}_LEAD",
    }
    outputs = [_Variable(each, *about) for each, about in _OUTPUTS.items()][: 2 + tables.has_spark]
    return _unit(name, c_code(tables, f"{name}.h", origin), fields, inputs, outputs, origin)


def maps_unit(maps: Maps, stem: str, origin: Mapping[str, str]) -> Unit:
    name = symbol_prefix(stem)
    inputs = [
        _Variable("air_g_s", "g/s", "The engine's air flow, and 0 while the fuel is cut", 0.0),
        _Variable("start_c", *MEANINGS["start_c"], 25.0),
    ]
    fields = {
        "reset": ", counts(10.0 * in[1])",
        "state": "const uint16_t state = self->initialising ? 0 : counts(100.0 * fmax(in[0], 0));",
        "spark": "retard_cdeg",
        "most_periods": "1000000",
    }
    outputs = [_Variable(each, *MEANINGS[each]) for each in maps.values]
    return _unit(name, map_code(maps, f"{name}.h", origin), fields, inputs, outputs, origin)


def _unit(
    name: str,
    code: Code,
    own: Mapping[str, str],
    inputs: list[_Variable],
    outputs: list[_Variable],
    origin: Mapping[str, str],
) -> Unit:
    guid = f"{{{uuid.uuid5(uuid.NAMESPACE_OID, code.header + code.source)}}}"
    fields = {
        **own,
        "marker": MARKER,
        "name": name,
        "NAME": name.upper(),
        "guid": guid,
        "input_count": len(inputs),
        "starts": ", ".join(str(each.start) for each in inputs),
        "last_is_positive": int(inputs[-1].name == "activity"),
    }
    sources = {MAIN_SOURCE: filled("fmu.c.in", fields), f"{name}.c": code.source}
    description = _description(name, guid, origin, inputs, outputs)
    return Unit(name, description, {**sources, f"{name}.h": code.header})


def _description(
    name: str,
    guid: str,
    origin: Mapping[str, str],
    inputs: list[_Variable],
    outputs: list[_Variable],
) -> bytes:
    root = Element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=name,
        guid=guid,
        description="; ".join(f"{key}: {comment(text)}" for key, text in origin.items()),
        generationTool="lightoff",
    )
    interface = SubElement(
        root,
        "CoSimulation",
        modelIdentifier=name,
        canHandleVariableCommunicationStepSize="true",
        canNotUseMemoryManagementFunctions="true",
    )
    SubElement(SubElement(interface, "SourceFiles"), "File", name=MAIN_SOURCE)
    definitions = SubElement(root, "UnitDefinitions")
    for unit, base in _UNITS.items():
        SubElement(SubElement(definitions, "Unit", name=unit), "BaseUnit", base)
    SubElement(SubElement(root, "LogCategories"), "Category", name="logStatusError")
    SubElement(root, "DefaultExperiment", stopTime=f"{START_S:g}", stepSize=f"{STEP_S:g}")
    variables = SubElement(root, "ModelVariables")
    for reference, each in enumerate(inputs):
        _add(variables, each, reference, *(("input", "continuous") if each.unit else _PARAMETER))
    known = " ".join(str(index + 1) for index in range(len(variables)))
    structure = SubElement(root, "ModelStructure")
    listed, initial = SubElement(structure, "Outputs"), SubElement(structure, "InitialUnknowns")
    for each in outputs:
        place = ("rpm", "bar", "deg").index(each.unit)
        _add(variables, each, len(inputs) + place, "output", "discrete")
        SubElement(listed, "Unknown", index=str(len(variables)), dependencies="")
        SubElement(initial, "Unknown", index=str(len(variables)), dependencies=known)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True))


def _add(variables: Element, each: _Variable, reference: int, role: str, varies: str) -> None:
    attributes = {"name": each.name, "valueReference": str(reference), "description": each.meaning}
    attributes |= {"causality": role, "variability": varies}
    real = {"unit": each.unit} if each.unit else {}
    real |= {"relativeQuantity": "true"} if each.unit == "K" else {}
    real |= {} if each.start is None else {"start": f"{each.start:g}"}
    SubElement(SubElement(variables, "ScalarVariable", attributes), "Real", real)
