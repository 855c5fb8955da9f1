"""The assets that have prices: which of them a file's name stands for, and its closes."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volfit.inputs.frames import as_pandas
from volfit.reading.table import Cell, as_text

#: The currency of the prices on an exchange, by the suffix of its tickers.
_EXCHANGES = {
    **dict.fromkeys(["DE", "F", "PA", "AS", "BR", "MI", "MC", "LS", "VI", "HE", "IR"], "EUR"),
    **{"L": "GBX", "SW": "CHF", "ST": "SEK", "OL": "NOK", "CO": "DKK", "WA": "PLN", "IS": "TRY"},
    **{"T": "JPY", "HK": "HKD", "SS": "CNY", "SZ": "CNY", "KS": "KRW", "TW": "TWD", "SI": "SGD"},
    **{"NS": "INR", "BO": "INR", "AX": "AUD", "NZ": "NZD", "TO": "CAD", "V": "CAD", "US": "USD"},
    **{"SA": "BRL", "MX": "MXN", "JO": "ZAc", "TA": "ILA"},
}
_DECORATED = [
    re.compile(rf"(.+)\.(?:{'|'.join(_EXCHANGES)})", re.I),
    re.compile(r"(.+?) (?:[A-Z]{2} )?Equity|(\S+) [A-Z]{2}"),  # Bloomberg
    re.compile(r"(.+):x[a-z]{3}|[A-Za-z]{3,}: ?(.+)"),
    re.compile(r".+ \((\S+)\)"),
    re.compile(r"(.+)-USD"),
    re.compile(r"([A-Z]{2,4})[./ -]([A-C])"),  # a class of shares, which some write as BRKB
]
#: A last close this many times the one before, or that small a part of it, is in doubt.
_JUMP = 1.8
#: A flaw with fewer rows after it may still be in the last price.
_ROWS_TO_SETTLE = 3


def _key(name: str) -> str:
    """The name without what vendors spell differently: BRK.B is BRK-B, and 0700 is 700."""
    return re.sub(r"[ ./_-]+", "-", name.casefold().strip(" *'")).lstrip("0")


def _bare(name: str) -> str | None:
    """The name without its exchange, its company or the mark before its class."""
    found = next(filter(None, (each.fullmatch(name) for each in _DECORATED)), None)
    return found and _key("".join(filter(None, found.groups())))


def spellings(names: Iterable[str]) -> set[str]:
    """Keys that two names share if one might stand for the other."""
    return {key for name in names for key in (_key(name), _bare(name)) if key}


def currency_of_exchange(asset: Hashable) -> str | None:
    """The currency that a ticker's suffix implies."""
    ticker, _, suffix = str(asset).rpartition(".")
    return _EXCHANGES.get(suffix) if ticker else None


def doubtful_last_prices(findings: Iterable[Mapping[str, Any]]) -> set[Hashable]:
    """The assets with a flaw in their last rows. Mending a jump in the level leaves that price."""
    recent = (x for x in findings if x.get("rows_after", _ROWS_TO_SETTLE) < _ROWS_TO_SETTLE)
    flaws = (x for x in recent if x["kind"] in ("tick", "split", "units", "jump", "last_close"))
    return {x["asset"] for x in flaws if not x.get("repaired") or x["kind"] in ("split", "units")}


class Match(NamedTuple):
    """An asset that a name stands for. It is loose if only one of them names an exchange."""

    asset: Hashable
    is_loose: bool = False


