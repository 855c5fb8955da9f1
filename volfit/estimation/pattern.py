"""All that the calendar says of a return's size: the factor s of ``r = s·u``."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from volfit.estimation.events import EventFactors
from volfit.estimation.seasonality import Seasonality
from volfit.inputs.calendar import following_dates
from volfit.inputs.sessions import Clock, is_intraday
from volfit.numerics.arrays import Array


class Pattern(NamedTuple):
    """The factors of the time of day or of the week, and those of events. They multiply."""

    seasonality: Seasonality | None = None
    events: EventFactors | None = None

    def __bool__(self) -> bool:
        return any(part is not None for part in self)

    @property
    def df(self) -> int:
        """The degrees of freedom that the factors take."""
        return sum(part.df for part in self if part)

    @property
    def label(self) -> str:
        """What it adds to a model's name."""
        return ", seasonal" * bool(self.seasonality) + ", events" * bool(self.events)

    def factors(self, dates: pd.Index) -> Array:
        """The factor of each row."""
        return np.prod([part.factors(dates) for part in self if part], axis=0)

    def carried_to(self, dates: pd.Index, known: int) -> Pattern:
        """The same factors for a sample of which these were fitted to the first `known` rows."""
        if not self.seasonality:
            return self
        return self._replace(seasonality=self.seasonality.carried_to(dates, known))

    def following(self, dates: pd.Index, steps: int) -> pd.Index:
        """The dates of the steps after `dates`."""
        if self.seasonality:
            return self.seasonality.clock.following(dates, steps)
        if is_intraday(dates):
            return Clock.of(dates).following(dates, steps)
        if (coming := following_dates(dates, steps)) is None:
            raise ValueError(
                "The sample's calendar cannot be told, so events cannot be placed among the coming "
                "steps. Give the steps' dates with index, or an exchange's calendar."
            )
        return coming
