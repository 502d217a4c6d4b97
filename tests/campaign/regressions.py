"""Runs that once went wrong, stored whole, so that no change to the random draws alters them.

`python -m tests.campaign.regressions "what happens" faulty 17` adds one, with today's first trip.
"""

import json
import sys
from pathlib import Path

from sim_stubs.faults import Fault
from sim_stubs.settings import CellSettings
from tests.campaign import runner, scenarios
from tests.random_cells import healthy_settings


def read(file):
    return {case["name"]: case for case in map(json.loads, file.read_text("utf-8").splitlines())}


FILE = Path(__file__).with_suffix(".jsonl")
STORED = read(FILE)


def load(name, stored=STORED):
    """The scenario and its cell."""
    fields = dict(stored[name]["scenario"])
    fields["start"], fields["wiring"] = tuple(fields["start"]), scenarios.Wiring(**fields["wiring"])
    fields["faults"] = tuple(Fault(*each) for each in fields["faults"])
    return scenarios.Scenario(**fields), CellSettings(**stored[name]["cell"])


def first_trip(result):
    trips = (code for _, level, code, _ in result.story.events if level in ("stop", "emergency"))
    return next(trips, None)


def add(name, scenario, cell):
    fields = {**scenario._asdict(), "wiring": scenario.wiring._asdict()}
    case = {"name": name, "trip": first_trip(runner.run(scenario, cell)), "scenario": fields}
    with FILE.open("a", encoding="utf-8") as file:
        print(json.dumps({**case, "cell": cell.model_dump(exclude_defaults=True)}), file=file)


if __name__ == "__main__":
    drawn = getattr(scenarios, sys.argv[2])(int(sys.argv[3]))
    add(sys.argv[1], drawn, healthy_settings(drawn.seed, drawn.displacement_l))
