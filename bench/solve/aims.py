"""What a policy is to beat: limits on its masses, or the user's own strategy."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from bench.errors import InputError
from bench.solve.options import parse_per_species
from bench.solve.sources import Sources
from policy import rollout
from policy.demand import MAX_DEMAND_S, START_S, DemandTable
from policy.duty import Duty, DutyError
from policy.model.catalyst import STEP_S
from policy.model.point import power_kw
from policy.solver.limits import Limit
from policy.strategies import Strategy, StrategyError, make_rule, needs_policy, table_file
from policy.table import Law

_PHASE = re.compile(r"^(?:phases\.)?(\w+)\.(?=[a-z])")
_PER_KM = re.compile(r"(_mg)?_km(?=\s*=)|\s*(mg)?\s*/\s*km$")


def parse_limits(text: str, demand: DemandTable | None) -> dict[str, Limit]:
    """From "nox=80", "nox=60mg/km" or "nox_mg_km=60"; "low.nox=80" is for one phase."""
    names, ends_s = zip(("", 0.0), *(demand.phases if demand else ()), strict=True)
    spans_s = dict(zip(names[1:], pairwise(ends_s), strict=True))
    limits = {}
    for part in re.split(r"[,;]\s*|\s+(?=[\w.]+\s*=)", text.lower().strip(" ,;")):
        phase = found[1] if (found := _PHASE.match(part)) else ""
        part, is_per_km = _PER_KM.subn("", _PHASE.sub("", part))
        [(gas, most)] = parse_per_species(part.replace("_mg", ""), "--limit", "mg").items()
        if phase and phase not in spans_s:
            known = f"the demand has {', '.join(spans_s)}" if spans_s else "the demand has none"
            raise InputError(f"there is no phase {phase}; {known}", place="--limit")
        from_s, to_s = spans_s.get(phase, (0.0, demand.duration_s if demand else START_S))
        km = float(demand.step_km(np.arange(from_s, to_s + 1e-9, STEP_S)).sum()) if demand else 0.0
        if is_per_km and not km:
            raise InputError("a limit per km needs a demand with vehicle_km_h", place="--limit")
        if (name := f"{phase}.{gas}{'_mg_km' * bool(is_per_km)}".lstrip(".")) in limits:
            raise InputError(f"{name} is given twice", place="--limit")
        limit = Limit(gas, most, from_s, to_s, km if is_per_km else None)
        limits[name] = limit if phase or is_per_km else Limit(gas, most)
    return limits


def load_rival(spec: str, duty: Duty, sources: Sources) -> tuple[Law, Duty]:
    """The strategy, and the duty under which any other does the same work."""
    if needs_policy(spec):
        forms = "table:FILE, best, fixed:RPM,BAR,DEG or two-phase:RPM,BAR,DEG,SEC"
        raise InputError(f"expected {forms}, not {spec[:60]!r}", place="--against")
    file, warnings = table_file(spec), sources.warnings
    table = sources.setpoints(Path(file), MAX_DEMAND_S) if file else None
    for name, ends in duty.within or ():
        if ends and not all(ends[0] <= each <= ends[1] for each in (table or {}).get(name, ())):
            warnings.append(f"{file} is not run as it is: its {name} is held --within too")
    try:
        rule = make_rule(spec, duty, table)
        if duty.demand is None:
            work = _work_of(rule, table["time_s"][-1] if table else 0, sources.displacement_l)
            duty = Duty(duty.engine_map, duty.within, work)
            warnings += duty.check()
            warnings.append(f"for equal work, the policy is solved for the rival's {duty.demand}")
    except (StrategyError, DutyError) as error:
        raise InputError(str(error), place="--against") from None
    return rule.law_from(np.empty(0)), duty


def _work_of(rule: Strategy, last_s: float, litres: float | None) -> DemandTable:
    """Its power, or its speed and load if it idles, since no power is the engine off."""
    litres = litres or round(rule.duty.engine_map.displacement_l, 3)
    run = rollout.as_run(rule.law_from(np.empty(0)), rule.duty)
    times_s = np.arange(round(max(last_s, START_S) / STEP_S) + 1) / (1 / STEP_S)
    rpm, bar, _ = np.transpose([run(time_s, np.empty(0)) for time_s in times_s.tolist()])
    asked = (
        {"speed_rpm": rpm, "bmep_bar": bar}
        if rule.duty.demand
        else {"power_kw": power_kw(rpm, bar, litres)}
    )
    rows = {
        name: each[::2].round(4).tolist() for name, each in (asked | {"time_s": times_s}).items()
    }
    return DemandTable(**rows, displacement_l=litres)
