"""What the bench can do with an armed engine."""

from realtime.procedures.cold_start import cold_start
from realtime.procedures.view import Procedure
from realtime.setup import Setup


def procedures_for(setup: Setup) -> dict[str, Procedure]:
    """Every procedure that can be started with this set-up, by name."""
    return {"cold-start": cold_start}
