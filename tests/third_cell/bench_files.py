"""The files that a user would write for the stand. They leave safety at its defaults."""

from bench import api
from tests.third_cell import frames, steady
from tests.third_cell.brick import probe_places

_BENCH = """
[files]
map = "map.csv"
catalyst = "catalyst.toml"
{policy}

[engine]
displacement_l = {displacement_l}

[buses.stand]
interface = "virtual"
channel = "stand"
dbc = "stand.dbc"
bitrate = 500000

[messages]
DynoCmd = {{ counter = "Alive" }}
EcuCmd = {{ counter = "Alive" }}
LoadCmd = {{ counter = "Alive" }}
Dyno = {{ counter = "Alive" }}
{ecu_counter}

[outputs]
dyno_enable = "Hold"
speed_rpm = "Target"
fuel_on = "Inject"
spark_override = "Override"
spark_deg = "Angle"
{load_outputs}

[inputs]
speed_rpm = "Shaft"
bmep_bar = "Torque"
{more_inputs}

[thermocouples]
{thermocouples}
"""
_LOAD_OUTPUTS = {
    "torque": 'bmep_bar = "Load"',
    "pedal": 'pedal_pct = "Pedal"',
    "brake": 'pedal_pct = "Pedal"\nstarter = "Starter"',
}
_FULL_INPUTS = """dyno_watchdog = "Flags"
fuel_on = "Injecting"
spark_deg = "Ignition"
engine_speed_rpm = "Crank"
fuel_g_s = "Fuel"
ecu_watchdog = "EcuOut"
coolant_c = "Coolant"
"""
_MONOLITH = """
[[monoliths]]
diameter_mm = {}
length_mm = {}
material = "ceramic"
"""


def write_bench(folder, case, policy=None):
    _write_map_and_catalyst(folder, case.design)
    (folder / "stand.dbc").write_text(frames.dbc_text())
    full = case.feedback.startswith("full")
    text = _BENCH.format(
        policy=f"policy = '{policy}'" if policy else "",
        displacement_l=case.design.displacement_l,
        ecu_counter='Ecu = { counter = "Alive" }' if full else "",
        load_outputs=_LOAD_OUTPUTS[case.kind],
        more_inputs=_FULL_INPUTS if full else "",
        thermocouples="\n".join(_thermocouples(case)),
    )
    (folder / "bench.toml").write_text(text)
    return folder / "bench.toml"


def write_demand(folder, case):
    (folder / "demand.csv").write_text("\n".join(["time_s,speed_rpm,bmep_bar", *case.cycle_rows]))
    return folder / "demand.csv"


def write_policy(folder, design):
    """For one activity only, which takes a third of the time to solve."""
    engine_map, catalyst = _write_map_and_catalyst(folder, design)
    policy = folder / "stand.policy"
    api.solve(
        policy,
        engine_map=engine_map,
        catalyst=catalyst,
        displacement_l=design.displacement_l,
        activities=[1],
    )
    return policy


def _write_map_and_catalyst(folder, design):
    wall = "turbo" if design.turbo else "close-coupled"
    monoliths = (_MONOLITH.format(design.brick_diameter_mm, mm) for mm in design.brick_lengths_mm)
    (folder / "map.csv").write_text(steady.engine_map_csv(design))
    (folder / "catalyst.toml").write_text(f'wall = "{wall}"\n' + "".join(monoliths))
    return folder / "map.csv", folder / "catalyst.toml"


def _thermocouples(case):
    more = ", stale_s = 3" if case.design.probe_period_s > 0.5 else ""
    if not case.feedback.endswith("-nolag"):
        more += f", lag_s = {case.design.probe_lag_s}"
    probes = zip(("Front", "Mid", "Rear"), probe_places(case.design), strict=True)
    for number, (name, (monolith, depth_mm)) in enumerate(probes, 1):
        place = f"monolith = {monolith}, depth_mm = {depth_mm:.0f}"
        yield f'{name} = {{ signal = "K{number}", {place}{more} }}'
