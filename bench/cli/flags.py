"""Every command with its flags, each declared once. `--help` waits for nothing but this."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from bench import version
from bench.arguments import parse_tags
from bench.cli.dispatch import dispatch
from policy.reference import POLICY_FILE

_PATH = click.Path(path_type=Path)

app = click.Group(help="Test bench controller for catalyst cold starts.")
click.version_option(version(), message="%(prog)s %(version)s")(app)


def _flag(usage: str, text: str, kind: Any = str, **more: Any) -> click.Option:
    """`usage` is `--name VALUE`, or `--name` for a switch."""
    name, _, value = usage.partition(" ")
    takes = {"metavar": value, "type": kind} if value else {"is_flag": True}
    return click.Option([name], help=text, **takes, **more)


_file = partial(_flag, kind=_PATH)
_repeated = partial(_flag, multiple=True)
_argument = partial(click.Argument, type=_PATH, required=True)


def _command(name: str, text: str, *flags: click.Parameter, reads_tables: bool = True) -> None:
    """The function `command` in the module of this name gets the flags' values."""
    hints = _TABLE_FLAGS if reads_tables else ()
    every = [*flags, _flag("--json", "Print one JSON object and nothing else."), *hints]
    note = "The flags after --json are for tables, and repeatable. FILE=VALUE is for one file."
    texts = {"help": text, "short_help": text.split("\n")[0], "epilog": note if hints else None}
    app.command(name, params=every, **texts)(partial(dispatch, name, hints))


