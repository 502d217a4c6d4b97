"""Whether a grid fits, decided before any work is done."""

import ctypes
import math
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from policy.container import MAX_STATES
from policy.model.jit import core_count
from policy.solver import transitions
from policy.solver.workers import SolverError

_BYTES_PER_STATE = 24  # two value tables, their difference, and copies of the controls
_BYTES_PER_ENTRY = 8  # of a finished table, with its copies
_PROGRAM_BYTES = 250e6
_SIDE_BY_SIDE_BYTES = 700e6


def bytes_needed(counts: Sequence[int], controls: int) -> float:
    return transitions.bytes_needed(counts, controls) + _BYTES_PER_STATE * math.prod(counts)


def check_fits(counts: Sequence[int], controls: int, entries: int = 0) -> float:
    """Returns the bytes needed beside the program. A demand's tables have more `entries`."""
    states, available = entries or math.prod(counts), available_bytes()
    needed = _PROGRAM_BYTES + bytes_needed(counts, controls) + _BYTES_PER_ENTRY * states
    size = f"{states:,} states × {controls} controls need about {needed / 1e9:,.1f} GB of memory"
    if needed > available:
        raise SolverError(f"{size}, and {available / 1e9:.1f} GB are free: use fewer nodes")
    if states > MAX_STATES:
        raise SolverError(f"{size}, and a policy holds at most {MAX_STATES:,} states")
    return needed - _PROGRAM_BYTES


def fits_per_core(needed_bytes: float) -> bool:
    """Whether every core can solve such a problem of its own."""
    return core_count() * needed_bytes < min(available_bytes(), _SIDE_BY_SIDE_BYTES)


def check_family(states: int, members: int) -> None:
    if states * members > MAX_STATES:
        raise SolverError(
            f"a policy holds at most {MAX_STATES:,} states, and this family has {members} × "
            f"{states:,}: use fewer nodes, or fewer activities"
        )


def available_bytes() -> float:
    """The least of what the system has free and what this process is allowed; else infinite."""
    bounds = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        bounds.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, IndexError, ValueError):
        meminfo = Path("/proc/meminfo").read_text()
        bounds.append(1024 * int(meminfo.split("MemAvailable:")[1].split()[0]))
    with suppress(OSError, ValueError):
        bounds.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if sys.platform == "win32":
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX, which begins with its own size
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            bounds.append(status[2])  # ullAvailPhys
    return min(bounds)