class Prices:
    """The assets, and the closes of those that have some, by date or in one row."""

    def __init__(
        self,
        assets: Iterable[Hashable],
        closes: pd.DataFrame,
        doubtful: Collection[Hashable] = (),
        is_adjusted: bool = False,
    ) -> None:
        self.assets, self.closes, self.doubtful = list(assets), closes, doubtful
        #: Whether the closes before the last were worked back from returns.
        self.is_adjusted = is_adjusted
        self._last = closes.ffill().iloc[-1].to_dict() if len(closes) else {}
        self._exact = {str(asset): asset for asset in self.assets}
        self._keyed: dict[str | None, list[Hashable]] = {}
        self._bared: dict[str | None, list[Hashable]] = {}
        for name, asset in self._exact.items():
            self._keyed.setdefault(_key(name), []).append(asset)
            self._bared.setdefault(_bare(name), []).append(asset)

    def find(self, cell: Cell) -> Match | None:
        """The only asset that the cell can stand for."""
        if (name := as_text(cell).rstrip(":")) in self._exact:
            return Match(self._exact[name])
        if not (key := _key(name)):
            return None
        if len(alike := self._keyed.get(key, [])) == 1:
            return Match(alike[0])
        alike = alike or self._bared.get(key) or self._keyed.get(_bare(name), [])
        return Match(alike[0], True) if len(alike) == 1 else None

    def close(self, asset: Hashable, date: pd.Timestamp | None = None) -> float:
        """The last close, or the last by the end of a date; NaN if there is none."""
        if date is None or asset not in self._last or not self.is_dated:
            return self._last.get(asset, math.nan)
        known = self.closes[asset].loc[: f"{date:%Y-%m-%d}"].dropna()
        return known.iloc[-1] if len(known) else math.nan

    def has_traded_at(self, asset: Hashable, price: float) -> bool:
        """Whether the price is within the range of the asset's closes."""
        return 0.9 * self.closes[asset].min() <= price <= 1.1 * self.closes[asset].max()

    @property
    def is_dated(self) -> bool:
        """Whether the closes have dates."""
        return isinstance(self.closes.index, pd.DatetimeIndex) and len(self.closes) > 0


def given_prices(prices: Any) -> Prices:
    """From `read_panel`'s returns, a frame of closes, or last prices by name."""
    prices = as_pandas(prices)
    if isinstance(prices, Mapping | pd.Series):
        prices = pd.DataFrame([dict(prices.items())])
    if not isinstance(prices, pd.DataFrame):
        raise ValueError(
            "prices must be the result of read_panel, a file or a frame of closes, or a dict of "
            f"last prices; got {type(prices).__name__}."
        )
    if dates := list(prices.select_dtypes(["datetime", "datetimetz"])):
        prices = prices.set_index(dates[0])
    for level in range(prices.columns.nlevels * (prices.columns.nlevels > 1)):
        if "Close" in prices.columns.get_level_values(level):  # as yfinance gives them
            return given_prices(prices.xs("Close", axis=1, level=level))
    frame = prices.select_dtypes("number").astype(float)
    frame = frame.sort_index() if isinstance(frame.index, pd.DatetimeIndex) else frame
    if (frame < 0).sum().sum() > 0.1 * frame.count().sum():
        return _behind_returns(frame, prices.attrs)
    closes = frame.where(frame > 0)
    moves = {name: np.log(each.dropna()).diff().abs().iloc[-1:] for name, each in closes.items()}
    return Prices(frame, closes, [n for n, move in moves.items() if (move > np.log(_JUMP)).any()])


def _behind_returns(returns: pd.DataFrame, attrs: Mapping[Hashable, Any]) -> Prices:
    """The closes that lead to the last prices which `read_panel` noted."""
    last = pd.Series(attrs.get("last_prices", {}), dtype=float)
    last = last[last.index.isin(returns.columns)]
    sums = returns[last.index].fillna(0).cumsum()
    closes = last * np.exp(sums - sums.iloc[-1])
    doubtful = doubtful_last_prices(attrs.get("findings", []))
    if isinstance(returns.index, pd.DatetimeIndex):  # rows cut off since would misdate the prices
        end = f"{returns.index[-1]:%Y-%m-%d}"
        later = [
            name for name in last.index if attrs.get("last_dates", {}).get(name, "")[:10] > end
        ]
        closes = closes.drop(columns=later)
    return Prices(returns, closes, doubtful, is_adjusted=True)
