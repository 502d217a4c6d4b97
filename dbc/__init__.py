"""The bench's DBC files, and frames to signals and back."""

from pathlib import Path

BENCH_DBC_FILES = tuple(
    Path(__file__).parent / f"{device}.dbc"
    for device in ("dynamometer", "ecu", "gas_panel", "thermocouples")
)
