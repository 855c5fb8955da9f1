"""Whether returns are decimal or in percent. Fits need not know; money and axes in percent do."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from volfit.inputs.arguments import one_of
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note, warn
from volfit.output.wording import option

#: What a move of 100% is in each of the units. Price differences and the like have no such number.
WHOLE: dict[str, float | None] = {"decimal": 1.0, "percent": 100.0, "other": None}
#: Hardly a market moves under 2% or over 200% a year, so the two readings do not overlap.
_MOST_ANNUAL = 2.0

#: Steps with a larger standard deviation are seldom decimal returns, unless they are long.
_MOST_PER_STEP = 0.125


def level_columns(data: object) -> list[Hashable]:
    """The columns that a reader marked as changes of a level; of a Series, its name if it is."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        return []
    usual, own = data.attrs.get("kind"), data.attrs.get("kinds", {})
    names = [data.name] if isinstance(data, pd.Series) else data.columns
    return [name for name in names if own.get(name, usual) == "levels"]


def _annual_size(returns: Array, periods: float) -> float:
    """The annualised volatility, from the mean absolute deviation: one crash should not decide."""
    return np.nanmean(np.abs(returns - np.nanmean(returns))) * np.sqrt(periods * np.pi / 2)


def read_units(units: str | None, returns: Array, periods: float = 252) -> str:
    """The units given; or else those in which `periods` steps a year give a likely volatility."""
    if units is not None:
        return one_of("units", units, WHOLE)
    annual = _annual_size(returns, periods)
    likely = (name for name, whole in WHOLE.items() if whole and annual < _MOST_ANNUAL * whole)
    return next(likely, "other")


def check_decimal(returns: Array, periods: float, stacklevel: int) -> None:
    """Ask for the units of returns that are too large to be taken for decimals without a word."""
    annual = _annual_size(returns, periods)
    doubt = f"As decimals these returns move {annual:,.0%} a year, so they may be in percent."
    remedy = f"Say what they are: {option('units', 'percent')} or {option('units', 'decimal')}."
    if annual > _MOST_ANNUAL / 2 and annual / np.sqrt(periods) > _MOST_PER_STEP:
        raise ValueError(f"{doubt} {remedy}")
    if annual > _MOST_ANNUAL:
        message = f"{doubt} They are taken as decimals. {remedy}"
        warn(Note("units", message, DataWarning), stacklevel=stacklevel + 1)
