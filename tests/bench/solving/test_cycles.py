"""Idle, overrun and stops; road speed; and the user's own strategy as the rival."""

from pathlib import Path

import numpy as np
import pytest

from bench import api
from bench.setup.bench_folder import write_example
from bench.setup.duty import load_duty
from bench.setup.vehicle import Vehicle
from bench.solve.aims import load_rival
from bench.solve.sources import Sources
from tests.bench.solving.test_duties_and_rigs import GRID

VEHICLE = """
[vehicle]
mass_kg = 1350
road_load_n = [120, 0.6, 0.031]
rpm_per_km_h = [118, 64, 43, 32, 26, 22]
"""
CAR = Vehicle(mass_kg=1350, road_load_n=(120, 0.6, 0.031), rpm_per_km_h=(118, 64, 43, 32, 26, 22))
TOWN = """time_s,speed_rpm,bmep_bar
0,1200,2
5,1800,5
7,1600,-1
10,1200,-1
11,900,0
14,900,0
15,0,0
22,0,0
23,900,0
28,1600,5
"""
ROAD = "time_s,vehicle_km_h,phase\n0,0,1\n2,0,1\n12,36,2\n22,36,2\n"
MINE = "time_s,speed_rpm,bmep_bar,spark_deg\n0,1500,2,2\n20,1500,5,20\n"
QUICK = ("--grid", "grid.toml", "--activities", 1, "--out", "p.policy", "--json")
MASSES = ("co_mg", "nox_mg", "thc_mg")


@pytest.fixture(autouse=True)
def _files(lightoff):
    for name, text in {"town": TOWN, "road": ROAD, "mine": MINE}.items():
        Path(f"{name}.csv").write_text(text)
    Path("grid.toml").write_text(GRID)


@pytest.fixture
def car(lightoff):
    lightoff("init", "car")
    with Path("car/bench.toml").open("a") as file:
        file.write(VEHICLE)
    return "--bench", "car", "--demand", "road.csv"


def duty_of(engine_map, text, vehicle=CAR):
    Path("d.csv").write_text(text)
    return load_duty(engine_map, None, Path("d.csv"), [], vehicle=vehicle)


def test_one_test_runs_through_overrun_idle_and_a_stop(lightoff):
    given = ("--demand", "town.csv", "--strategy", "fixed:1500,5,10", "--out", "a.run")
    summary = lightoff("sim", "--fast", *given, "--json").json
    [test] = summary["tests"]
    assert summary["outcome"] == "completed" and test["duration_s"] == pytest.approx(28)
    assert "demand-missed" not in [event["code"] for event in summary["events"]]
    assert test["measured"]["valid"], test["measured"]["problems"]
    for key in MASSES:
        assert test["measured"][key] == pytest.approx(test["truth"][key], rel=0.05)
    run = api.read_run("a.run")["channels"]

    def between(name, from_s, to_s):
        return run[name][(run["time_s"] > from_s) & (run["time_s"] < to_s)]

    assert (
        not between("set_fuel_on", 7, 10.5).any() and between("true_speed_rpm", 7, 10).min() > 1150
    )
    assert between("set_fuel_on", 12, 14).all()
    assert between("true_bmep_bar", 13, 14) == pytest.approx(0, abs=0.3)
    assert between("true_speed_rpm", 17, 19).max() < 10
    assert between("set_fuel_on", 23.5, 27.9).all()
    predicted = lightoff("predict", "--demand", "town.csv", "--point", "1500,5,10", "--json").json
    assert predicted["duration_s"] == 28
    for key in ("fuel_g", "bsfc_g_kwh"):
        assert predicted[key] == pytest.approx(test["truth"][key], rel=0.15)
    assert predicted["bsfc_g_kwh"] < 600
    assert lightoff("replay", "a.run", "--json").json["max_setpoint_difference"] == 0


def test_a_restart_on_a_hot_brick_fires_when_it_is_due():
    Path("stop.csv").write_text("time_s,power_kw\n0,15\n12,15\n13,0\n18,0\n19,10\n24,10\n")
    summary = api.simulate(demand="stop.csv", strategies=["fixed:2000,8,6"], start="600")
    _, again_s = [event["time_s"] for event in summary["events"] if event["code"] == "fuel-on"]
    assert 18 <= again_s <= 19


