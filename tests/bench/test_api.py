import functools
import inspect
from pathlib import Path

import numpy as np
import pytest

from bench import api
from bench.files.policy_file import load_policy
from bench.setup.catalyst_file import save_catalyst
from policy.reference import POLICY_FILE
from tests.paper import CASES

CASE = CASES[1]

# Released. A name or an argument may be added, but never changed or taken away.
PROMISED = {
    "policy_strategy": "policy",
    "predict": "strategy engine_map catalyst start duration_s weights",
    "solve": "out engine_map catalyst weights grid",
    "simulate": "out bench policy procedure start duration_s seed faults",
    "read_run": "run channels",
    "calibrate": "data out validate bench catalyst fit_all",
    "read_log": "log dbc bench",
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


def test_a_policy_is_predicted_on_the_catalyst_that_it_carries(lightoff, catalyst, tmp_path):
    aged = load_policy(None).changed(catalyst=catalyst.changed(activity=catalyst.activity / 5))
    (tmp_path / "aged.policy").write_bytes(aged.to_bytes())
    result = api.predict(api.policy_strategy("aged.policy"))
    by_command = lightoff("predict", "--policy", "aged.policy", "--json").json
    assert result["nox_mg"] == by_command["nox_mg"] > api.predict(api.policy_strategy())["nox_mg"]


def test_a_policy_serves_another_engine_demand_or_catalyst_as_in_the_command(lightoff, catalyst):
    Path("d.csv").write_text("time_s,power_kw\n0,10\n5,10\n")
    Path("e.csv").write_text("time_s,power_kw\n0,14\n5,14\n")
    save_catalyst(catalyst.changed(activity=catalyst.activity / 5), Path("aged.toml"))
    api.solve("p.policy", demand="d.csv", activities=[1])
    for policy, flags, keywords in [
        ("p.policy", ["--displacement", 2.03], {"displacement_l": 2.03}),
        ("p.policy", ["--demand", "e.csv"], {"demand": "e.csv"}),
        (POLICY_FILE, ["--catalyst", "aged.toml"], {"catalyst": "aged.toml"}),
    ]:
        by_command = lightoff("predict", "--policy", policy, *flags, "--json").json
        assert api.predict(api.policy_strategy(policy), **keywords)["cost"] == by_command["cost"]


def test_a_decorated_policy_is_asked_and_not_passed_over():
    stored = api.policy_strategy()
    held = functools.wraps(stored)(lambda time_s, state: (1500, 5, stored(time_s, state)[2]))
    channels = api.predict(held, duration_s=5)["channels"]
    assert channels["speed_rpm"] == pytest.approx(1500)


def test_a_gas_that_has_not_lit_off_is_named_so(lightoff):
    printed = lightoff("predict", "--point", "1000,2,20", "--duration", 46).out
    assert " s, THC not reached" in printed


def test_a_simulation_is_read_back(tmp_path):
    summary = api.simulate(tmp_path / "a.run", duration_s=3, faults=["analyzer-unplugged@1"])
    run = api.read_run(tmp_path / "a.run", ["nox_mg"])
    assert run["units"] == {"time_s": "s", "nox_mg": "mg"}
    assert run["channels"]["nox_mg"][-1] == summary["nox_mg"] == run["summary"]["nox_mg"]
    assert run["events"] == summary["events"]
    with pytest.raises(api.InputError, match="no channel nonsense"):
        api.read_run(tmp_path / "a.run", ["nonsense"])


def test_a_table_and_a_can_log_are_read_into_arrays(tmp_path):
    (tmp_path / "a.csv").write_text("Zeit [min];T [°C];CO\n0;20,5;\n0,5;31,5;7\n1;40;8\n", "cp1252")
    channels = api.read_log(tmp_path / "a.csv")["channels"]
    assert (channels["T"]["unit"], list(channels["T"]["values"])) == ("°C", [20.5, 31.5, 40])
    assert (list(channels["CO"]["time_s"]), list(channels["CO"]["values"])) == ([30, 60], [7, 8])
    (tmp_path / "a.dbc").write_text('BO_ 16 M: 1 X\n SG_ Oil : 0|8@1+ (0.5,0) [0|99] "bar" X\n')
    (tmp_path / "a.log").write_text("(1.0) can0 010#04\n(1.5) can0 010#07\n")
    oil = api.read_log(tmp_path / "a.log", dbc=tmp_path / "a.dbc")["channels"]["Oil"]
    assert list(oil["values"]) == [2, 3.5] and np.diff(oil["time_s"]) == 0.5


def test_a_bench_files_tables_hold_for_its_demand_and_not_for_the_packaged_map(tmp_path):
    (bench := tmp_path / "bench.toml").write_text(
        '[tables."*.csv"]\ntime_unit = "ms"\nheader_rows = 2'
    )
    (demand := tmp_path / "a.csv").write_text(
        "Cell 4\ntime,speed_rpm,bmep_bar\n0,2000,5\n2000,2000,5\n"
    )
    assert api.predict(lambda *_: (2000, 5, 10), bench=bench, demand=demand)["duration_s"] == 2


@pytest.mark.parametrize(
    "call",
    [
        lambda: api.predict(lambda *_: (2000, np.nan, 4)),
        lambda: api.predict(lambda *_: (2000, 5, 10), weights={"soot": 1}),
        lambda: api.read_run("no-such.run"),
        lambda: api.simulate(start=[25, 25]),
    ],
)
def test_bad_input_raises_input_error(call):
    with pytest.raises(api.InputError):
        call()
