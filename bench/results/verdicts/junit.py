"""A run's verdicts as JUnit XML, which CI servers show."""

from collections.abc import Mapping
from os.path import realpath
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from bench.errors import InputError
from bench.files.output import atomic_output, check_output
from bench.results.verdicts import FAIL, NOT_MEASURABLE, finding, rows_of
from bench.text import printable

# Not measurable is an error: CI servers count a skipped test as green.
_ELEMENTS = {FAIL: "failure", NOT_MEASURABLE: "error"}


def check_junit(path: Path | None, out: Path | None) -> None:
    """Before the run, since a refusal afterwards would come too late."""
    if path is None:
        return
    check_output(path, kind="a JUnit file")
    if out and realpath(path) == realpath(out):
        raise InputError("--out names this file too", path)


def write_junit(path: Path, summary: Mapping[str, Any]) -> None:
    """A case for each criterion in each test. A stopped run, or one without any, gets its own."""
    cases = [(name, _ELEMENTS.get(row["verdict"]), finding(row)) for name, row in rows_of(summary)]
    if summary["outcome"] != "completed" or not cases:
        trips = [e["text"] for e in summary["events"] if e["level"] in ("stop", "emergency")]
        element = None if summary["outcome"] == "completed" else "failure"
        text = " ".join([f"{summary['outcome']}.", *trips[:1]])
        cases.append(("the run completes", element, text))
    counts = {f"{tag}s": sum(case[1] == tag for case in cases) for tag in _ELEMENTS.values()}
    root, time = ElementTree.Element("testsuites"), f"{summary['duration_s']:.1f}"
    suite = _add(
        root, "testsuite", name="lightoff", tests=len(cases), **counts, skipped=0, time=time
    )
    properties = _add(suite, "properties")
    for name, value in (*summary.get("tags", {}).items(), ("run", summary.get("run", ""))):
        _add(properties, "property", name=name, value=value)
    for name, element, text in cases:
        case = _add(suite, "testcase", classname="lightoff", name=name, time=0)
        if element:
            _add(case, element, message=text)
        _add(case, "system-out").text = printable(text)
    ElementTree.indent(root)
    with atomic_output(path) as temporary:
        ElementTree.ElementTree(root).write(temporary, "utf-8", xml_declaration=True)


def _add(parent: ElementTree.Element, tag: str, **attributes: Any) -> ElementTree.Element:
    texts = {key: printable(str(value)) for key, value in attributes.items()}
    return ElementTree.SubElement(parent, tag, texts)