def test_a_cell_that_does_not_deliver_the_work_says_so(lightoff, car):
    bench = Path("car/bench.toml")
    bench.write_text(bench.read_text().replace("load_rate_bar_s = 10", "load_rate_bar_s = 0.2"))
    Path("step.csv").write_text("time_s,speed_rpm,bmep_bar\n0,1500,7\n15,1500,7\n")
    summary = api.simulate(bench=bench, demand="step.csv", strategies=["best"])
    [text] = [event["text"] for event in summary["events"] if event["code"] == "demand-missed"]
    assert float(text.split()[3]) == pytest.approx(100 * 3.5 / 7, abs=5)


def test_a_demand_sets_the_duration_in_python_too():
    Path("long.csv").write_text("time_s,power_kw\n0,8\n30,8\n31,0\n70,0\n71,8\n75,8\n")
    result = api.predict(lambda *_: (1500, 5, 10), demand="long.csv")
    assert result["duration_s"] == 75
    assert result["work_kwh"] == pytest.approx(8 * 35 / 3600, rel=0.02)
    assert api.predict(lambda *_: (1500, 5, 10), demand="long.csv", duration_s=5)["duration_s"] == 5


@pytest.mark.parametrize(
    ("kind", "cause"), [("brake", "at 7 s it asks for overrun"), ("spark", "takes only spark")]
)
def test_a_cell_that_cannot_follow_refuses_before_it_starts(lightoff, tmp_path, kind, cause):
    given = ("--bench", write_example(tmp_path / kind, kind), "--demand", "town.csv")
    outcome = lightoff("sim", "--fast", *given, "--strategy", "best", "--out", "a.run")
    assert outcome.status == 2 and cause in outcome.err and not Path("a.run").exists()


def test_a_steady_speed_needs_the_road_load_in_the_highest_gear_that_serves(engine_map):
    duty = duty_of(engine_map, "time_s,vehicle_km_h\n0,100\n10,100\n")
    speed_rpm, bmep_bar = duty.asked(5.0)
    assert speed_rpm == 2200
    assert speed_rpm * bmep_bar * 1.969 / 1200 == pytest.approx(0.490 * 100 / 3.6 / 0.92, rel=1e-3)


def test_the_work_of_an_acceleration_is_the_energy_that_the_vehicle_gains(engine_map):
    ideal = CAR.changed(road_load_n=(0, 0, 0), efficiency=1)
    demand = duty_of(engine_map, "time_s,vehicle_km_h\n0,20\n5,20\n45,90\n50,90\n", ideal).demand
    kj = np.dot(demand.speed_rpm, demand.bmep_bar) * 1.969 / 1200
    assert kj == pytest.approx(1.03 * 1.350 * (90**2 - 20**2) / 3.6**2 / 2, rel=0.005)


def test_the_engine_stops_only_at_a_long_stand(engine_map):
    table = "time_s,vehicle_km_h\n0,0\n20,0\n25,20\n30,0\n35,0\n40,20\n45,0\n80,0\n85,20\n"
    speeds = np.array(duty_of(engine_map, table, CAR.changed(stop_after_s=10)).demand.speed_rpm)
    assert np.flatnonzero(speeds == 0).tolist() == [*range(55, 77)]


@pytest.mark.parametrize(
    ("name", "km", "phases_km"),
    [
        ("wltc_3b", 23.27, [3.09, 4.76, 7.16, 8.25]),
        ("udds", 11.99, [5.78, 6.21]),
        ("us06", 12.89, []),
    ],
)
def test_published_cycles_are_read_as_they_are(engine_map, require, name, km, phases_km):
    file = Path(__file__).parents[4] / "shared" / "cycles" / f"{name}.csv"
    require(file.exists(), "the drive cycles in ../shared/cycles")
    demand = load_duty(engine_map, None, file, [], vehicle=CAR.changed(mass_kg=1000)).demand
    driven_km = demand.step_km(np.array(demand.time_s)).cumsum()
    assert driven_km[-1] == pytest.approx(km, abs=0.01)
    ends_km = [driven_km[round(end_s) - 1] for _, end_s in demand.phases]
    assert np.diff([0, *ends_km]) == pytest.approx(phases_km, abs=0.01)


