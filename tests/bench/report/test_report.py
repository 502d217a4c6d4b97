import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from bench.report.digest import Digest
from bench.report.figures import COLOURS, GREY
from bench.report.panels import MOST_POINTS, thinned
from bench.setup.catalyst_file import load_catalyst, save_catalyst
from realtime.recording.reader import Run
from tests.bench.report.pages import AWKWARD, figures, text_of

UNFINISHED = "DELETE FROM meta WHERE key = 'summary'"
FIXTURES = Path(__file__).parents[2] / "fixtures"
OWN = """
[thermocouples]
Bed = { signal = "TS1AA", depth_mm = 16 }
Last = { signal = "TS6AA", monolith = 3, depth_mm = 30 }
[calculated]
twice = "2 * speed_rpm"
[[criteria]]
result = "work_kwh"
above = 1
[[criteria]]
result = "activity"
above = 0.1
"""


def digested(path):
    with Run(path) as run:
        return Digest(run, path.name)


def event(level, code, text, data=None, clock_s=5.0):
    return "INSERT INTO events VALUES (0, ?, ?, ?, ?, ?, 0)", (
        clock_s,
        level,
        code,
        text,
        json.dumps(data),
    )


def test_totals_are_the_summarys_with_their_validity(lightoff, completed):
    with Run(completed) as run:
        measured = run.summary["measured"]
    text, row = text_of(lightoff, completed), "{co_mg:,.0f} {nox_mg:.1f} {thc_mg:.1f} {fuel_g:.1f}"
    assert text.count(row.format(**measured)) == 1 and "by a valid measurement" in text
    assert "the cell was simulated" in text


def test_a_runs_work_is_what_its_fuel_and_the_maps_bsfc_give(completed):
    with Run(completed) as run:
        summary = run.summary
        ticks = run.columns(["test", "true_fuel_g", "true_bsfc_g_kwh"])
    fuel_g, bsfc = ticks["true_fuel_g"], ticks["true_bsfc_g_kwh"][1:]
    fired = (ticks["test"][:-1] > 0) & (bsfc > 0)
    kwh = ((fuel_g[1:] - fuel_g[:-1])[fired] / bsfc[fired]).sum()
    for totals in (summary, summary["truth"]):
        assert totals["work_kwh"] == pytest.approx(kwh, rel=0.02)
        assert totals["fuel_per_work_g_kwh"] == totals["fuel_g"] / totals["work_kwh"]


def test_curves_end_at_the_totals(completed):
    run = digested(completed)
    [test], signals = run.tests, run.starts[1]
    for gas in ("co", "nox", "thc"):
        for source, prefix in (("measured", "measured_"), ("estimated", ""), ("truth", "true_")):
            total = test.get(source, test)[f"{gas}_mg"]
            assert signals[f"{prefix}{gas}_mg"][-1] == pytest.approx(total, rel=1e-4)


def test_measured_light_off_is_the_cells_own(completed):
    run = digested(completed)
    [test], signals = run.tests, run.starts[1]
    for gas in ("co", "nox", "thc"):
        slip = np.diff(signals[f"true_{gas}_mg"]) / 0.1 / signals[f"engine_out_{gas}_mg_s"][1:]
        true_s = signals["time_s"][1:][slip > 0.5][-1] + 0.1
        assert test["measured"]["light_off_s"][gas] == pytest.approx(true_s, abs=0.35)


def test_a_trip_shows_its_own_channel_around_it(lightoff, completed, tripped):
    [trip] = digested(tripped).trips
    oil, at_s = trip.plots[0], trip.event.clock_s
    [line] = oil.traces
    assert oil.caption == "oil_bar, bar" and line["y"][0] > 2 and min(line["y"]) < 0.8
    assert line["x"][0] == pytest.approx(at_s - 10) and line["x"][-1] > at_s
    text = text_of(lightoff, completed, tripped)
    assert f"Trip of tripped.run at {at_s:.1f} s" in text
    assert "strategy policy in completed.run best in tripped.run" in text
    assert "No start of “best” counts" in text


def test_a_run_cut_short_has_one_status_and_names_the_injected_fault(lightoff, tripped):
    text = text_of(lightoff, tripped)
    assert "tripped.run The run was cut short at 1" in text and "valid" not in text
    assert re.search(r"Fuel on\..* 12.0 warn injected The simulated cell .* oil-pressure@12", text)
    assert "assume a warm engine with the reference map" in text


def test_an_unfinished_run_gets_the_same_totals(lightoff, completed, edited):
    whole, killed = digested(completed), digested(edited(UNFINISHED))
    assert killed.tests[0].items() <= whole.tests[0].items()
    assert "The recording has no end" in text_of(lightoff, edited(UNFINISHED))


