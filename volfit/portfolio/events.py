"""The events of several assets: a company's own, and those that all share."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from volfit.inputs.event_columns import folded
from volfit.inputs.events import (
    UNNAMED,
    Events,
    event_options,
    events_by_asset,
    events_table,
    merged,
    read_event_factors,
)
from volfit.output.wording import option

_COLUMNS = ["ticker", "kind", "date"]


@dataclass(frozen=True)
class AssetEvents:
    """Rows of ticker, kind and date, and the factors that were given. It is part of a saved fit."""

    #: A row without a ticker is for all assets.
    rows: list[list[str]] = field(default_factory=list)
    factors: dict[str, list[float | None]] = field(default_factory=dict)

    @classmethod
    def read(cls, events: Any, factors: Any, assets: Collection[Hashable]) -> AssetEvents:
        """From the user's arguments."""
        if events is None and factors is not None:
            raise ValueError(f"event_factors needs {option('events')}, which gives their dates.")
        if events is None:
            return cls()
        table = events_table(events, assets)[_COLUMNS]
        # A kind has one factor in each asset, and is either shared or its own.
        is_shared = table["ticker"] == ""
        table.loc[is_shared & table["kind"].isin(table["kind"][~is_shared]), "kind"] += ", all"
        kinds: Events = {kind: [] for kind in table["kind"]}
        given = {} if factors is None else read_event_factors(factors, kinds)
        return cls(table.to_numpy().tolist(), given)

    @property
    def table(self) -> pd.DataFrame:
        """The rows as users give them."""
        return pd.DataFrame(self.rows, columns=_COLUMNS, dtype=object)

    @cached_property
    def shared(self) -> frozenset[str]:
        """The kinds that are for all assets."""
        return frozenset(kind for ticker, kind, _ in self.rows if not ticker)

    def check(self, assets: Iterable[Hashable]) -> None:
        """Warn of assets that have no events of their own where others do."""
        if self.rows:
            events_by_asset(self.table, assets)

    @cached_property
    def _by_ticker(self) -> dict[str, Events]:
        found: dict[str, Events] = {}
        for ticker, kind, date in self.rows:
            found.setdefault(folded(ticker), {}).setdefault(kind, []).append(date)
        return found

    def of(self, asset: Hashable) -> Events:
        """One asset's dates by kind."""
        return merged(*(self._by_ticker.get(name, {}) for name in (folded(asset), "")))

    def options(self, asset: Hashable) -> dict[str, Any]:
        """What its model is given."""
        return event_options(own, self.factors or None) if (own := self.of(asset)) else {}

    def followed_by(self, events: Any, assets: Collection[Hashable]) -> AssetEvents:
        """With a user's further events. Those without a kind are of the only one that fits."""
        rows = [] if events is None else events_table(events, assets)[_COLUMNS].to_numpy().tolist()
        if rows and not self.rows:
            raise ValueError(
                f"The model has no events. Give it {option('events')}, with the past dates from "
                "which their factors are estimated."
            )
        own = {kind for _, kind, _ in self.rows} - self.shared
        for row in rows:
            if row[1] == UNNAMED and len(kinds := own if row[0] else self.shared) == 1:
                row[1] = min(kinds)
        return replace(self, rows=self.rows + rows) if rows else self
