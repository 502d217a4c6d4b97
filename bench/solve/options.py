"""The texts that describe a policy problem."""

import math
import re
from pathlib import Path

from bench.arguments import parse_pairs
from bench.errors import InputError, did_you_mean
from bench.files.toml_file import load_toml
from policy.cost import MAX_WEIGHT, Objective, Weights
from policy.solver.grid import PAPER_GRID, Grid

MAX_ACTIVITIES = 16

_SPECIES = {"co": "co", "nox": "nox", "thc": "thc", "hc": "thc"}


def parse_per_species(text: str, option: str, unit: str = "") -> dict[str, float]:
    """From "nox=80,thc=25"; a number may be followed by `unit`."""
    values, example = {}, "co=900,nox=80,thc=25" if unit else "co=0.2,nox=0.5,thc=0.2"
    for gas, number in parse_pairs(text, option, example, _SPECIES).items():
        try:
            values[gas] = float(number.removesuffix(unit))
        except ValueError:
            values[gas] = math.nan
        if not 0 <= values[gas] < math.inf:
            raise InputError(f"{gas} must be a number from 0 up, not {number!r}", place=option)
    return values


def parse_weights(text: str) -> Weights:
    """A species that is left out costs nothing."""
    values = parse_per_species(text, "--weights")
    if max(values.values()) > MAX_WEIGHT:
        raise InputError(f"a weight is at most {MAX_WEIGHT:g}", place="--weights")
    return Weights(**values)


def parse_activities(text: str | None) -> list[float] | None:
    if text is None:
        return None
    try:
        factors = [float(part) for part in re.split(r"[,;\s]+", text.strip(" ,;"))]
    except ValueError:
        factors = [math.nan]
    if len(factors) > MAX_ACTIVITIES or not all(1e-3 <= factor <= 100 for factor in factors):
        cause = (
            f"expected up to {MAX_ACTIVITIES} factors of 0.001 to 100, such as 0.3,1, not {text!r}"
        )
        raise InputError(cause, place="--activities")
    return factors


def parse_objective(text: str) -> Objective:
    try:
        return Objective(text.strip().lower())
    except ValueError:
        raise InputError(f"expected bsfc or fuel, not {text!r}", place="--objective") from None


def load_grid(choice: str) -> Grid | None:
    """None stands for the default grid, which depends on the catalyst."""
    named = {"default": None, "paper": PAPER_GRID}
    if choice.lower() in named:
        return named[choice.lower()]
    if not Path(choice).exists():
        cause = f"expected default, paper or a grid file, and there is no file {choice!r}."
        raise InputError(cause + did_you_mean(choice, named), place="--grid")
    return load_toml(Path(choice), Grid)