def test_results_criteria_and_limits_come_per_kilometre_and_per_phase(lightoff, car):
    free = lightoff("solve", *car, "--weights", "nox=0", *QUICK).json["predicted"]
    most = 0.8 * free["phases"]["2"]["thc_mg_km"]
    assert lightoff("solve", *car, "--limit", f"2.thc={most}mg/km", *QUICK).status == 0
    held = lightoff("predict", "--policy", "p.policy", "--json").json
    assert 0.7 * most < held["phases"]["2"]["thc_mg_km"] <= most
    with Path("car/bench.toml").open("a") as file:
        file.write('[[criteria]]\nresult = "measured.phases.1.co_mg_km"\nbelow = 1\n')
    outcome = lightoff("sim", "--fast", *car, "--policy", "p.policy", "--json")
    summary = outcome.json
    assert outcome.status == 1 and summary["outcome"] == "completed"
    for part in (held, summary, summary["measured"], summary["truth"]):
        phases = part["phases"].values()
        assert [phase["distance_km"] for phase in phases] == pytest.approx([0.05, 0.1], rel=1e-3)
        assert sum(phase["co_mg"] for phase in phases) == pytest.approx(part["co_mg"])
        assert part["nox_mg_km"] == pytest.approx(part["nox_mg"] / 0.15, rel=1e-3)


def test_a_short_demand_is_printed_per_kilometre_as_it_is_limited(lightoff, car):
    solved = lightoff("solve", *car, "--limit", "thc=1e6mg/km", *QUICK).json
    alone = lightoff("predict", "--policy", "p.policy", "--json").json
    assert (solved["predicted"]["duration_s"], alone["duration_s"]) == (60, 22)
    for part in (solved["predicted"], solved["comparison"]["policy"]):
        assert part["distance_km"] == pytest.approx(0.15, rel=1e-3)
        assert part["thc_mg_km"] == pytest.approx(alone["thc_mg_km"])
    most = 1.001 * alone["thc_mg_km"]
    again = lightoff("solve", *car, "--limit", f"thc={most}mg/km", *QUICK).json
    assert again["predicted"]["thc_mg_km"] == pytest.approx(most, rel=2e-3)
    longer = lightoff("predict", "--policy", "p.policy", "--duration", 32, "--json").json
    assert longer["distance_km"] == pytest.approx(0.25, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "table", "cause"),
    [
        ((), ROAD, "needs a bench file with [vehicle]"),
        (("--bench", "car"), "time_s,vehicle_km_h\n0,0\n9,500", "line 3: 500 km/h"),
        (("--bench", "car"), "time_s,vehicle_km_h\n0,0\n20,130", "gives at most"),
        ((), "time_s,power_kw\n0,0\n9,0", "never fired"),
        ((), "time_s,speed_rpm,bmep_bar\n0,1500,3\n1,400,0", "no engine runs below 600 rpm"),
        (("--limit", "nox=60mg/km"), TOWN, "needs a demand with vehicle_km_h"),
        (("--bench", "car", "--limit", "low.nox=60"), ROAD, "no phase low; the demand has 1, 2"),
        (("--against", "playback"), TOWN, "expected table:FILE"),
    ],
)
def test_what_cannot_be_done_is_refused(lightoff, car, arguments, table, cause):
    Path("d.csv").write_text(table)
    outcome = lightoff("solve", "--demand", "d.csv", *arguments, *QUICK)
    assert outcome.status == 2 and cause in outcome.err


