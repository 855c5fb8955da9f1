"""What today's holdings would make in a past period, or if some prices moved by given amounts."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from volfit.inputs.arguments import real_number
from volfit.inputs.calendar import as_times, label_text, periods_per_year, steps_by_term
from volfit.inputs.days import period_of
from volfit.inputs.labels import dates_of
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note, warn
from volfit.portfolio.book import Book
from volfit.portfolio.market import Market
from volfit.portfolio.shocks import filled
from volfit.portfolio.units import LEVELS

#: The tail of the expected shortfall, as in the Basel rules.
TAIL = 0.025
Row = tuple[float, float, Any, Any]


def read_scenarios(scenarios: Any) -> dict[Hashable, Any]:
    """By name, a pair of labels or a dict of moves."""
    each = dict(scenarios) if isinstance(scenarios, Mapping) else {}
    is_pair = {name: isinstance(x, tuple | list) and len(x) == 2 for name, x in each.items()}
    is_moves = {name: isinstance(x, Mapping | pd.Series) and len(x) for name, x in each.items()}
    if not each or not all(is_pair[name] or is_moves[name] for name in each):
        raise ValueError(
            "scenarios must be a dict by name, in which each is a pair of dates or a dict of "
            "simple returns, as in {'Lehman': ('2008-09-15', '2008-10-10'), 'fall': {'SPY': -0.1}}."
        )
    return {name: tuple(x) if is_pair[name] else dict(x) for name, x in each.items()}


def _read_dates(start: Any, end: Any, argument: str) -> list[Any]:
    """Both ends as ``.loc`` takes them. Text must show which of its numbers is the day."""
    ends = [str(x) if isinstance(x, int | np.integer | pd.Period) else x for x in (start, end)]
    if all(isinstance(x, str) and not x[:4].isdigit() and x[:1].isdigit() for x in ends):
        dates = dates_of(pd.Index(ends), argument)
        return ends if dates is None else [*map(label_text, dates)]
    return ends


class Stress:
    """A book, and the `covariance` of its assets' returns by which some follow the others."""

    def __init__(self, book: Book, market: Market, covariance: Array) -> None:
        self._book, self._market, self._panel = book, market, book.panel
        self._scales = book.units.scales(book.panel.assets)
        self._covariance = covariance * np.outer(self._scales, self._scales)
        self._is_level = book.units.are(book.panel.assets, LEVELS)
        self._shares = np.abs(book.money) / np.abs(book.money).sum()

    def _completed(self, moves: Array) -> Array:
        """Columns of moves, with each NaN replaced by what the others lead one to expect."""
        sizes = np.sqrt(np.diag(self._covariance))[:, None]
        return sizes * filled(moves / sizes, self._covariance / sizes / sizes.T).values

    def of_moves(self, moves: Mapping[Hashable, Any]) -> Row:
        """The outcome of some assets' simple returns, or changes of their levels."""
        given = np.full((len(self._scales), 1), np.nan)
        for asset, move in moves.items():
            place, name = self._panel.assets.get_loc(asset), f"The move of {str(asset)!r}"
            given[place] = real_number(name, move)
            if move < -1 and not self._is_level[place]:
                raise ValueError(
                    f"{name} is {move:g}, but a price can lose at most all: -10% is -0.1."
                )
            if move > 1 and not self._is_level[place]:
                text = f"{name} is {move:g}, which is a rise of {move:,.0%}: 10% is 0.1."
                warn(Note("units", text, DataWarning, asset), stacklevel=3)
        every = self._completed(given)
        every = np.where(self._is_level, every, np.maximum(every, -1))
        return (
            (self._book.money @ every).item(),
            (self._shares @ np.isnan(given)).item(),
            None,
            None,
        )

    @cached_property
    def _totals(self) -> Array:
        """Running sums of the log returns, of the rows seen and expected, and of those unlisted."""
        moves, market = self._book.units.moves(self._panel), self._market
        np.log1p(np.maximum(moves, -1 + 1e-12), out=moves, where=~self._is_level)
        is_unlisted = ~market.margins.is_listed[:, :-1]
        moves = self._completed(np.where(is_unlisted, np.nan, moves))
        each = moves, self._panel.seen, market.is_expected, is_unlisted
        return np.pad(each, [(0, 0), (0, 0), (1, 0)]).cumsum(axis=2)

    def _outcomes(self, starts: np.ndarray, length: int) -> tuple[Array, Array]:
        """The profit and the imputed share of the periods of so many rows that begin at these."""
        moves, seen, expected, unlisted = (
            self._totals[..., starts + length] - self._totals[..., starts]
        )
        is_absent = (seen == 0) & (expected > 0)
        moves = self._completed(np.where(is_absent, np.nan, moves))
        profits = self._book.money @ np.expm1(moves, out=moves, where=~self._is_level)
        return profits, self._shares @ (is_absent | (unlisted > 0))

    def _row(self, first: int, length: int) -> Row:
        profit, imputed = self._outcomes(np.array([first]), length)
        return profit.item(), imputed.item(), *self._panel.times[[first, first + length - 1]]

    def of_period(self, name: Hashable, start: Any, end: Any) -> Row:
        """The outcome of the returns from the label `start` to the label `end`, both included."""
        if self._panel.dates is not None:
            start, end = _read_dates(start, end, f"the scenario {str(name)!r}")
        try:
            rows = self._panel.between(start, end)
        except ValueError as error:
            raise ValueError(
                f"In the scenario {str(name)!r}: {error} To have the holdings follow an asset with "
                "a longer history, add that to them with an amount of 0."
            ) from None
        if self._panel.dates is not None:
            times = as_times(self._panel.dates).tz_localize(None)
            slack = max(pd.Timedelta(days=7), 2 * (times[1:] - times[:-1]).median())
            first, last = (
                pd.Timestamp(str(x)).tz_localize(None) for x in (start or times[0], end or times[0])
            )
            if first < times[0] - slack or last > times[-1] + slack:
                text = (
                    f"The returns cover only a part of the scenario {str(name)!r}: they run from "
                    f"{label_text(times[0])} to {label_text(times[-1])}."
                )
                warn(Note("scenario_cut", text, DataWarning), stacklevel=3)
        return self._row(rows.start, rows.stop - rows.start)

    def of_history(self, shortfall: float) -> dict[Hashable, Row]:
        """The worst periods, and the shortfall of the most volatile year beside today's."""
        count, times = len(self._panel.index), self._panel.times
        terms = steps_by_term(periods_per_year(self._panel.dates))
        step = "day" if period_of(self._panel.dates) == "day" else "step"
        lengths = {step: 1, f"10 {step}s": 10} | {x: terms.get(x, 0) for x in ("month", "quarter")}
        found: dict[Hashable, Row] = {}
        for name, length in lengths.items():
            if 0 < length <= count:
                profits = self._outcomes(np.arange(count - length + 1), length)[0]
                found[f"worst {name}"] = self._row(int(profits.argmin()), length)
        name = f"{1 - TAIL:.1%} shortfall"
        if 1 < (year := terms.get("year", 0)) <= count:
            profits = self._outcomes(np.arange(count), 1)[0]
            first = int(pd.Series(profits).rolling(year).std().idxmax()) - year + 1
            # The last of the worst rows counts in part, so that they make up the tail exactly.
            weights = np.clip(TAIL * year - np.arange(year), 0, 1)
            mean = np.average(np.sort(profits[first : first + year]), weights=weights)
            found[f"{name}, most volatile year"] = mean, *self._row(first, year)[1:]
        return found | {f"{name}, today": (-shortfall, 0.0, times[-1], times[-1])}
