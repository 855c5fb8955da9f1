"""Put the rows of several assets side by side, by the time that each row means."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.inputs.days import days_of, period_of, shared_labels
from volfit.output.notes import Note
from volfit.reading.assets import Asset
from volfit.reading.repair import like_a_share
from volfit.reading.screening import is_the_markets, standardised

_ENOUGH = 30  # assets to show what the market did


def relabel(assets: list[Asset], notes: list[Note]) -> None:
    """Give rows of the same time the same label. Two rows of one day then share theirs."""
    own = [asset.rows.index for asset in assets]
    if not own or not all(isinstance(index, pd.DatetimeIndex) for index in own):
        return
    periods = {period_of(index) for index in own if len(index) > 2}
    if periods == {"day"} and all(index.tz is None and index.is_normalized for index in own):
        return
    if "bar" not in periods:
        own = [days_of(index) for index in own]
    distinct = [index.unique() for index in own]
    shared = shared_labels(distinct)
    for asset, index, old, new in zip(assets, own, distinct, shared, strict=True):
        asset.rows = asset.rows.set_axis(new[old.get_indexer(index)])
    if "bar" not in periods and not all(map(pd.Index.equals, distinct, shared)):
        said = f"Joined the rows of each {periods.pop()} on the latest date that they give it."
        notes.append(Note("joined", said))


def once_a_day(asset: Asset) -> pd.DataFrame:
    """The asset's rows, with the last price of a day that has two, or the sum of its returns."""
    rows = asset.rows
    if rows.index.is_unique:
        return rows
    again = rows.index.duplicated(keep="last")
    said = f"Took the last of each day's rows, first on {label_text(rows.index[again][0])}."
    asset.notes.append(Note("repeated", said, facts={"dropped": int(again.sum())}))
    return rows[~again] if "close" in rows else rows.groupby(level=0).sum()


def clear_market_moves(assets: list[Asset]) -> None:
    """Take from each asset's flaws the moves that the other assets made too."""
    if not any(asset.flaws for asset in assets):
        return
    witnesses = [a for a in assets if a.kind != "levels" and len(a.rows) > 10]
    some = sorted(witnesses, key=lambda asset: asset.name)[:: len(witnesses) // _ENOUGH + 1]
    sizes = {asset.name: _standardised(asset.rows) for asset in some}
    if len(sizes) < 2:
        return
    table = side_by_side(sizes)
    for asset in (asset for asset in witnesses if asset.flaws):
        rows = table.reindex(asset.rows.index[[flaw.row for flaw in asset.flaws]])
        others = rows.drop(columns=asset.name, errors="ignore").to_numpy()
        pairs = zip(asset.flaws, others, strict=True)
        asset.flaws = [flaw for flaw, row in pairs if not is_the_markets(flaw, row)]


def _standardised(rows: pd.DataFrame) -> pd.Series:
    moves = np.log(rows["close"]).diff() if "close" in rows else like_a_share(rows["move"])
    return standardised(moves[~moves.index.duplicated()])


def side_by_side(series: Mapping[str, pd.Series]) -> pd.DataFrame:
    """The series on every label that any of them has: by date, or else in the order of lines."""
    if all(isinstance(each.index, pd.DatetimeIndex) for each in series.values()):
        return pd.concat(series, axis=1, sort=True).rename_axis("date")
    backwards = any(not each.index.is_monotonic_increasing for each in series.values())
    return pd.DataFrame(series).sort_index(ascending=not backwards)