def test_a_table_is_run_as_it_is_predicted_and_replays_without_its_file(lightoff):
    Path("t.csv").write_text(MINE.replace("20,1500,5,20", "4,1500,-1,0\n6,1200,0,10\n8,1500,5,20"))
    lightoff("sim", "--fast", "--strategy", "table:t.csv", "--duration", 12, "--out", "a.run")
    lightoff("predict", "--setpoints", "t.csv", "--duration", 12, "--out", "t-start.csv")
    Path("t.csv").unlink()
    run, start = (
        api.read_run("a.run")["channels"],
        np.genfromtxt("t-start.csv", delimiter=",", names=True),
    )
    for time_s, load_bar, fuel_on in ((3, 2, 1), (5, 0, 0), (7.5, 0, 1), (11, 5, 1)):
        tick = np.searchsorted(run["time_s"], time_s - 0.01)
        assert (run["set_bmep_bar"][tick], run["set_fuel_on"][tick]) == (load_bar, fuel_on)
        assert run["set_spark_deg"][tick] == pytest.approx(start["spark_deg"][round(10 * time_s)])
    assert lightoff("replay", "a.run", "--json").json["max_setpoint_difference"] == 0


def test_against_gives_less_of_each_gas_for_the_same_work_and_no_more_fuel(lightoff):
    rows = lightoff("solve", "--against", "table:mine.csv", *QUICK).json["comparison"]
    policy, rival = rows["policy"], rows["against"]
    alone = lightoff("predict", "--setpoints", "mine.csv", "--json").json
    assert [rival[key] for key in MASSES] == pytest.approx([alone[key] for key in MASSES], rel=0.01)
    assert policy["work_kwh"] == pytest.approx(alone["work_kwh"], rel=0.01)
    assert 0.97 * rival["fuel_g"] < policy["fuel_g"] <= 1.0001 * rival["fuel_g"]
    assert all(policy[key] < rival[key] for key in MASSES)


def test_against_is_as_good_as_a_plain_solve_at_its_weights(lightoff):
    given = "--against", "fixed:1500,5,10", *QUICK
    found = lightoff("solve", *given).json
    weights = ",".join(f"{gas}={weight}" for gas, weight in found["weights"].items())
    plain = lightoff("solve", *given, "--weights", weights, "--objective", "fuel").json
    assert found["predicted"]["cost"] <= 1.0001 * plain["predicted"]["cost"]


def test_refining_spends_no_more_fuel_than_the_rival_has(lightoff):
    Path("d.csv").write_text(TOWN)
    Path("t.csv").write_text("time_s,spark_deg\n0,10\n")
    found = lightoff("solve", "--demand", "d.csv", "--against", "table:t.csv", *QUICK).json
    assert found["predicted"]["fuel_g"] <= 1.0001 * found["comparison"]["against"]["fuel_g"]


def test_a_frosty_start_is_simulated_as_predicted(lightoff):
    lightoff("init", "cell", "--example", "car")
    with Path("cell/bench.toml").open("a") as file:
        file.write("[simulation.cell]\nactivity_spread = 0\n")
        file.write("heat_capacity_spread = 0\nexhaust_spread_k = 0\n")
    given = "--bench", "cell", "--soak", 0, "--duration", 30, "--json"
    predicted = lightoff("predict", *given, "--point", "1300,1.7,0").json
    truth = lightoff("sim", "--fast", *given, "--strategy", "fixed:1300,1.7,0").json["truth"]
    for key in MASSES:
        assert predicted[key] == pytest.approx(truth[key], rel=0.04)


def test_a_phase_that_is_cut_short_has_no_result(lightoff, car):
    found = lightoff("predict", *car, "--point", "1500,5,10", "--duration", 19, "--json").json
    assert [*found["phases"]] == ["1"]


def test_a_known_cycle_keeps_its_phases_if_the_engine_starts_late(engine_map):
    rows = (f"{s},{10 * (s > 20)},{23.27 * 2}" for s in range(1800))
    demand = duty_of(engine_map, "\n".join(["time_s,power_kw,vehicle_km_h", *rows])).demand
    assert [end_s for _, end_s in demand.phases] == [569, 1002, 1457, 1779]


def test_a_rival_that_the_limits_change_is_pointed_out():
    sources = Sources()
    load_rival("table:mine.csv", sources.duty(None, "speed=1000:2000,spark=12:"), sources)
    assert [each for each in sources.warnings if "--within" in each] == [
        "mine.csv is not run as it is: its spark_deg is held --within too"
    ]


def test_a_road_speed_over_rounded_minutes_keeps_its_length(engine_map):
    assert duty_of(engine_map, "time_min,vehicle_km_h\n0,0\n0.6667,20").demand.duration_s == 40
