"""`init --dbc`, judged by bench files that were written by hand and by running what it proposes."""

import tomllib
from pathlib import Path

import pytest

from bench.setup.bench_file import load_bench
from bench.setup.proposing.text import count_guesses
from dbc import BENCH_DBC_FILES
from tests.other_cell import trial
from tests.other_cell.stand import Build, Stand

STAND_DBC = Path(trial.__file__).with_name("stand.dbc")


def dbc(path, **messages):
    """Each message is a list of (name, bits, unit)."""
    lines = ['VERSION ""', "BU_:"]
    for can_id, (message, signals) in enumerate(messages.items(), 1):
        lines.append(f"BO_ {can_id} {message}: 8 Vector__XXX")
        start = 0
        for name, bits, unit in signals:
            lines.append(f' SG_ {name} : {start}|{bits}@1+ (1,0) [0|0] "{unit}" Vector__XXX')
            start += bits
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines) + "\n", "utf-8")
    return path


def signals_of(table):
    return {role: entry.signal for role, entry in table.items()}


def test_the_second_stands_proposal_is_its_own_mapping_and_runs_it(lightoff, tmp_path):
    told = lightoff("init", "cell", "--dbc", STAND_DBC, "--json").json
    proposed = load_bench(tmp_path / "cell").file
    by_hand = load_bench(trial.write_bench(tmp_path, "full")).file
    assert told["not_found"] == []
    assert signals_of(proposed.outputs) == signals_of(by_hand.outputs)
    assert signals_of(proposed.inputs).items() < signals_of(by_hand.inputs).items()
    assert (len(proposed.inputs), proposed.messages) == (7, by_hand.messages)
    text = Path(told["bench"]).read_text("utf-8")
    assert count_guesses(text) == len(told["guesses"]) + len(proposed.messages)
    stand = Stand(Build())
    assert trial.run(tmp_path, stand, bench=tmp_path / "cell").outcome == "completed"
    assert max(each.bar for each in stand.history) > 7.5


def test_the_reference_cells_proposal_runs_on_the_simulated_cell(lightoff):
    assert lightoff("init", "--dbc", *BENCH_DBC_FILES, "cell").status == 0
    done = lightoff("sim", "--fast", "--bench", "cell/bench.toml", "--duration", 5, "--json")
    assert done.json["outcome"] == "completed"


def test_abbreviations_german_units_in_names_and_inverted_flags(lightoff, tmp_path):
    path = dbc(
        tmp_path / 'Prüf "1".dbc',
        Bremse_Ist=[("n_max", 16, "1/min"), ("n_ist", 16, "1/min"), ("M_ist", 16, "Nm")],
        Bremse_Soll=[("n_soll", 16, "1/min"), ("M_soll", 16, "Nm"), ("Freigabe", 1, "")],
        ECU_Cmd=[("Alpha", 8, "%"), ("FuelCut", 1, ""), ("Starter", 1, ""), ("Chk", 8, "")],
        ECU_1=[("EngSpd_rpm", 16, ""), ("IdleTarget", 8, "rpm"), ("WarningCounter", 8, "")],
        Kat=[("T_vor_Kat", 16, "°C"), ("CatRear", 16, "degF"), ("ColdJunction", 8, "°C")],
    )
    told = lightoff("init", "cell", "--dbc", path, "--json").json
    file = load_bench(tmp_path / "cell").file
    assert {key: signal.partition(".")[2] for key, signal in told["guesses"].items()} == {
        "inputs.speed_rpm": "n_ist",
        "inputs.bmep_bar": "M_ist",
        "inputs.engine_speed_rpm": "EngSpd_rpm",
        "thermocouples.CatRear": "CatRear",
        "thermocouples.T_vor_Kat": "T_vor_Kat",
        "outputs.speed_rpm": "n_soll",
        "outputs.dyno_enable": "Freigabe",
        "outputs.pedal_pct": "Alpha",
        "outputs.fuel_on": "FuelCut",
    }
    assert told["not_found"] == ["outputs.spark_deg", "messages.ECU_Cmd.checksum"]
    assert (file.outputs["fuel_on"].on, file.outputs["fuel_on"].off) == (0, 1)
    assert file.inputs["engine_speed_rpm"].unit == "rpm"
    assert file.thermocouples["T_vor_Kat"].gas == "ahead"
    assert file.thermocouples["CatRear"].depth_mm > 100
    assert not any(options.counter for options in file.messages.values())


