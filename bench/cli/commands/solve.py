"""lightoff solve"""

import sys
import time
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from bench.arguments import parse_start
from bench.cli.views import totals
from bench.cli.views.terminal import Line, show
from bench.errors import InputError
from bench.files.output import check_output
from bench.results.quantities import QUANTITIES, Quantity
from bench.solve.options import parse_objective, parse_weights
from bench.solve.session import Problem
from bench.solve.solve import solve_to_file
from bench.solve.sources import Sources
from bench.solve.worth import LABELS
from bench.text import tell
from policy.solver.limits import OutOfReach
from realtime.config.roles import TOTALS

SMALL_GAIN_PERCENT = 5.0


def command(given: SimpleNamespace) -> int:
    out, plot, soak_c = given.out, given.plot, given.soak
    weights = None if given.weights is None else parse_weights(given.weights)
    six, aim = parse_start(given.start, soak_c), parse_objective(given.objective)
    sources = Sources(given.map, given.catalyst, given.bench, given.displacement)
    bounds = given.grid, given.temperature_limit, given.demand, given.within
    problem = Problem(sources, *bounds, given.first_monolith, soak_c, given.against)
    if plot:
        if plot.suffix.lower() not in (".html", ".htm") or plot.resolve() == out.resolve():
            raise InputError(f"name a .html file of its own, not {plot}", place="--plot")
        check_output(plot, problem.files, "a page")
    try:
        result, contest = solve_to_file(
            out, problem, weights, given.limit, six, given.activities, aim
        )
    except OutOfReach as refusal:
        tell(sources.warnings)
        print(f"{refusal}\nNo policy was written.", file=sys.stderr)
        show(given.json, {"error": str(refusal), **vars(refusal)}, ())
        return 1
    if plot:
        from bench.report.policy_page import write_page  # slow to load, and seldom needed

        write_page(plot, contest.policy, contest.runs, result["comparison"], soak_c)
    result |= {"out": out, "plot": plot, "seconds": time.monotonic() - given.began_s}
    tell(result["warnings"])
    engine = "a warm engine" if soak_c is None else f"an engine soaked at {soak_c:g} °C"
    show(given.json, result, _lines(result, f"{given.start} with {engine}"))
    return 0


def _lines(result: dict[str, Any], start: str) -> Iterator[Line]:
    yield (
        f"Wrote {result['out']}: {result['states']:,} states × {result['controls']} controls, "
        f"horizon {result['horizon_s']:.0f} s, solved in {result['seconds']:.1f} s"
    )
    if len(factors := result["activities"]) > 1:
        yield f"It serves {factors[0]:g} to {factors[-1]:g} times the catalyst file's activity."
    if coolants_c := result["coolants_c"]:
        yield f"It serves engines from a soak at {coolants_c[0]:.0f} °C to warm."
    if reduced := result["reduction"]:
        yield (
            "It reads {policy_states} of the model's {model_states} temperatures. Its start costs "
            "{extra_cost_percent:.1f} % more than the best found on the whole model."
        ).format(**reduced)
    weights = ",".join(f"{name}={value:.4g}" for name, value in result["weights"].items())
    seconds, rows = result["predicted"]["duration_s"], result["comparison"]
    yield f"\nPredicted over {seconds:g} s from {start}, with the rolling average, at {weights}"
    labelled = (([LABELS[name]], row) for name, row in rows.items())
    yield from totals.table([""], labelled, QUANTITIES | {"cost": Quantity("Cost", "", 1)})
    yield from ("", *_worth(rows), *totals.details(result["predicted"]))
    if result["plot"]:
        yield f"Drawn in {result['plot']}"


def _worth(rows: dict[str, Any]) -> Iterator[str]:
    def than(name: str) -> str:
        gain = rows[name]["gain_percent"]
        more_or_less = f"{abs(gain):.1f} % {'less' if gain > 0 else 'more'} than"
        return more_or_less if round(gain, 1) else "the same as"

    yield from (f"{LABELS[name]}: {rows[name]['plan']}." for name in ("two_phase", "fixed"))
    yield f"The policy costs {than('two_phase')} two phases, and {than('fixed')} the fixed point."
    if (gain := rows["two_phase"]["gain_percent"]) < SMALL_GAIN_PERCENT:
        size = "The gain is small" if round(gain, 1) > 0 else "There is no gain"
        how = "better" if gain < -1 else "about as well"
        yield f"{size}: two phases do {how} if tuned for this start and catalyst."
    if rival := rows.get("against"):
        shares = {QUANTITIES[k].name: rows["policy"][k] / max(rival[k], 1e-9) for k in TOTALS}
        changes = (f"{name} {100 * (share - 1):+z.1f} %" for name, share in shares.items())
        yield f"Against your strategy, at equal work: {', '.join(changes)}."
