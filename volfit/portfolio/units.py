"""What each column of a portfolio's returns is, and so what a holding makes of it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from volfit.forecasting.losses import UNITS
from volfit.inputs.arguments import one_of
from volfit.inputs.calendar import periods_per_year
from volfit.inputs.sample import check_returns
from volfit.inputs.units import check_decimal, level_columns
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note, warn_of
from volfit.output.wording import either
from volfit.portfolio.panel import Panel, check_known, listed

LEVELS = "levels"


@dataclass(frozen=True)
class Units:
    """One of `UNITS` for each asset, or `LEVELS`. None is for decimals, if they look so."""

    usual: str | None = None
    own: dict[Hashable, str] = field(default_factory=dict)

    def given(self, returns: Any, columns: pd.Index, units: Any, kind: Any) -> Units:
        """With what a user's arguments, or else a reader's marks, say of these columns."""
        kinds = dict.fromkeys(level_columns(returns), LEVELS) | _by_column(kind, columns, "kind")
        kinds = {
            n: one_of("kind", each, ("returns", "prices", LEVELS)) for n, each in kinds.items()
        }
        own = {n: one_of("units", x, UNITS) for n, x in _by_column(units, columns, "units").items()}
        levels = {name: LEVELS for name in columns if kinds.get(name) == LEVELS}
        if not isinstance(units, str) and (both := [name for name in levels if name in own]):
            raise ValueError(
                f"units does not apply to {listed(both)}: a holding of a level is the profit for a "
                "change of 1, in whatever units that is."
            )
        usual = units if isinstance(units, str) and not self.own else self.usual
        return Units(usual, self.own | own | levels)

    def of(self, asset: Hashable) -> str:
        """One asset's."""
        return self.own.get(asset) or self.usual or "decimal"

    def check(self, panel: Panel) -> None:
        """Ask for the units if even one asset's returns, which have none, look like percent."""
        if self.usual or not len(
            (panel := panel.of([n for n in panel.assets if not self.own.get(n)])).assets
        ):
            return
        largest = panel.series(int(np.argmax(np.nanmean(np.abs(panel.values), axis=1))))
        try:
            check_returns(largest.to_numpy())
            check_decimal(largest.to_numpy(), periods_per_year(panel.dates), stacklevel=5)
        except ValueError as error:
            raise ValueError(f"For {listed([largest.name])}: {error}") from None

    def warn_of_levels(self, assets: pd.Index, kind: Any) -> None:
        """Say what a holding of a level is, unless the user's own `kind` shows that they know."""
        told = assets if isinstance(kind, str) else dict({} if kind is None else kind)
        if levels := [name for name in assets if self.of(name) == LEVELS and name not in told]:
            text = (
                f"The returns of {listed(levels)} are changes of a level, so a holding counts as "
                "the profit for a rise of 1, and not as a market value. Bonds worth 100,000 with a "
                "duration of 8 are -8,000 of a yield in percent."
            )
            text += either(f" To confirm that, pass kind={dict.fromkeys(levels[:1], LEVELS)}.", "")
            warn_of([Note("levels", text, DataWarning, levels[0], facts={"assets": levels})], 3)

    def scales(self, assets: pd.Index) -> Array:
        """What makes each asset's returns decimal."""
        return np.array([0.01 if self.of(name).endswith("percent") else 1.0 for name in assets])

    def are(self, assets: pd.Index, *units: str) -> np.ndarray:
        """A column that says which assets have one of these units."""
        return np.array([self.of(name) in units for name in assets], dtype=bool)[:, None]

    def moves(self, panel: Panel) -> Array:
        """What a holding of 1 makes on each row; 0 without a return."""
        moves = self.scales(panel.assets)[:, None] * np.nan_to_num(panel.values)
        return np.expm1(moves, out=moves, where=self.are(panel.assets, "decimal", "percent"))


def _by_column(given: Any, columns: pd.Index, argument: str) -> dict[Hashable, Any]:
    if not isinstance(given, Mapping | pd.Series):
        return {} if given is None else dict.fromkeys(columns, given)
    check_known(given.keys(), columns, argument)
    return dict(given)
