import inspect
import json
from pathlib import Path

import numpy as np
import pytest

from bench import api

CASE = json.loads((Path(__file__).parent.parent / "data" / "model_reference.json").read_text())[1]

# Released. A name or an argument may be added, but never changed or taken away.
PROMISED = {
    "policy_strategy": "policy",
    "predict": "strategy engine_map catalyst start duration_s weights",
    "solve": "out engine_map catalyst weights grid",
    "simulate": "out bench policy procedure start duration_s seed faults",
    "read_run": "run channels",
}


def test_the_promised_signatures():
    assert set(api.__all__) == {*PROMISED, "InputError"}
    for name, arguments in PROMISED.items():
        assert " ".join(inspect.signature(getattr(api, name)).parameters).startswith(arguments)


def test_predict_agrees_with_the_independent_implementation():
    result = api.predict(lambda *_: CASE["point"], start=np.array(CASE["start"]))
    assert result["nox_mg"] == pytest.approx(CASE["nox_mg"], rel=0.01)
    assert result["channels"]["t1_c"][-1] == pytest.approx(CASE["final_state"][0], abs=3)


def test_a_solved_policy_predicts_as_the_command_does(lightoff):
    assert api.solve("p.policy", weights={"nox": 2}, grid="paper")["states"] == 148_000
    result = api.predict(api.policy_strategy("p.policy"), weights={"nox": 2})
    assert result["cost"] == lightoff("predict", "--policy", "p.policy", "--json").json["cost"]


def test_a_simulation_is_read_back(tmp_path):
    summary = api.simulate(tmp_path / "a.run", duration_s=3, faults=["analyzer-unplugged@1"])
    run = api.read_run(tmp_path / "a.run", ["nox_mg"])
    assert run["units"] == {"time_s": "s", "nox_mg": "mg"}
    assert run["channels"]["nox_mg"][-1] == summary["nox_mg"] == run["summary"]["nox_mg"]
    assert run["events"] == summary["events"]
    with pytest.raises(api.InputError, match="no channel nonsense"):
        api.read_run(tmp_path / "a.run", ["nonsense"])


@pytest.mark.parametrize(
    "call",
    [
        lambda: api.predict(lambda *_: (2000, np.nan, 4)),
        lambda: api.predict(lambda *_: (2000, 5, 10), weights={"soot": 1}),
        lambda: api.read_run("no-such.run"),
        lambda: api.simulate(start=[25]),
    ],
)
def test_bad_input_raises_input_error(call):
    with pytest.raises(api.InputError):
        call()
