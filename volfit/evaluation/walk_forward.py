"""Refitting a forecaster along its sample, and judging each forecast by the returns that came."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volfit.forecasting.distribution import check_tail
from volfit.forecasting.mixture import Mixture, by_block
from volfit.forecasting.options import ForecastOptions
from volfit.numerics.arrays import Array
from volfit.state.contract import Forecaster, Path, WindowFit

#: What a row holds before the value at risk and the expected shortfall of each tail.
COLUMNS = ("mean", "variance", "log_density", "pit")
_DOUBTFUL_PATHS = "A simulated forecast is in doubt"


class Block(NamedTuple):
    """The forecasts from the origins that share one fit."""

    rows: Array
    params: Array
    converged: bool = False
    error: str = ""
    cautions: dict[str, str] = {}  # noqa: RUF012


@dataclass(frozen=True)
class WalkForward:
    """What to forecast, checked. An origin is named by `known`, the number of returns up to it."""

    forecaster: Forecaster
    fixed: dict[str, float]
    window: int
    expanding: bool
    refit: int
    options: ForecastOptions
    seed: int
    #: How many steps from each origin get no row.
    skip: int
    cumulative: bool
    #: Each tail's probability, and the sign of the returns in it.
    tails: list[tuple[float, int]]

    @property
    def origins(self) -> range:
        """All that get a row."""
        return range(self.window, len(self.forecaster.endog) - self.skip)

    def steps(self, origins: range) -> Array:
        """The number of rows from each origin, which stay within the data."""
        left = len(self.forecaster.endog) - np.arange(origins.start, origins.stop)
        return np.minimum(self.options.steps, left) - self.skip

    def chain(self, refits: range) -> list[Block]:
        """Refit at each origin in turn, starting from the fit before."""
        blocks, fit = [], None
        for known in refits:
            first = 0 if self.expanding else known - self.window
            origins = range(known, min(known + self.refit, self.origins.stop))
            try:
                with np.errstate(all="ignore"):
                    fit = self.forecaster.fit_window(first, known, fit, self.fixed)
                    blocks.append(self._block(fit.extended(origins.stop), origins))
            except (ValueError, ArithmeticError) as error:
                params = np.full(len(self.forecaster.param_names), np.nan)
                blocks.append(Block(self._absent(origins), params, error=str(error)))
        return blocks

    def _absent(self, origins: range) -> Array:
        return np.full((self.steps(origins).sum(), len(COLUMNS) + 2 * len(self.tails)), np.nan)

    def _block(self, fit: WindowFit, origins: range) -> Block:
        cautions, error, rows = dict(fit.cautions), "", []
        if self.options.steps == 1 and self.options.method != "bootstrap":
            rows.append(self._one_step(fit, origins))
            origins = range(0)
        for known in origins:
            rng = np.random.SeedSequence([self.seed, known])
            try:
                path = fit.forecast(self.options._replace(rng=rng), known - origins.start)
                rows.append(self._from_origin(path, known))
                if path.notes:
                    cautions.setdefault(_DOUBTFUL_PATHS, min(path.notes))
            except (ValueError, ArithmeticError) as failure:  # earlier origins could not know
                rows.append(self._absent(range(known, known + 1)))
                error = error or str(failure)
        return Block(np.vstack(rows), fit.params, fit.converged, error, cautions)

    def _judged(self, dist: Mixture, realized: Array) -> Array:
        """The columns that follow the moments."""
        columns = [dist.logpdf(realized), dist.cdf(realized)]
        for alpha, sign in self.tails:
            columns += [sign * each for each in dist.tail(alpha, sign)]
        return np.array(columns)

    def _one_step(self, fit: WindowFit, origins: range) -> Array:
        """One pass of the filter gives the forecasts from all the origins."""
        blocks = by_block(fit.one_step(), self.forecaster.endog[origins.start : origins.stop])
        mean, variance = fit.moments
        table = np.array([mean, variance, *np.hstack([self._judged(*each) for each in blocks])]).T
        # New data can drive a nonlinear variance to 0; nothing holds from there to the next refit.
        if not variance.min() > 0:
            table[np.argmin(variance > 0) :] = np.nan
        return table

    def _from_origin(self, path: Path, known: int) -> Array:
        future = self.forecaster.endog[known : known + self.options.steps]
        realized = np.append(future, np.zeros(self.options.steps - len(future)))
        realized = (realized.cumsum() if self.cumulative else realized)[self.skip :]
        if path.is_simulated:
            check_tail(path.repetitions, min(self.tails)[0])
        moments = np.array([path.mean(self.cumulative), path.variance(self.cumulative)])
        blocks = by_block(path.dists(self.cumulative, self.skip), realized)
        judged = np.hstack([self._judged(*each) for each in blocks])
        return np.vstack([moments[:, self.skip :], judged]).T[: len(future) - self.skip]
