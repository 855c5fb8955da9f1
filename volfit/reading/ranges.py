"""A variance for each row from its open, high, low and close."""

import warnings

import numpy as np
import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.inputs.labels import oldest_first
from volfit.inputs.numbers import as_numbers
from volfit.reading import vocabulary

_SPLITS = np.log([5 / 4, 4 / 3, 3 / 2, 5 / 3, 2])
_DOUBLING = 0.65  # a log move this large, and far beyond the usual range, is not the market's


def _part(name: object) -> str | None:
    if vocabulary.mentions(str(name), vocabulary.ADJUSTED) and vocabulary.bar_part(str(name)):
        return f"adjusted {vocabulary.bar_part(str(name))}"
    return vocabulary.bar_part(str(name)) or vocabulary.role(str(name))


def _log_prices(frame: pd.DataFrame) -> dict[str, pd.Series]:
    """The logs of the prices by what they are, NaN where one is not above zero."""
    levels = [frame.columns.get_level_values(n) for n in range(frame.columns.nlevels)]
    parts = max(([_part(name) for name in level] for level in levels), key=lambda p: len(set(p)))
    if parts.count("high") > 1:
        raise ValueError(
            "frame has the highs of several securities; choose one, as with "
            'frame.xs("AAPL", axis=1, level="Ticker").'
        )
    values = {p: as_numbers(frame.iloc[:, n], "frame") for n, p in enumerate(parts) if p}
    logs = {p: np.log(pd.Series(v).where((v > 0) & np.isfinite(v))) for p, v in values.items()}
    for part in ("open", "high", "low", "close"):
        if part not in logs and f"adjusted {part}" in logs:
            logs[part] = logs[f"adjusted {part}"]
    if "price" in logs:
        logs.setdefault("close", logs["price"])
    if lacking := [part for part in ("high", "low", "close") if part not in logs]:
        raise ValueError(
            f"frame has no {' or '.join(lacking)} among its columns {list(frame.columns)}; a range "
            "needs the high, the low and the close."
        )
    return logs


def _mostly(holds: pd.Series) -> pd.Series:
    """Where this holds on the row, and on most of the last twenty."""
    return holds & (holds.astype(float).rolling(20, min_periods=5).mean() > 0.7)


def range_variance(frame: pd.DataFrame) -> pd.Series:
    """The squared overnight move plus Garman and Klass's variance of the day.

    With logs of the prices, and ``p`` the close before, it is
    ``(o - p)² + (h - l)²/2 - (2·ln 2 - 1)·(c - o)²``.

    Parameters
    ----------
    frame : DataFrame
        The high, low and close, and any open and adjusted close, of one security: from
        `read_prices`, in any letter case, or in yfinance's layout.

    Returns
    -------
    Series
        A variance of decimal log returns for each row, oldest first. It is NaN on the first row and
        where the prices cannot be trusted. ``attrs["reading"]`` says what was mended or set aside.

    Warns
    -----
    UserWarning
        If more than one row in twenty is set aside.
    """
    if not isinstance(frame, pd.DataFrame) or len(frame) < 2:
        raise ValueError("frame must be a DataFrame of two or more rows, as from read_prices.")
    frame = oldest_first(frame, "frame")
    logs = _log_prices(frame)
    high, low, close = logs["high"], logs["low"], logs["close"]
    # The close before, in today's terms: an adjusted close knows of splits and dividends.
    before = close - logs.get("adjusted close", close).ffill().diff().fillna(close.diff())
    opening = logs.get("open", before).fillna(before)
    # Only rows up to each one judge it, apart from the first few.
    spread = (high - low).where(high > low)
    usual = spread.rolling(60, min_periods=1).median().ffill()
    usual = usual.mask(usual.index < 10, spread[:10].median())

    def outside(price: pd.Series) -> pd.Series:
        return np.maximum(price - high, low - price).clip(lower=0)

    repeats = ((opening - before).abs() < 1e-9) | (opening == close.shift())
    stale = (repeats & (outside(opening) > 0)) | _mostly((opening == close) & spread.notna())
    opening = opening.mask(stale, before)
    other_units = _mostly(outside(close) > usual / 4)
    far = ~other_units & (outside(close) > 3 * usual)
    gap = (opening - before).abs()
    near_split = np.abs(gap.to_numpy()[:, None] - _SPLITS).min(axis=1) < np.maximum(usual, 0.02)
    split = (gap > 8 * usual) & ((near_split & (spread < gap / 4)) | (gap > _DOUBLING))
    split = (split | (far | other_units).shift(fill_value=False)) & ~other_units

    top, bottom = np.maximum(opening, close), np.minimum(opening, close)
    width = np.maximum(high, top) - np.minimum(low, bottom)
    wick = np.maximum(high - top, bottom - low).mask(other_units, spread)
    # On the day that a peg breaks the wick is long too, but so is the move.
    tick = far | ((wick > np.maximum(12 * usual, 0.1)) & (wick > 3 * (top - bottom)))
    tick |= ~other_units & (width > np.maximum(20 * usual, _DOUBLING))
    tick |= ~other_units & ~stale & (outside(opening) > 3 * usual)
    tick |= ~other_units & stale & (width > 8 * usual) & (width > 4 * spread) & (width > 0.2)
    variance = gap.mask(split, 0) ** 2 + width**2 / 2 - (2 * np.log(2) - 1) * (close - opening) ** 2
    variance = variance.mask(other_units, spread**2 / (4 * np.log(2)))
    variance = variance.where(spread.notna() & ~tick & (variance > 0) & (variance.index > 0))

    kept = variance.notna()
    found = {
        "Set aside {} without a range": ~kept & ~tick & (variance.index > 0),
        "Set aside {} with a bad tick, or a price far outside the range": tick,
        "Left out the overnight move of {} after a split or a bad close": split & kept,
        "Started {} with a stale open at the close before": stale & kept,
        "Widened the range of {} to hold the close": (outside(close) > 1e-6) & ~other_units & kept,
        "Used the high and low alone on {} with the close in other units": other_units & kept,
    }
    notes = [
        text.format(f"{rows.sum():,} row{'s' * int(rows.sum() > 1)}")
        + f", the first at {label_text(frame.index[rows.argmax()])}."
        for text, rows in found.items()
        if rows.any()
    ]
    if not kept.any():
        raise ValueError(" ".join(["No row of frame has a usable range.", *notes]))
    if (~kept[1:]).mean() > 0.05:
        warnings.warn(" ".join(notes), UserWarning, stacklevel=2)
    result = pd.Series(variance.to_numpy(), frame.index, name="range_variance")
    result.attrs = {"reading": notes}
    return result
