"""What a page is asked to answer, and how it words steps and sizes."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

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
    #: What was done to the files.
    notes: list[str]
    #: The label of a saved fit's model, which stays in the units that it was fitted in.
    saved: str | None = None
    #: Whether the returns are profits.
    is_money: ClassVar[bool] = False

    @property
    def forecaster(self) -> str:
        """Where the figures come from."""
        return (
            f"the saved fit of {self.saved}" if self.saved else "the ensemble, a mixture of models"
        )

    @property
    def whole(self) -> float:
        """What 100% is in `modelled`."""
        return 100.0 if self.model_units.endswith("percent") else 1.0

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
    def model_units(self) -> str:
        """Those of `modelled`."""
        return self.units if self.saved or self.units == "other" else "decimal"

    @property
    def model_plot_units(self) -> str:
        """Those, as the plots name them."""
        return self.plot_units if self.saved else self.model_units

    @cached_property
    def modelled(self) -> pd.Series:
        """What is forecast: by default decimal log returns, whose sums are of longer periods."""
        if self.saved:
            return self.returns
        decimal = self.returns.rename(self.source) / (100 if self.units.endswith("percent") else 1)
        if not self.units.startswith("simple"):
            return decimal
        if decimal.min() <= -1:
            raise ValueError("a simple return is -100% or less; check the file and --units.")
        return np.log1p(decimal)

    def size(self, value: float) -> str:
        """A move of `modelled`, or a loss on a position of `whole`: in percent, to three digits."""
        if self.units == "other":
            return number(value)
        value /= self.whole
        decimals = 2 - int(np.floor(np.log10(abs(100 * value) or 1)))
        return f"{100 * value:,.{min(max(decimals, 0), 6)}f}%"

    def beside(self, loss: float) -> str:
        """A loss in its other form: here in money, if the position has a worth."""
        return self.money(loss / self.whole) if self.position else ""

    def money(self, share: float) -> str:
        """That share of the position."""
        worth = share * (self.position or 0)
        return f"{worth:,.0f}" if abs(worth) >= 100 else number(worth)
