"""Refitting a forecaster along its sample, and judging each forecast by the returns that came."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from volfit.forecasting.distribution import check_tail
from volfit.forecasting.judging import Judge
from volfit.forecasting.mixture import Mixture, by_block
from volfit.forecasting.options import ForecastOptions
from volfit.numerics.arrays import Array
from volfit.output.notes import Note
from volfit.state.contract import Forecaster, Path, WindowFit

#: What a row holds before the value at risk and the expected shortfall of each tail.
COLUMNS = ("realized", "mean", "variance", "log_density", "pit")
#: Fits that begin within the same stretch of so many rows simulate with the same random numbers.
_SAME_DRAWS = 50
_DOUBTFUL_PATHS = "A simulated forecast is in doubt"


class Spell(NamedTuple):
    """Origins that share one fit, and the returns from the first of them on."""

    origins: range
    fit: WindowFit
    returns: Array
    #: Whether each of those returns is one to forecast.
    is_target: np.ndarray | None = None


@runtime_checkable
class Changing(Protocol):
    """A forecaster whose subject may change between refits, as a portfolio's holdings do."""

    def spells(self, first: int, origins: range, steps: int) -> Iterator[Spell]:
        """From a fit to the rows from `first` up to the origins. Some origins may be in none."""


class Block(NamedTuple):
    """The forecasts from the origins that share one fit. A row that is none has no `realized`."""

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
        blocks, fit, judge, model = [], None, Judge(self.tails), self.forecaster
        for known in refits:
            first = 0 if self.expanding else known - self.window
            origins = range(known, min(known + self.refit, self.origins.stop))
            try:
                with np.errstate(all="ignore"):
                    if isinstance(model, Changing):
                        spells = list(model.spells(first, origins, self.options.steps))
                    else:
                        fit = model.fit_window(first, known, fit, self.fixed)
                        spells = [Spell(origins, fit.extended(origins.stop), model.endog[known:])]
                    blocks.append(self._block(spells, origins, judge))
            except (ValueError, ArithmeticError) as error:
                params = np.full(len(model.param_names), np.nan)
                table = self._table(len(origins), model.endog[known:])
                blocks.append(Block(self._rows(table, origins), params, error=str(error)))
        return blocks

    def _table(self, count: int, returns: Array) -> Array:
        """By column, origin and step, with only what was realized filled in."""
        horizon = self.options.steps
        table = np.full((len(COLUMNS) + 2 * len(self.tails), count, horizon), np.nan)
        table[0] = _ahead(returns, count, horizon)
        table[0] = table[0].cumsum(axis=1) if self.cumulative else table[0]
        return table

    def _rows(self, table: Array, origins: range) -> Array:
        """The steps of a table that stay within the data."""
        is_kept = np.arange(self.options.steps - self.skip) < self.steps(origins)[:, None]
        return table[:, :, self.skip :][:, is_kept].T

    def _block(self, spells: list[Spell], origins: range, judge: Judge) -> Block:
        table = self._table(len(origins), np.full(len(origins) + self.options.steps, np.nan))
        cautions, error = dict[str, Note](), ""
        for spell in spells:
            own, found, failure = self._forecasts(spell, judge)
            if spell.is_target is not None:
                own[0, _ahead(spell.is_target, *own.shape[1:]) == 0] = np.nan
            table[:, spell.origins.start - origins.start :][:, : len(spell.origins)] = own
            cautions, error = found | cautions, error or failure
        params = spells[0].fit.params if spells else np.empty(0)
        converged = all(spell.fit.converged for spell in spells)
        return Block(self._rows(table, origins), params, converged, error, cautions)

    def _forecasts(self, spell: Spell, judge: Judge) -> tuple[Array, dict[str, Note], str]:
        """A spell's table, what to caution of, and why any forecast failed."""
        origins, fit, horizon = spell.origins, spell.fit, self.options.steps
        whole = self._table(len(origins), spell.returns)
        realized, table = whole[0], whole[1:]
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
        return whole, cautions, error


def _ahead(values: np.ndarray, count: int, steps: int) -> Array:
    """A row for each of the first values, with that and the following ones; 0 beyond the end."""
    coming = np.append(values[: count + steps], np.zeros(steps))
    return sliding_window_view(coming, steps)[:count]


def _judged(judge: Judge, dists: Iterable[Mixture], *rows: Array) -> Array:
    """Consecutive distributions, given the realized values, the means and the variances."""
    return np.hstack(
        [judge(dist, *own.T.copy()) for dist, own in by_block(dists, np.transpose(rows))]
    )
