"""The model with its sample, whose dates tell the periods. `options` hold the slow series."""

import copy
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from volfit.estimation.pattern import Pattern
from volfit.forecasting.options import Inputs
from volfit.inputs.macro import (
    Periods,
    Slow,
    first_days,
    months_of,
    origin_days,
    periods_of,
    read_macro,
)
from volfit.inputs.sample import Sample
from volfit.output.notes import warn, warn_of
from volfit.state.setup import Setup
from volfit.state.single_model import SingleModel


def as_option(macro: list[Slow]) -> list[dict[str, Any]]:
    """The slow series as plain values, which `read_macro` takes too."""
    return [each._asdict() for each in macro]


def _attach(setup: Setup, periods: Periods | None) -> None:
    setup.given, setup.data = (each._replace(periods=periods) for each in (setup.given, setup.data))


class MidasSetup(SingleModel):
    """What `GARCHMIDAS` holds as ``internal``."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        dates, lags, delay = self.sample.dates, self.options["lags"], self.options["delay"]
        self.macro = read_macro(given) if (given := self.options.get("macro")) else []
        if self.macro and len(self.sample.returns):
            _attach(self, periods_of(self.macro, dates, lags, delay))
        elif dates is not None:
            _attach(self, months_of(dates))

    def announced(self, stacklevel: int) -> Self:
        """The setup, after a warning for each slow series that ends before the returns do."""
        if (dates := self.sample.dates) is not None:
            for each in self.macro:
                if note := each.overdue(origin_days(dates[-300:]), self.options["delay"]):
                    warn(note, stacklevel + 1)
        return self

    def on_simulated(
        self, sample: Sample, startup_nobs: int | None = None, hidden: int = 0
    ) -> Setup:
        other = super().on_simulated(sample, startup_nobs, hidden)
        if self.macro and (periods := self.data.periods):
            steps = np.arange(len(sample.returns) + 1)
            _attach(other, periods.at(np.minimum(steps, len(self.data.returns))))
        return other

    def on_business_days(self, steps: int) -> Self:
        """The model for so many days from the first that the slow series allow, to simulate."""
        lags, delay = self.options["lags"], self.options["delay"]
        first = max(each.out(delay)[:lags][-1] for each in self.macro)
        last = min(each.out(delay)[-1] for each in self.macro)
        days = pd.bdate_range(*np.array([first, last - 1], "M8[D]"))
        if steps > len(days):
            raise ValueError(
                f"After its first {lags} periods, macro covers {len(days):,} business days. Ask "
                "for no more steps, or give a longer series."
            )
        regressors = {
            argument: (names, np.resize(rows.T, (steps, len(rows))).T.copy())
            for argument, (names, rows) in self.sample.regressors.items()
        }
        # No simulation reads these returns.
        return self.on(Sample(np.resize([1.0, -1.0], steps), days[:steps], "y", regressors))

    def without_pattern(self) -> Self:
        """The model of the returns over their factors, to simulate."""
        other = copy.copy(self)
        other.pattern = Pattern()
        return other

    def _with_macro(self, macro: list[Slow]) -> Self:
        """A stand-in that makes other setups with these series, which need not suit this sample."""
        other = copy.copy(self)
        other.options = self.options | {"macro": as_option(macro)}
        return other

    def continued(self, endog: Any, inputs: Inputs, freeze: bool, hide: bool) -> Self:
        source = self
        if self.macro and inputs.macro is not None:
            day = int(first_days(cast(pd.Index, self.sample.dates))[-2]) + 1 if freeze else None
            pairs = zip(self.macro, read_macro(inputs.macro, self.macro), strict=True)
            joined = [old.followed_by(new, day) for old, new in pairs]
            warn_of(filter(None, (note for _, note in joined)), 3)
            source = self._with_macro([each for each, _ in joined])
        return super(MidasSetup, source).continued(endog, inputs, freeze, hide).announced(3)

    def applied(self, endog: Any, inputs: Inputs, to_estimate: bool) -> Self:
        source = self
        if self.macro:
            macro = self.macro if inputs.macro is None else read_macro(inputs.macro, self.macro)
            source = self._with_macro([each._replace(late=()) for each in macro])
        return super(MidasSetup, source).applied(endog, inputs, to_estimate).announced(3)
