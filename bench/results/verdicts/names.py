"""A misspelt criterion is refused before the run, since finding out afterwards costs a start."""

from collections.abc import Collection, Sequence

from bench.errors import did_you_mean
from bench.results.quantities import AT_THE_START, MASSES, QUANTITIES
from realtime.config.criteria import Criterion
from realtime.config.settings import SetupError

_PER_KM = tuple(f"{name}_km" for name in MASSES)
_TOTALS = (*QUANTITIES, *_PER_KM)
RESULTS = (
    *_TOTALS,
    *(f"measured.{name}" for name in (*_TOTALS, "carbon_balance")),
    *(
        f"{source}{level}.{gas}"
        for source in ("", "measured.")
        for level in ("light_off_s", "light_off_90_s")
        for gas in ("co", "nox", "thc")
    ),
    *("distance_km", "duration_s", "ticks", "late_ticks", *AT_THE_START),
    *("activity", "activity_sigma", "outside_map_s", "max_setpoint_difference"),
    *(f"measured.regulatory.{name}" for name in MASSES),
    *(f"measured.{line}.{name}" for line in ("engine_out", "mid", "out") for name in MASSES),
    *(f"measured.conversion.{gas}" for gas in ("co", "nox", "thc")),
    *(f"truth.{name}" for name in _TOTALS),
)
# What lies below these depends on the cell and the procedure.
GROUPS = (
    *("final_state.", "start_state.", "truth.final_state.", "procedure."),
    *("phases.", "measured.phases.", "truth.phases."),
    *("measured.drift.", "measured.delay_s."),
)


def check_criteria(criteria: Sequence[Criterion], channels: Collection[str] | None) -> None:
    """`channels` is None for a replay, whose logs may lack any of them."""
    for number, criterion in enumerate(criteria, 1):
        result, channel, key = criterion.result, criterion.channel, f"criteria[{number}]"
        if result and result not in RESULTS and not result.startswith(GROUPS):
            is_channel = result in (channels or ())
            hint = " It is a `channel`." if is_channel else did_you_mean(result, RESULTS)
            raise SetupError(key, f"there is no result {result}.{hint}")
        if channel is None or channels is None or channel.startswith("true_"):
            continue
        if channel not in (known := [*channels, "lateness_ms"]):
            raise SetupError(key, f"there is no channel {channel}.{did_you_mean(channel, known)}")
