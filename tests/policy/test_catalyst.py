import json
from pathlib import Path

import numpy as np
import pytest

from policy.model.catalyst import CatalystModel
from policy.model.point import Point

CASES = json.loads((Path(__file__).parent.parent / "data" / "model_reference.json").read_text())


@pytest.mark.parametrize("channels", [None, 100])
@pytest.mark.parametrize("case", CASES, ids=lambda case: str(case["point"]))
def test_agrees_with_the_independent_implementation(catalyst, engine_map, case, channels):
    model = CatalystModel(catalyst, channels)
    feed = model.feed(engine_map.at(Point(*case["point"])))
    state, emitted = model.advance(np.array(case["start"]), feed, case["duration_s"])
    assert state == pytest.approx(case["final_state"], abs=3)
    expected = [case["co_mg"], case["nox_mg"], case["thc_mg"]]
    assert emitted == pytest.approx(expected, rel=0.01, abs=0.05)
