"""Whether a run meets the criteria of its bench file."""

from collections.abc import Mapping
from typing import Any

from bench.results.records import counted_tests

PASS, FAIL, NOT_MEASURABLE = "pass", "fail", "not-measurable"


def meets_criteria(summary: Mapping[str, Any]) -> bool:
    """True also where there are none."""
    return summary.get("verdict") in (None, PASS)


def finding(row: Mapping[str, Any]) -> str:
    return row["reason"] or f"the value is {row['value']:.5g}"


def rows_of(summary: Mapping[str, Any]) -> list[tuple[str, Mapping[str, Any]]]:
    """Every verdict with its name. Of several tests, each has its own."""
    tests = counted_tests(summary["tests"], summary.get("procedure", {}).get("name", ""))
    if len(tests) < 2:
        return [(row["name"], row) for row in summary["criteria"]]
    return [
        *((f"test {t['test']}: {row['name']}", row) for t in tests for row in t["criteria"]),
        *((row["name"], row) for row in summary["criteria"] if "test" not in row),
    ]
