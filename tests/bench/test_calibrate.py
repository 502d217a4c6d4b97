import csv
from pathlib import Path

import numpy as np
import pytest

from bench.calibrate.tables import trust
from bench.files.output import write_csv
from bench.setup.catalyst_file import load_catalyst
from policy.calibration.light_off import light_off_c
from tests.bench.report.pages import figures, text_in
from tests.cold_starts import PAPER_POINTS, aged, exact_table, noisy


@pytest.fixture(scope="module")
def true(catalyst):
    return aged(catalyst, np.random.default_rng(1))


@pytest.fixture(scope="module")
def tables(true, engine_map):
    rng = np.random.default_rng(0)
    return [noisy(exact_table(true, engine_map, PAPER_POINTS[n], 30), rng) for n in (6, 9, 5)]


@pytest.fixture
def files(tables, tmp_path):
    names = ["a.csv", "[red]<b>'.csv", "=c.csv"]
    for name, table in zip(names, tables, strict=True):
        write_csv(tmp_path / name, table)
    return names


def test_tables_give_a_catalyst_its_errors_and_plots(lightoff, files, true):
    result = lightoff("calibrate", *files, "--out", "new.toml", "--json").json
    assert light_off_c(load_catalyst(Path("new.toml"))) == pytest.approx(light_off_c(true), abs=3)
    assert [row["start"] for row in result["validation"]] == files[1:2]
    assert result["worst_validation_error"] < 0.05
    assert result["undetermined"] and result["summary"]["validation"]["starts"] == 1
    assert all(name in Path("new.toml").read_text() for name in result["undetermined"])
    with Path("new-errors.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 3 * 6
    assert {row["start"] for row in rows} == {*files[:2], "'=c.csv"}
    for row in rows:
        ratio = float(row["model_mg"]) / float(row["measured_mg"])
        assert float(row["error"]) == pytest.approx(ratio - 1)
    assert lightoff("predict", "--point", "2000,8,12", "--catalyst", "new.toml").status == 0


def test_the_page_says_whether_to_trust_the_fit_and_names_stay_text(lightoff, files):
    outcome = lightoff("calibrate", files[0], "--validate", files[1], "--out", "new.toml")
    text = text_in("new-fit.html")
    assert files[1] in outcome.out and f"Left out of the fit: {files[1]}" in text
    answer = text.removeprefix("Calibration of new ").partition(". ")[0]
    assert answer.startswith("This fit can be trusted") and answer in outcome.out
    assert "Monolith 1, rate, NOx (1/s)" in text and "monoliths[" not in text
    assert "entering, measured" in text and len(figures("CO, ppm", "new-fit.html")) == 2


@pytest.mark.parametrize(
    ("fitted", "left_out", "tone", "words"),
    [
        (0.01, 0.03, "good", "can be trusted for CO and NOx."),
        (0.01, 0.15, "warn", "can be trusted for CO and is only a rough guide for NOx."),
        (0.01, 0.54, "bad", "can be trusted for CO and cannot be trusted for NOx."),
        (0.54, 0.03, "bad", "can be trusted for CO and cannot be trusted for NOx."),
        (0.01, None, "warn", "is untested, since no start was left out of it."),
    ],
)
def test_trust_follows_the_worst_error(fitted, left_out, tone, words):
    summary = {
        part: {"worst_error": {"co": nox and 0.01, "nox": nox, "thc": None}}
        | {"temperature_error_k": 2}
        for part, nox in (("training", fitted), ("validation", left_out))
    }
    told = trust({"validation": [{}] if left_out else [], "summary": summary})
    assert told[:2] == [tone, f"This fit {words}"] and told[-1] == "Nothing checks its THC."


def test_another_systems_units_and_spelling(lightoff, tables, true):
    table = dict(tables[0])
    table["Exhaust flow [kg/h]"] = 3.6 * table.pop("exhaust_g_s")
    table["T1 [K]"] = table.pop("t1_c") + 273.15
    table["dT1 [K]"] = table.pop("dt1_c")
    table["CO [%]"] = table.pop("co_ppm") / 1e4
    write_csv(Path("other.csv"), table)
    write_csv(Path("ours.csv"), tables[0])
    other, ours = (
        lightoff("calibrate", name, "--out", "new.toml", "--json").json
        for name in ("other.csv", "ours.csv")
    )
    assert other["light_off_c"] == pytest.approx(ours["light_off_c"], abs=0.1)
    assert "No start was held out" in other["warnings"][0]


def test_ordinary_runs_with_a_failed_thermocouple(lightoff):
    run = ("sim", "--fast", "--duration", 20, "--out")
    lightoff(*run, "a.run", "--fault", "thermocouple-open:TS3AA@5")
    lightoff(*run, "first.run", "--strategy", "fixed:2500,8,12")
    lightoff("replay", "first.run", "--out", "b.run")
    arguments = ("a.run", "--validate", "b.run", "--out", "new.toml", "--json")
    result = lightoff("calibrate", *arguments).json
    assert set(result["validation"][0]["cumulative"]) == {
        f"{gas}_tailpipe_ppm" for gas in ("co", "nox", "thc")
    }
    assert result["worst_validation_error"] < 0.2
    assert "engine map stands in" in result["warnings"][0]
    assert result["simulated"] == ["a.run", "b.run"]
    assert "never overwritten" in lightoff("calibrate", "a.run", "--out", "b.run").err


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: {k: v for k, v in t.items() if k != "nox_ppm"}, "nothing gives nox_ppm"),
        (lambda t: {**t, "exhaust_g_s": t["t1_c"] * np.nan}, "exhaust_g_s has no usable value"),
        (lambda t: {**t, "time_s": t["time_s"] % 20}, "line 202: the time goes backwards"),
        (lambda t: {**t, "t1_c": ["(5)", *t["t1_c"][1:]]}, "line 2, column t1_c: '(5)' is not"),
        (lambda t: {k: v[:20] for k, v in t.items()}, "a start needs 5 s"),
        (lambda t: {k: v[:1] for k, v in t.items()}, "more than one row"),
        (lambda t: {k: t[k] for k in list(t)[:6]}, "no temperature and no gas"),
    ],
)
def test_bad_tables_are_named_with_the_cause(lightoff, tables, change, words):
    write_csv(Path("bad.csv"), change(tables[0]))
    outcome = lightoff("calibrate", "bad.csv", "--out", "new.toml")
    assert outcome.status == 2
    assert "bad.csv" in outcome.err and words in outcome.err
    assert not Path("new.toml").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("a.csv --validate ./a.csv --out new.toml", "given twice"),
        ("a.csv --out a.csv", "one of the inputs"),
        ("a.csv --out nowhere/new.toml", "no folder"),
        ("b.csv --out new.toml", "b.csv"),
    ],
)
def test_bad_arguments(lightoff, files, arguments, words):
    outcome = lightoff("calibrate", *arguments.split())
    assert outcome.status == 2 and words in outcome.err
