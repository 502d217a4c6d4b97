"""A solved policy and a predicted start, for a person to read."""

from typing import Any

from bench.cli.views.terminal import aligned
from bench.results.work import phases_text
from bench.solve.worth import LABELS
from policy.cost import Objective

SMALL_GAIN_PERCENT = 5.0

_COLUMNS = {
    "co_mg": ("CO", "mg", ".1f"),
    "nox_mg": ("NOx", "mg", ".1f"),
    "thc_mg": ("THC", "mg", ".1f"),
    "fuel_g": ("Fuel", "g", ".1f"),
    "work_kwh": ("Work", "kWh", ".3f"),
    "fuel_per_work_g_kwh": ("Fuel/work", "g/kWh", ".1f"),
    "bsfc_g_kwh": ("Mean BSFC", "g/kWh", ".1f"),
    "cost": ("Cost", "", ",.1f"),
}
_COST_UNITS = {Objective.BSFC: "g/kWh·s", Objective.FUEL: "g"}
_PER_KM = (
    "Per km       {co_mg_km:.1f} mg CO, {nox_mg_km:.1f} mg NOx, {thc_mg_km:.1f} mg THC, "
    "over {distance_km:.2f} km"
)


def print_solved(result: dict[str, Any], start: str) -> None:
    print(
        f"Wrote {result['out']}: {result['states']:,} states × {result['controls']} controls, "
        f"horizon {result['horizon_s']:.0f} s, solved in {result['seconds']:.1f} s"
    )
    if len(factors := result["activities"]) > 1:
        print(f"It serves {factors[0]:g} to {factors[-1]:g} times the catalyst file's activity.")
    if coolants_c := result["coolants_c"]:
        print(f"It serves engines from a soak at {coolants_c[0]:.0f} °C to warm.")
    if reduced := result["reduction"]:
        print(
            "It reads {policy_states} of the model's {model_states} temperatures. Its start costs "
            "{extra_cost_percent:.1f} % more than the best found on the whole model.".format(
                **reduced
            )
        )
    weights = ",".join(f"{name}={value:.4g}" for name, value in result["weights"].items())
    seconds = result["predicted"]["duration_s"]
    print(f"\nPredicted over {seconds:g} s from {start}, with the rolling average, at {weights}")
    print(*_comparison(result["comparison"]), *_per_km(result["predicted"]), sep="\n")
    if result["plot"]:
        print(f"Drawn in {result['plot']}")


def summary_text(result: dict[str, Any]) -> str:
    weights = ", ".join(f"{name}={value:.4g}" for name, value in result["weights"].items())
    point = zip(
        result["final_point"].values(), ("{:.0f} rpm", "{:.3g} bar", "{:.3g}°"), strict=False
    )
    named = dict(zip(result["state_names"], result["final_state"], strict=True))
    states = result["final_c"] | {n: named[n] for n in ("wall_c", "coolant_c") if n in named}
    return "\n".join([
        "Tailpipe     {co_mg:.1f} mg CO, {nox_mg:.1f} mg NOx, {thc_mg:.1f} mg THC".format(**result),
        *_per_km(result),
        f"Light-off    {_times(result['light_off_s'])} (half converts)",
        f"Mean BSFC    {result['bsfc_g_kwh']:.1f} g/kWh (best {result['best_bsfc_g_kwh']:.1f})",
        f"Fuel         {result['fuel_g']:.1f} g ({result['excess_fuel_g']:.2f} g excess)",
        f"Work         {result['work_kwh']:.3f} kWh, at {result['fuel_per_work_g_kwh']:.1f} g/kWh",
        f"Cost         {result['cost']:.6g} {_COST_UNITS[result['objective']]} at {weights}",
        f"Final point  {', '.join(form.format(value) for value, form in point)}",
        f"Final state  {', '.join(f'{name} {value:.0f}' for name, value in states.items())}",
        f"Hottest      {result['peak_c']:.0f} °C",
        *(f"{part.capitalize():13}{words}" for part, words in result["assumed"].items()),
    ]).replace(" nan g/kWh", " – g/kWh")  # fmt: skip


def _per_km(result: dict[str, Any]) -> list[str]:
    whole = [_PER_KM.format(**result)] if "distance_km" in result else []
    return whole + [" " * 13 * len(whole) + line for line in phases_text(result)]


def _times(seconds: dict[str, float | None]) -> str:
    words = ("not reached" if each is None else f"{each:.1f} s" for each in seconds.values())
    return "CO {}, NOx {}, THC {}".format(*words)


def _comparison(rows: dict[str, Any]) -> list[str]:
    table = [["", *(column[part] for column in _COLUMNS.values())] for part in (0, 1)]
    for name, row in rows.items():
        table.append([LABELS[name], *(format(row[key], c[2]) for key, c in _COLUMNS.items())])
    plans = [f"{LABELS[name]}: {rows[name]['plan']}." for name in ("two_phase", "fixed")]
    return [*aligned(table), "", *plans, _verdict(rows), *_savings(rows)]


def _savings(rows: dict[str, Any]) -> list[str]:
    if not (rival := rows.get("against")):
        return []
    changes = (
        f"{_COLUMNS[key][0]} {100 * (rows['policy'][key] / max(rival[key], 1e-9) - 1):+z.1f} %"
        for key in ("co_mg", "nox_mg", "thc_mg", "fuel_g")
    )
    return [f"Against your strategy, at equal work: {', '.join(changes)}."]


def _verdict(rows: dict[str, Any]) -> str:
    def than(name: str) -> str:
        gain = rows[name]["gain_percent"]
        more_or_less = f"{abs(gain):.1f} % {'less' if gain > 0 else 'more'} than"
        return more_or_less if round(gain, 1) else "the same as"

    text = f"The policy costs {than('two_phase')} two phases, and {than('fixed')} the fixed point."
    if (gain := rows["two_phase"]["gain_percent"]) >= SMALL_GAIN_PERCENT:
        return text
    size = "The gain is small" if round(gain, 1) > 0 else "There is no gain"
    how = "better" if gain < -1 else "about as well"
    return f"{text}\n{size}: two phases do {how} if tuned for this start and catalyst."
