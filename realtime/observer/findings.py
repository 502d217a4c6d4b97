"""Puts a change in a thermocouple's health into words."""

from realtime.observer.estimate import Finding, Health

_SENTENCES = {
    Health.OK: "{name} reads {reading} °C and is in use again.",
    Health.MISSING: "{name} gives no valid reading; going on without it.",
    Health.OPEN: "{name} reads {reading} °C like an open input; going on without it.",
    Health.STUCK: "{name} is stuck at {reading} °C; going on without it.",
    Health.SPIKING: "{name} keeps leaping away and back; going on without it.",
    Health.DRIFTING: "{name} has drifted and reads {reading} °C; going on without it.",
    Health.IMPLAUSIBLE: "{name} reads {reading} °C, against {expected} °C; going on without it.",
}


def finding(name: str, health: Health, reading_c: float, expected_c: float) -> Finding:
    values = {"reading": f"{reading_c:.0f}", "expected": f"{expected_c:.0f}"}
    return Finding(name, health, _SENTENCES[health].format(name=name, **values))