@pytest.mark.parametrize("ticks", [0, 1, 10])
def test_a_run_that_never_fired(lightoff, edited, ticks):
    run = edited(UNFINISHED, f"DELETE FROM ticks WHERE number >= {ticks}", "DELETE FROM events")
    assert "No test was run" in text_of(lightoff, run)


@pytest.mark.parametrize("kept", [(), ("test", "speed_rpm"), ("test", "bsfc_g_kwh", "co_ppm")])
def test_a_run_with_few_channels(lightoff, edited, kept):
    rename = "UPDATE channels SET name = 'x' || name WHERE NOT instr(?, ' ' || name || ' ')"
    text = text_of(lightoff, edited(UNFINISHED, (rename, [f" {' '.join(kept)} "])))
    assert ("Speed, rpm" in text) == ("speed_rpm" in kept) and "Fuel on." in text


def test_nothing_modelled_is_drawn_for_a_log_whose_engine_is_unknown(lightoff, edited):
    change = "json_set(json, '$.tests[0].co_mg', NULL)"
    unknown = f"UPDATE meta SET json = {change} WHERE key = 'summary'"
    no_speed = "UPDATE channels SET name = 'x' WHERE name = 'speed_rpm'"
    text = text_of(lightoff, edited(unknown, no_speed))
    assert "assume" not in text and "converted" not in text and "Light-off" not in text
    assert [line["name"] for line in figures("CO so far, mg")[0]] == ["measured", "true, simulated"]


def test_a_replay(lightoff, completed):
    assert lightoff("replay", completed, "--out", "again.run").status == 0
    text = text_of(lightoff, completed, "again.run")
    assert "Replayed" in text and "exactly those of completed.run" in text
    assert "configurations are the same" in text and "No engine ran: the cell was" in text


def test_a_folder_of_repeats(lightoff, edited, tripped):
    def repeat(day, brick, nox_mg):
        changes = f"'$.tests[0].measured.nox_mg', {nox_mg}, '$.tests[0].activity', {1 / day}"
        summary = f"json_set(json, {changes})"
        edited(
            f"UPDATE meta SET json = {summary} WHERE key = 'summary'",
            ("UPDATE meta SET json = ? WHERE key = 'tags'", [json.dumps({"brick": brick})]),
            f"""UPDATE meta SET json = '"2026-01-{day:02}"' WHERE key = 'started_utc'""",
            name=f"{nox_mg}.run",
        )

    for day in range(1, 9):
        repeat(day, *(("new", 50 - day) if day < 5 else (AWKWARD, 100 - day)))
    shutil.copy(tripped, "tripped.run")
    Path("cut.run").write_bytes(tripped.read_bytes()[:9000])
    text = text_of(lightoff, ".", "--by", "brick")
    assert "“brick=new” wins on NOx, with 95 % confidence from 4 and 4 starts." in text
    assert f"brick={AWKWARD}” gives 97 % more NOx." in text and "NOx light-off, s" in text
    assert "tripped.run is left out: its outcome is" in text and "cut.run is left out" in text
    *dots, _ = figures("Activity of the catalyst “reference”")[0]
    assert [dot["y"][0] for dot in dots] == pytest.approx(1 / np.arange(1, 9), rel=1e-4)
    assert [dot["marker"]["color"] for dot in dots] == [COLOURS[0]] * 4 + [COLOURS[1]] * 4
    assert {line["line"]["color"] for line in figures("NOx so far, mg")[0]} == {*COLOURS[:2], GREY}
    chosen = lightoff("report", ".", "--where", "brick=new", "--out", "a.html", "--json").json
    [means] = chosen["repeats"]["means"].values()
    assert (means["nox_mg"]["mean"], means["nox_mg"]["count"]) == (47.5, 4)


def test_a_run_of_the_first_format_gets_its_work(lightoff):
    old = digested(shutil.copy(FIXTURES / "version-1.run", Path("old.run")))
    replayed = lightoff("replay", "old.run", "--json").json
    assert old.tests[0]["work_kwh"] == pytest.approx(replayed["work_kwh"], rel=1e-4)
    assert replayed["work_kwh"] > 0


