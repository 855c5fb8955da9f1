"""What a page is asked to answer, and how it words steps and sizes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from volfit.inputs.calendar import periods_per_year
from volfit.inputs.sessions import is_intraday
from volfit.output.tables import number

_STEPS = {12: "month", 52: "week"}


@dataclass(frozen=True)
class Brief:
    """The returns as they were read, and the user's choices."""

    returns: pd.Series
    source: str
    title: str
    steps: int
    #: The tail probabilities of the value at risk and of the expected shortfall.
    alphas: tuple[float, float]
    side: str
    position: float | None
    #: One of `volfit.forecasting.losses.UNITS`, or "other" for changes that are no returns.
    units: str
    calendar: str | None

    @property
    def is_dated(self) -> bool:
        """Whether the returns have dates."""
        return isinstance(self.returns.index, pd.DatetimeIndex)

    @cached_property
    def is_intraday(self) -> bool:
        """Whether there are several returns a day."""
        return self.is_dated and is_intraday(self.returns.index)

    @cached_property
    def periods(self) -> float:
        """The steps in a year."""
        return periods_per_year(self.returns.index)

    @property
    def step(self) -> str:
        """What one step is called."""
        if self.is_intraday:
            return "bar"
        is_daily = self.is_dated and 200 < self.periods < 370
        return "day" if is_daily else _STEPS.get(round(self.periods), "step")

    @property
    def plot_units(self) -> str:
        """The units of `returns`, as the plots name them."""
        return self.units.replace("simple_", "").replace("simple", "decimal")

    @property
    def log_units(self) -> str:
        """Those of `log_returns`."""
        return "other" if self.units == "other" else "decimal"

    @cached_property
    def log_returns(self) -> pd.Series:
        """Decimal log returns, whose sums are the returns of longer periods."""
        decimal = self.returns.rename(self.source) / (100 if self.units.endswith("percent") else 1)
        if not self.units.startswith("simple"):
            return decimal
        if decimal.min() <= -1:
            raise ValueError("a simple return is -100% or less; check the file and --units.")
        return np.log1p(decimal)

    def size(self, value: float) -> str:
        """A move of `log_returns` or a share of the position: in percent, to three digits."""
        if self.units == "other":
            return number(value)
        decimals = 2 - int(np.floor(np.log10(abs(100 * value) or 1)))
        return f"{100 * value:,.{min(max(decimals, 0), 6)}f}%"

    def money(self, share: float) -> str:
        """That share of the position."""
        worth = share * (self.position or 0)
        return f"{worth:,.0f}" if abs(worth) >= 100 else number(worth)
