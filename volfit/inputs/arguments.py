"""Checks of scalar arguments, with errors that say what was expected and received."""

import math
import numbers
from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np

from volfit.inputs.spellings import respelled, suggestion
from volfit.output.wording import option

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def whole_number(name: str, value: Any, minimum: int = 1, maximum: int | None = None) -> int:
    """Return `value` as an int between the limits, or raise."""
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise ValueError(f"{option(name)} must be a whole number, got {value!r}.")
    if int(value) < minimum:
        raise ValueError(f"{option(name)} must be at least {minimum:,}, got {value}.")
    if maximum is not None and int(value) > maximum:
        raise ValueError(f"{option(name)} must be at most {maximum:,}, got {int(value):,}.")
    return int(value)


def real_number(name: str, value: Any, above: float = -math.inf, below: float = math.inf) -> float:
    """Return `value` as a finite float strictly between the limits, or raise."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{option(name)} must be a finite number, got {value!r}.")
    if not above < float(value) < below:
        limits = [f"above {above:g}"] * (above > -math.inf)
        limits += [f"below {below:g}"] * (below < math.inf)
        raise ValueError(f"{option(name)} must be {' and '.join(limits)}, got {value}.")
    return float(value)


def nonnegative(name: str, value: Any) -> float:
    """Return `value` as a finite float from 0 up, or raise."""
    if real_number(name, value) < 0:
        raise ValueError(f"{option(name)} must be 0 or more, got {value}.")
    return float(value)


def probability(name: str, value: Any) -> float:
    """Return `value` as a float strictly between 0 and 1, or raise."""
    return real_number(name, value, 0.0, 1.0)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`, or raise."""
    if not isinstance(value, str) or value not in choices:
        listed, hint = ", ".join(map(repr, choices)), suggestion(value, choices)
        raise ValueError(f"{option(name)} must be one of {listed}; got {value!r}{hint}.")
    return value


def any_spelling(name: str, value: Any, choices: Collection[str]) -> str:
    """Return the choice that `value` spells, in any case or as another library does, or raise."""
    return one_of(name, respelled(value, choices), choices)


def read_rng(rng: Seed) -> np.random.Generator:
    """Return the generator that `rng` is or seeds, or raise."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"{option('rng')} must be a whole number from 0 up, or a numpy.random.Generator; "
            f"got {rng!r}."
        ) from None


def draw_seed(rng: Seed, default: int) -> int:
    """A seed drawn from `rng`, which moves a caller's generator on; `default` if it is None."""
    return default if rng is None else int(read_rng(rng).integers(2**63))


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool, or raise."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{option(name)} must be True or False, got {value!r}.")
    return bool(value)