def test_three_bricks_with_own_sensors_channels_and_criteria(lightoff):
    assert lightoff("init", "cell").status == 0
    bench = Path("cell/bench.toml")
    bench.write_text(re.sub(r"(?m)^TS.*\n", "", bench.read_text("utf-8")) + OWN, "utf-8")
    catalyst = load_catalyst(None)
    monoliths = (*catalyst.monoliths, catalyst.monoliths[1])
    Path("cell/catalyst.toml").unlink()
    save_catalyst(catalyst.changed(monoliths=monoliths), Path("cell/catalyst.toml"))
    given = ("--bench", "cell", "--strategy", "best", "--duration", 3, "--tag", "brick=B7")
    outcome = lightoff("sim", "--fast", *given, "--out", "a.run", "--json")
    assert [row["verdict"] for row in outcome.json["criteria"]] == ["fail", "pass"]
    text = text_of(lightoff, "a.run")
    assert "a.run The run failed on work_kwh above 1." in text
    assert f"work_kwh above 1 fail {outcome.json['work_kwh']:.5g}" in text
    for shown in ("brick=B7", "Bed, °C", "twice", "T₅"):
        assert shown in text
    assert "Bed 1 16.0 0.0" in text and "measured_t1_c" in digested(Path("a.run")).starts[1]


def test_a_flood_of_events_keeps_the_trip_and_the_results(lightoff, edited):
    flood = [event("warn", "limit", "Again.")] * 800
    result = event("info", "point-result", "Done.", {"point": [1000, 2], "mean": {"co_ppm": 12.5}})
    text = text_of(lightoff, edited(*flood, result, event("stop", "late", "Last.", clock_s=20.0)))
    assert text.count("Last.") == 2 and "more events are in the recording" in text
    assert "point mean.co_ppm" in text and "1000, 2 12.5" in text


def test_a_long_run_is_thinned_and_keeps_one_ticks_spike(edited):
    longer = """
        WITH RECURSIVE n(k) AS
            (SELECT max(number) + 1 FROM ticks UNION ALL SELECT k + 1 FROM n WHERE k < 12000)
        INSERT INTO ticks SELECT k, k / 10.0, 0, x'', x'', NULL, x'', x'', channel_values, x'', 0
        FROM n, ticks WHERE number = 200"""
    spike = """
        UPDATE ticks SET channel_values = put(channel_values, 'speed_rpm', 4321)
        WHERE number = 7777"""
    speed = digested(edited(UNFINISHED, longer, spike)).overview[0].traces[0]
    assert max(speed["y"]) == 4321 and len(speed["y"]) <= MOST_POINTS


@given(arrays(float, st.integers(1, 200), elements=st.floats(-9, 9) | st.just(np.nan)))
def test_thinning_keeps_extremes_ends_and_gaps(values):
    kept = thinned(values, 30)
    assert len(kept) <= 32 and kept[0] == 0 and kept[-1] == len(values) - 1
    assert np.isnan(values[kept]).any() == np.isnan(values).any()
    for extreme in (np.fmin, np.fmax):
        np.testing.assert_equal(extreme.reduce(values[kept]) + 0, extreme.reduce(values) + 0)


def test_refusals(lightoff, completed, edited):
    Path("table.csv").write_text("a,b\n")
    Path("cut.run").write_bytes(completed.read_bytes()[:9000])
    broken = edited("UPDATE documents SET data = x'00' WHERE name = 'policy'")
    for runs, out, cause in [
        (["missing.run"], "a.html", "missing.run"),
        ([completed, "table.csv"], "a.html", "not a run"),
        (["cut.run"], "a.html", "damaged"),
        ([broken], "a.html", "damaged"),
        ([completed] * 101, "a.html", "at most 100"),
        ([completed, "--by", "brick"], "a.html", "the tag brick"),
        ([completed, "--where", "verdict=pass"], "a.html", "in a folder"),
        ([completed], broken, "never overwritten"),
    ]:
        outcome = lightoff("report", *runs, "--out", out)
        assert outcome.status == 2 and cause in " ".join(outcome.err.split())
    assert not Path("a.html").exists()


def test_results_per_kilometre_and_per_phase(lightoff, edited):
    masses = {"co_mg_km": 410.0, "nox_mg_km": 42.5, "thc_mg_km": 9.5}
    own = {"distance_km": 2.0, **masses, "phases": {"low": {"distance_km": 0.5, "co_mg_km": 1600}}}
    test = "json_patch(json_extract(json, '$.tests[0]'), ?)"
    change = f"UPDATE meta SET json = json_set(json, '$.tests[0]', {test}) WHERE key = 'summary'"
    text = text_of(lightoff, edited((change, [json.dumps({"distance_km": 2.0, "measured": own})])))
    assert "Over 2.00 km the test emitted 410 mg/km of CO, 42.5 mg/km of NOx" in text
    assert "Measured whole test 2.00 410.0 42.5 9.5 low 0.50 1,600.0" in text
