"""Refitting a forecaster along its sample, and judging each forecast by the returns that came."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from volfit.forecasting.distribution import check_tail
from volfit.forecasting.judging import Judge
from volfit.forecasting.mixture import Mixture, by_block
from volfit.forecasting.options import ForecastOptions
from volfit.numerics.arrays import Array
from volfit.output.notes import (
    Note,
)
from volfit.state.contract import Forecaster, Path, WindowFit

#: What a row holds before the value at risk and the expected shortfall of each tail.
COLUMNS = ("mean", "variance", "log_density", "pit")
#: Fits that begin within the same stretch of so many rows simulate with the same random numbers.
_SAME_DRAWS = 50
_DOUBTFUL_PATHS = "A simulated forecast is in doubt"


class Block(NamedTuple):
    """The forecasts from the origins that share one fit."""

    rows: Array
    params: Array
    converged: bool = False
    error: str = ""
    cautions: dict[str, Note] = {}  # noqa: RUF012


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
        blocks, fit, judge = [], None, Judge(self.tails)
        for known in refits:
            first = 0 if self.expanding else known - self.window
            origins = range(known, min(known + self.refit, self.origins.stop))
            try:
                with np.errstate(all="ignore"):
                    fit = self.forecaster.fit_window(first, known, fit, self.fixed)
                    blocks.append(self._block(fit.extended(origins.stop), origins, judge))
            except (ValueError, ArithmeticError) as error:
                params = np.full(len(self.forecaster.param_names), np.nan)
                shape = self.steps(origins).sum(), len(COLUMNS) + 2 * len(self.tails)
                blocks.append(Block(np.full(shape, np.nan), params, error=str(error)))
        return blocks

    def _block(self, fit: WindowFit, origins: range, judge: Judge) -> Block:
        """Fill a table by column, origin and step, and keep the steps that stay within the data."""
        horizon, returns = self.options.steps, self.forecaster.endog
        coming = np.append(returns[origins.start : origins.stop + horizon], np.zeros(horizon))
        realized = sliding_window_view(coming, horizon)[: len(origins)]
        realized = realized.cumsum(axis=1) if self.cumulative else realized
        table = np.full((len(COLUMNS) + 2 * len(self.tails), *realized.shape), np.nan)
        skip, cautions, error = self.skip, dict(fit.cautions), ""
        if not skip and self.options.method != "bootstrap":
            # One pass of the filter gives the first step from all the origins.
            table[:, :, 0], skip = _judged(judge, fit.one_step(), realized[:, 0], *fit.moments), 1
            # New data can drive a nonlinear variance to 0; nothing holds from there to the refit.
            table[:, ~np.logical_and.accumulate(fit.moments[1] > 0)] = np.nan

        def fill(at: int | slice, path: Path) -> None:
            if path.is_simulated:
                check_tail(path.repetitions, min(self.tails)[0])
            given = realized[at], path.mean(self.cumulative), path.variance(self.cumulative)
            rows = (each[..., skip:].ravel() for each in given)
            judged = _judged(judge, path.dists(self.cumulative, skip), *rows)
            table[:, at, skip:] = judged.reshape(table[:, at, skip:].shape)
            if path.notes:
                cautions.setdefault(_DOUBTFUL_PATHS, min(path.notes, key=str))

        seed = np.random.SeedSequence([self.seed, origins.start // _SAME_DRAWS])
        options = self.options._replace(rng=seed)
        left = len(origins) if skip < horizon else 0
        if left and options.method == "analytic" and hasattr(fit, "forecast_all"):
            with suppress(ValueError, ArithmeticError):  # then each origin answers for itself
                if path := fit.forecast_all(options):
                    fill(slice(None), path)
                    left = 0
        for origin in range(left):
            try:
                fill(origin, fit.forecast(options, origin))
            except (ValueError, ArithmeticError) as failure:  # earlier origins could not know
                table[:, origin], error = np.nan, error or str(failure)
        is_kept = np.arange(horizon - self.skip) < self.steps(origins)[:, None]
        rows = table[:, :, self.skip :][:, is_kept].T
        return Block(rows, fit.params, fit.converged, error, cautions)


def _judged(judge: Judge, dists: Iterable[Mixture], *rows: Array) -> Array:
    """Consecutive distributions, given the realized values, the means and the variances."""
    return np.hstack(
        [judge(dist, *own.T.copy()) for dist, own in by_block(dists, np.transpose(rows))]
    )
