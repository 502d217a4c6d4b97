from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from bench.errors import InputError
from bench.results.groups import conclusion
from bench.results.intervals import difference, mean
from bench.results.repeats import Sample, repeats


def sample(nox_mg, policy="a@1", valid=True, run=None, kind="real", tags=(), **changes):
    masses = {"co_mg": 800 + nox_mg % 10, "nox_mg": nox_mg, "thc_mg": 20.0}
    test = {**masses, "nox_mg": 2 * nox_mg, "fuel_g": 50.0, "start_temperature_c": 25}
    test |= {"outcome": "completed", "duration_s": 60, "measured": {**masses, "valid": valid}}
    steering = f"policy {policy}", ("policy", policy.partition("@")[2])
    return Sample(run or f"{nox_mg}.run", None, kind, dict(tags), *steering, test | changes)


@pytest.mark.parametrize("seed", range(10))
def test_intervals_are_scipys(seed):
    random = np.random.default_rng(seed)
    ours, base = (random.normal(at, random.uniform(0.1, 3), random.integers(2, 9)) for at in (2, 0))
    welch, found = stats.ttest_ind(ours, base, equal_var=False), difference([*ours], [*base], 0.95)
    assert (found["low"], found["high"]) == pytest.approx(tuple(welch.confidence_interval(0.95)))
    assert found["significant"] == (welch.pvalue < 0.05)
    student, found = stats.ttest_1samp(ours, 0).confidence_interval(0.9), mean([*ours], 0.9)
    assert (found["low"], found["high"], found["sd"]) == pytest.approx((*student, ours.std(ddof=1)))


def test_too_few_values_and_rounding_make_no_difference():
    assert mean([3.0], 0.95) == {"count": 1, "sd": None, "mean": 3.0, "low": None, "high": None}
    assert difference([], [1.0], 0.95)["mean"] is None
    assert not difference([5.0], [1.0, 1.1], 0.95)["significant"]
    assert not difference([0.1 + 0.2] * 2, [0.3] * 3, 0.95)["significant"]


def test_a_difference_is_told_from_the_spread():
    found = repeats(
        [
            *(sample(mg) for mg in (99, 100)),
            sample(101, "renamed@1"),
            *(sample(mg, "b@2") for mg in (49, 50, 51)),
            *(sample(mg, "c@3") for mg in (90, 102)),
            sample(5, "d@4"),
        ]
    )
    assert found["means"]["policy a@1"]["nox_mg"].items() >= {"mean": 100, "sd": 1}.items()
    clear, unclear, single = found["sentences"].values()
    assert "“policy b@2” gives 50 % less NOx." in clear
    assert "CO, THC and fuel is within the scatter" in clear
    assert unclear.startswith("The difference between") and "may be chance" in single
    assert found["answer"].startswith("No winner can be named from 3, 3, 2 and 1 starts")
    assert not found["cautions"] and not found["left_out"]


def test_each_gas_has_its_winner_and_fuel_is_set_against_work():
    def starts(co_mg, nox_mg, fuel_g, work_kwh):
        row = {"co_mg": co_mg, "nox_mg": nox_mg, "fuel_g": fuel_g, "work_kwh": work_kwh}
        row["fuel_per_work_g_kwh"] = fuel_g / work_kwh
        return [{key: by * value for key, value in row.items()} for by in (0.999, 1, 1.001)]

    groups = {"a": starts(500, 20, 50, 0.2), "b": starts(400, 256, 44, 0.16), "c": []}
    found = conclusion(groups, "measured", 0.95)
    assert found["answer"] == (
        "“a” wins on NOx, and “b” wins on CO, with 95 % confidence from 3 and 3 starts. "
        "No start of “c” counts."
    )
    assert found["sentences"]["b"] == (
        "Against “a”, “b” gives 20 % less CO, 12.8 times as much NOx and 10 % more fuel for the "
        "same work. The work is not the same: “b” does 20 % less work."
    )


def test_a_start_that_never_lit_off_is_not_left_out_of_the_mean_light_off():
    def lit(nox_mg, co_s):
        masses = {"co_mg": 1.0, "nox_mg": nox_mg, "valid": True}
        return sample(nox_mg, measured={**masses, "light_off_s": {"co": co_s, "nox": nox_mg}})

    [means] = repeats([lit(10, 5.0), lit(12, None)])["means"].values()
    assert (means["co_lit_s"]["mean"], means["nox_lit_s"]["mean"]) == (None, 11)


def test_what_is_spoilt_or_copied_is_named_and_does_not_count():
    spoilt = [sample(1, outcome="stopped"), sample(2, valid=False), sample(3, duration_s=0)]
    found = repeats([*spoilt, sample(10), sample(12), sample(12, run="copy.run")])
    assert [each["run"] for each in found["left_out"]] == ["1.run", "2.run", "3.run", "copy.run"]
    assert found["means"]["policy a@1"]["nox_mg"]["mean"] == 11
    assert repeats(spoilt)["means"] == {}


def test_estimates_count_only_where_no_run_has_an_analyzer():
    unmeasured = [sample(mg, measured={}) for mg in (10, 12)]
    assert repeats(unmeasured)["means"]["policy a@1"]["nox_mg"]["mean"] == 22
    assert len(repeats([*unmeasured, sample(14)])["left_out"]) == 2


def test_by_a_tag_with_cautions():
    odd = {"kind": "simulated", "duration_s": 30, "start_temperature_c": 200}
    samples = [sample(1, tags={"brick": "7"}), sample(2, "b@2", tags={"brick": "7"}, **odd)]
    found = repeats([*samples, sample(3)], "brick")
    assert list(found["means"]) == ["brick=7"] and len(found["cautions"]) == 4
    assert found["left_out"][0]["reason"] == "it has no tag brick"
    with pytest.raises(InputError, match="Did you mean brick"):
        repeats(samples, "brik")


def test_an_edited_table_another_demand_and_a_soak_are_no_repeats(lightoff):
    def run(name, spark_deg, power_kw, *more):
        Path("t.csv").write_text(f"time_s,speed_rpm,spark_deg\n0,1500,{spark_deg}\n")
        Path("d.csv").write_text(f"time_s,power_kw\n0,{power_kw}\n1,{power_kw}\n")
        given = ("--strategy", "table:t.csv", "--demand", "d.csv", "--out", f"runs/{name}.run")
        assert lightoff("sim", "--fast", *given, *more).status == 0

    Path("runs").mkdir()
    run("a", 14, 10)
    run("b", 14, 10, "--soak", 20)
    run("c", 10, 10)
    run("d", 14, 12)
    found = lightoff("report", "runs", "--out", "r.html", "--json").json["repeats"]
    assert [*found["counts"].values()] == [2, 1, 1] and found["baseline"] == "table:t.csv"
    [caution] = found["cautions"]
    assert "coolant temperatures range from 20 to" in caution