@pytest.mark.parametrize(
    ("name", "key", "signal"),
    [
        ("CSS_J1939_DEMO", "inputs.speed_rpm", "EEC1.EngineSpeed"),
        ("Haltech_TCA4_emulator", "thermocouples.CAN_TC4", "TCA2_Temperature_Data.CAN_TC4"),
        ("Motec_E888_Rev1", "thermocouples.TC8", "Inputs.TC8"),
        ("tesla_can", "inputs.bmep_bar", "DI_torque1.DI_torqueMotor"),
        ("vw_pq", "inputs.speed_rpm", "Motor_1.Motordrehzahl"),
    ],
)
def test_other_peoples_dbcs_give_inputs_and_never_an_output(lightoff, samples, name, key, signal):
    told = lightoff("init", "cell", "--dbc", samples / f"{name}.dbc", "--json").json
    assert told["guesses"][key] == signal
    assert not load_bench(Path(told["bench"])).file.outputs


def test_an_ecu_that_names_its_signals_as_rusefi_does(lightoff, tmp_path):
    path = dbc(
        tmp_path / "ecu.dbc",
        BASE0=[("WarningCounter", 16, ""), ("FuelPumpAct", 1, "")],
        BASE1=[("RPM", 16, "RPM"), ("IgnitionTiming", 16, "deg"), ("IgnDuty", 8, "%")],
        BASE3=[("CoolantTemp", 8, "deg C"), ("MCUTemp", 8, "deg C")],
        BASE6=[("FuelUsed", 16, "g"), ("FuelFlow", 16, "g/s")],
    )
    assert lightoff("init", "cell", "--dbc", path, "--json").json["guesses"] == {
        "inputs.speed_rpm": "BASE1.RPM",
        "inputs.spark_deg": "BASE1.IgnitionTiming",
        "inputs.fuel_g_s": "BASE6.FuelFlow",
        "inputs.coolant_c": "BASE3.CoolantTemp",
    }


def test_files_that_share_ids_and_a_name_go_on_two_buses(lightoff, tmp_path):
    first, second = (dbc(tmp_path / each / "tc.dbc", Pyro=[("K1", 16, "C")]) for each in "ab")
    assert lightoff("init", "cell", "--dbc", first, "--dbc", second).status == 0
    data = tomllib.loads((tmp_path / "cell/bench.toml").read_text("utf-8"))
    assert [each["bus"] for each in data["thermocouples"].values()] == list(data["buses"])
    assert len(list((tmp_path / "cell/dbc").iterdir())) == 2


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("cell", "--dbc", "none.dbc"), "none.dbc"),
        (("cell", "--dbc", STAND_DBC, "none.dbc"), "none.dbc"),
        (("cell", "--dbc", __file__), "not a readable DBC"),
        (("cell", STAND_DBC), "--dbc"),
        (("--dbc", STAND_DBC, STAND_DBC), "name a folder"),
        (("cell", "--example", "chassis"), "brake, car, paper, pedal, spark"),
        (("cell", "--example", "brake", "--dbc", STAND_DBC), "not both"),
    ],
)
def test_refusals_write_nothing(lightoff, tmp_path, arguments, complaint):
    refused = lightoff("init", *arguments)
    assert (refused.status, list(tmp_path.iterdir())) == (2, [])
    assert complaint in refused.err


def test_check_counts_the_guesses_and_says_what_the_cell_cannot_do(lightoff, tmp_path):
    path = Path(lightoff("init", "cell", "--dbc", STAND_DBC, "--json").json["bench"])
    path.write_text(path.read_text("utf-8").replace("socketcan", "virtual"), "utf-8")
    out = lightoff("check", "cell", "--duration", 1.5).out
    assert "has guesses that nobody has confirmed: 25." in out
    can, cannot = out.partition("the cell can\n")[2].split("the cell cannot\n")
    assert "run cold-start" in can
    assert "run cool-down: it lacks auxiliary air" in cannot
    assert "measure CO, NOx and THC" in cannot
