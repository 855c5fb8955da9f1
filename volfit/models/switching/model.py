"""The model, and results that tell which regime each step was in."""

from dataclasses import dataclass
from typing import Any, Unpack, cast

import numpy as np
import pandas as pd

from volfit.api.model import Options, VolatilityModel
from volfit.api.results import VolatilityResults
from volfit.inputs.arguments import whole_number
from volfit.models.switching.likelihood import Regimes
from volfit.models.switching.process import SwitchingProcess
from volfit.models.switching.search import SwitchingLikelihood
from volfit.numerics.arrays import Array

MAX_REGIMES = 4


@dataclass(frozen=True)
class _Process(SwitchingProcess):
    likelihood_type = SwitchingLikelihood


class MarkovSwitchingResults(VolatilityResults):
    """The results of `MarkovSwitchingGARCH`, with the names of statsmodels' Markov models.

    Frames by date have a column a regime. `conditional_variance` is the mean of the regimes'
    variances under their predicted probabilities. Risk and the residual tests use the mixture.
    """

    @property
    def _regimes(self) -> Regimes:
        likelihood = cast(SwitchingLikelihood, self.model.internal.likelihood)
        return likelihood.regimes(self.internal.params)

    @property
    def _moves(self) -> Array:
        specification = self.model.internal.specification
        process = cast(SwitchingProcess, specification.process)
        return process.tables(self.internal.params[specification.own])[1]

    def _frame(self, rows: Array) -> pd.DataFrame:
        columns = pd.RangeIndex(len(rows), name="regime")
        return pd.DataFrame(rows.T[-self.nobs :], self.model.internal.index, columns)

    @property
    def predicted_marginal_probabilities(self) -> pd.DataFrame:
        """The probability of each regime at each step, given the returns before it."""
        return self._frame(self._regimes.predicted)

    @property
    def filtered_marginal_probabilities(self) -> pd.DataFrame:
        """The same, given the step's own return too."""
        return self._frame(self._regimes.filtered)

    @property
    def smoothed_marginal_probabilities(self) -> pd.DataFrame:
        """The same, given the whole sample."""
        (_, predicted, filtered), moves = self._regimes, self._moves
        smoothed, expected = filtered.T.copy(), np.maximum(predicted.T, 1e-300)
        for t in reversed(range(len(smoothed) - 1)):
            smoothed[t] *= moves @ (smoothed[t + 1] / expected[t + 1])
        return self._frame(smoothed.T)

    @property
    def regime(self) -> pd.Series:
        """The most probable regime at each step, given the whole sample."""
        return self.smoothed_marginal_probabilities.idxmax(axis=1).rename("regime")

    @property
    def regime_volatility(self) -> pd.DataFrame:
        """The volatility that each regime would give each step."""
        return self._frame(np.sqrt(self._regimes.variances)).mul(self.model.internal.scale, axis=0)

    @property
    def regime_transition(self) -> pd.DataFrame:
        """The probability of moving from a column's regime to a row's. Each column sums to 1."""
        return pd.DataFrame(self._moves.T).rename_axis(index="to", columns="from")

    @property
    def expected_durations(self) -> pd.Series:
        """The mean number of steps that each regime lasts."""
        return 1 / pd.Series(1 - np.diag(self._moves), name="steps").rename_axis("regime")

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draw the volatility over the returns and the regimes; see `volfit.plots.regimes`."""
        from volfit import plots

        return plots.regimes(self, ax, **options)


class MarkovSwitchingGARCH(VolatilityModel, results=MarkovSwitchingResults):
    """The model of Haas, Mittnik and Paolella: a hidden Markov chain chooses among GARCH models.

    Regime k has the variance ``omega[k] + alpha[k]·e[t-1]² + beta[k]·(its own last variance)``,
    and is followed by regime j with probability ``p[k->j]``. Regimes are numbered from 0, and
    `fit` puts them in rising order of their mean variance over the sample. `simulate` also gives
    each step's ``regime``, and its ``variance`` is that regime's.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    regimes : int, default 2
        The number of regimes, up to 4. They share the mean and the distribution.
    o : {0, 1}, default 0
        With 1, a fall weighs ``alpha[k] + gamma[k]``, as in `GJRGARCH`.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        regimes: int = 2,
        o: int = 0,
        **options: Unpack[Options],
    ) -> None:
        regimes, o = whole_number("regimes", regimes, 1, MAX_REGIMES), whole_number("o", o, 0, 1)
        super().__init__(_Process(regimes, o), {"regimes": regimes, "o": o}, endog, exog, **options)

    def _simulate(self, *arguments: Any, **options: Any) -> pd.DataFrame:
        paths = super()._simulate(*arguments, **options)
        return paths.astype(dict.fromkeys(paths[["regime"]].columns, int))