def _or_packaged(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    """Wherever a policy is named, `reference` is the packaged one, unless a file has that name."""
    return POLICY_FILE if path == Path("reference") and not path.is_file() else path


def _list_faults(context: click.Context, _: click.Parameter, is_wanted: bool) -> None:
    if is_wanted:
        from sim_stubs.faults import FAULTS

        width = max(map(len, FAULTS))
        print("\n".join(f"{name:<{width}}  {effect}" for name, effect in FAULTS.items()))
        context.exit()


_TABLE_FLAGS = (
    _repeated("--column ROLE=NAME", "The column that holds a quantity, such as speed_rpm=N_act."),
    _repeated(
        "--encoding NAME", "A code page other than Unicode and Windows-1252, such as cp1251."
    ),
    _repeated("--separator NAME", "comma, semicolon, tab, bar, blanks, aligned, or one character."),
    _repeated("--decimal MARK", "point or comma."),
    _repeated("--header-rows LINES", "The line of the names, the header's lines as in 3-4, or 0."),
    _repeated("--sheet NAME", "A workbook's sheet, by name or number."),
    _repeated("--time-column NAME", "The column that holds the time, by name or number."),
    _repeated("--time-unit UNIT", "That column's unit, such as ms, min or mm:ss."),
    _repeated("--date-order ORDER", "dmy, mdy or ymd."),
)
_BENCH = _file("--bench FILE", "Bench file. Default: the reference cell's.")
_REAL_CELL = (
    _argument(["cell"], metavar="BENCH", required=False),
    _file("--bench FILE", "The same as BENCH."),
)
_MAP = _file("--map FILE", "Engine map. Default: the bench's.")
_CATALYST = _file("--catalyst FILE", "Catalyst file. Default: the bench's.")
_POLICY = _file(
    "--policy FILE", "A policy, or `reference`. Default: the bench's.", callback=_or_packaged
)
_SOURCES = (_MAP, _CATALYST, _BENCH, _flag("--displacement LITRES", "Of the engine.", float))
_START = _flag(
    "--start S",
    "The catalyst: cold (the default), half-warm, or Celsius, as T or T1,T2,T3,dT1,T4,dT2.",
    default="cold",
)
_SOAK = _flag(
    "--soak CELSIUS", "Where engine, wall, catalyst and air start. Default: a warm engine.", float
)
_DEMAND = _file(
    "--demand TABLE",
    "What the engine must deliver: time_s with power_kw, or with speed_rpm and bmep_bar.",
)
_OFFSET = _repeated("--offset FILE=SEC", "Add SEC to that file's times; repeatable.")
_WHERE = _repeated("--where CONDITION", "Chooses a folder's runs, as verdict=fail or 'nox_mg>70'.")
_TAG = _repeated(
    "--tag KEY=VALUE",
    "A label of the run; repeatable.",
    callback=lambda _, __, texts: parse_tags(texts),
)
_SIMULATED = (
    _BENCH,
    _START,
    _flag("--seed N", "Chooses the cell and its noise. Default: 0.", int, default=0),
    _repeated("--fault NAME@SEC", "Inject a fault; repeatable."),
    _flag("--list-faults", "Print the faults and exit.", callback=_list_faults, is_eager=True),
)
_CONTROLLED = (
    _POLICY,
    _MAP,
    _CATALYST,
    _flag(
        "--activity X|RUN",
        "The catalyst's activity to start from: a factor on its file's, an earlier run, "
        "a folder of runs, or unknown. Default: the bench's.",
    ),
    _flag("--web PORT", "Serve the dashboard on PORT, or on HOST:PORT."),
    _TAG,
    _file("--junit FILE", "Write the criteria's verdicts as JUnit XML."),
)
_ORDER = (
    _flag(
        "--procedure P",
        "cold-start (the default), cool-down, sweep, characterise, analyzer-check, "
        "commission, FILE.toml, FILE.py:FUNCTION, or manual, which waits for the dashboard.",
    ),
    _repeated(
        "--strategy SPEC",
        "policy (the default), best, fixed:RPM,BAR,DEG, two-phase, playback, first-monolith, "
        "table:FILE, maps:FILE, or a policy file. Give two for an A/B test.",
    ),
    _DEMAND,
    _flag(
        "--duration SEC",
        "Length of a start, from fuel on. Default: the demand's, or 60; 150 for characterise.",
        float,
    ),
    _file("--resume RUN", "Go on from this run, after what it finished."),
    _file("--out RUN", "The recording. Default: a new file in runs/."),
)
_PROBLEM = (
    *_SOURCES,
    _DEMAND,
    _flag("--within speed=LO:HI,...", "Use only these points; limits speed, bmep and spark."),
    _flag(
        "--objective NAME",
        "bsfc (the default): BSFC above the best, summed over time. fuel: excess fuel in grams.",
        default="bsfc",
    ),
    _flag("--grid GRID", "default, paper, or a grid file.", default="default"),
    _flag("--temperature-limit CELSIUS", "The most for the catalyst. Default: 900.", float),
)

_command(
    "sim",
    "Run against a simulated test cell.",
    *_SIMULATED,
    _SOAK,
    _flag("--fast", "Use a virtual clock."),
    *_ORDER,
    *_CONTROLLED,
)
_command(
    "run",
    "Run the cell that a bench file describes. This commands the engine.",
    *_REAL_CELL,
    *_ORDER,
    *_CONTROLLED,
)
_command(
    "rig",
    "Serve the simulated cell as its own process, until Ctrl-C.",
    *_SIMULATED,
    _flag(
        "--port N",
        "Serve socketcand here even if there is a vcan0; 0 is any port.",
        click.IntRange(0, 65535),
    ),
    reads_tables=False,
)
_command(
    "replay",
    "Show what the observer and a policy make of a run, or of other tools' logs, which it merges.",
    _argument(["logs"], metavar="LOG...", nargs=-1),
    _file("--bench FILE", "Bench file. Default: the run's, or the reference."),
    _OFFSET,
    _flag("--speed X", "Times real time. Default: as fast as it can.", float),
    _file("--out RUN", "Record the replay."),
    *_CONTROLLED,
)
_command(
    "init",
    "Write a commented bench file and the data that it names. DIR is made if it does not exist.",
    _argument(["paths"], metavar="DIR", nargs=-1),
    _repeated("--dbc FILE...", "Your cell's DBCs, to guess the mapping from.", _PATH),
    _flag("--example KIND", "Another kind of cell: car, pedal, brake, spark or paper."),
    reads_tables=False,
)
_command(
    "check",
    "Listen to a cell: is everything there and sane? No setpoint is sent.",
    *_REAL_CELL,
    _flag("--duration SEC", "How long. Default: 3.", click.FloatRange(1.5, 600), default=3.0),
    _flag("--wake", "Send what a run sends before arming, such as NMT start."),
    reads_tables=False,
)
_command(
    "predict",
    """Predict a start's emissions and fuel on the model, without a bench.

    A policy runs on the map and catalyst that it carries, unless others are given. Under
    --demand, a point or setpoints say only what the demand leaves free.""",
    _flag("--point RPM,BAR,DEG", "Hold one operating point."),
    _file("--policy FILE", "Follow a policy file, or `reference`.", callback=_or_packaged),
    _file("--setpoints TABLE", "Follow a table of time_s, speed_rpm, bmep_bar, spark_deg."),
    _DEMAND,
    _flag("--no-filter", "No rolling average; a policy decides once a second."),
    *_SOURCES,
    _START,
    _SOAK,
    _flag("--duration SEC", "From fuel on. Default: the demand's length, or 60.", float),
    _flag("--weights co=W,nox=W,thc=W", "For the cost. Default: the policy's, or 0.2."),
    _file("--out CSV", "Write the trajectory."),
)
_command(
    "solve",
    """Solve the optimal cold-start policy for a catalyst and an engine map.

    The policy serves every start. --start and --soak name the one that is reported and held to
    --limit.""",
    _file("--out POLICY", "The policy file to write.", required=True),
    _flag("--weights co=W,nox=W,thc=W", "A species left out is free. Default: 0.2 each."),
    _flag(
        "--limit nox=MG,...",
        "In place of weights: the most that a start may emit. Also nox=60mg/km, and "
        "low.nox=MG for one phase.",
    ),
    _flag(
        "--against STRATEGY",
        "Your own, such as table:FILE, as a rival at equal work. Without weights or "
        "limits, the policy emits the least that its fuel allows.",
    ),
    *_PROBLEM,
    _START,
    _SOAK,
    _flag(
        "--activities F,F,...",
        "Solve for these factors on the catalyst's activity. Default: 0.1 to 1.6; "
        "1 gives a single table, as does --grid paper.",
    ),
    _flag("--first-monolith", "Make a table that ignores the second."),
    _file("--plot HTML", "Also draw the policy and its start."),
)
_command(
    "pareto",
    "Solve many weightings, and plot fuel against emissions for cold and half-warm starts.",
    _file("--out DIR", "Folder for the table, the plot and the policies.", required=True),
    _repeated("--weights co=W,nox=W,thc=W", "Repeat for each. Default: 25 weightings."),
    *_PROBLEM,
)
_command(
    "calibrate",
    """Fit a catalyst's kinetics and heat transfer to runs, cold-start tables or logs.

    Logs that were recorded side by side are paired by their names. Beside NAME.toml it writes
    NAME-errors.csv and NAME-fit.html. Without --validate it holds some starts out by itself.""",
    _argument(["data"], metavar="RUN_OR_TABLE...", nargs=-1),
    _file("--out CATALYST", "The catalyst file to write.", required=True),
    _repeated("--validate RUN_OR_TABLE", "Starts to judge the fit on; repeatable.", _PATH),
    _file("--catalyst FILE", "Geometry and starting values. Default: the bench's."),
    _file("--bench FILE", "Bench file that maps the logs. Default: the reference."),
    _OFFSET,
    _flag("--fit-all", "Without --validate, hold no start out."),
    _flag("--two-step", "As the paper: closer temperatures, looser masses."),
    _flag("--no-extensions", "Add no physics that the starting file lacks."),
)
_command(
    "inspect",
    """Tell what is in a file: channels, units, samples, time span, gaps and flaws.

    It may be a run, CAN log, measurement, table, DBC, A2L or policy.""",
    _argument(["file"], callback=_or_packaged),
    _repeated("--dbc FILE", "Decodes a CAN log; repeatable. Default: the reference cell's.", _PATH),
)
_command(
    "export",
    "Write a run or a policy in another tool's format, chosen by the extension.",
    _argument(["source"], metavar="RUN_OR_POLICY", callback=_or_packaged),
    _file(
        "--out FILE",
        "A run's channels: .mf4, .mat or .csv. Its frames: .asc, .blf or .log (candump). "
        "A policy: .c, .dcm, .fmu or .csv.",
        required=True,
    ),
    _flag(
        "--form tree|maps",
        "For a policy: a tree over the catalyst's temperatures, or maps for any ECU.",
        click.Choice(["tree", "maps"]),
    ),
    _flag("--max-bytes N", "For a policy: the most that its table may take.", click.IntRange(1)),
    _flag("--activity X", "For a policy: only the table nearest to this activity.", float),
    _flag("--family", "For a policy: the tables for all activities."),
    _flag("--bus-only", "For frames: add none for the analyzer's readings."),
    reads_tables=False,
)
_command(
    "report",
    """Write one self-contained page about runs, an engine map, a catalyst or a policy.

    FILE may also be a folder of runs, or a bench file. Runs are compared with the first.""",
    _argument(["files"], metavar="FILE...", nargs=-1),
    _file("--out HTML", "The page to write.", required=True),
    _file("--bench FILE", "Bench file, for a catalyst's sensors and a map's displacement."),
    _flag("--by TAG", "Group repeats by it. Default: by strategy and policy."),
    _WHERE,
    reads_tables=False,
)
_command(
    "runs",
    "List the runs in a folder, with their tags, outcome and results. By default it is runs/.",
    _argument(["folder"], metavar="[DIR]", required=False, default="runs"),
    _TAG,
    _WHERE,
    _file("--out CSV", "Also write a table."),
    reads_tables=False,
)
