"""A variance for each row from its open, high, low and close."""

import numpy as np
import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.inputs.frames import as_pandas
from volfit.inputs.labels import oldest_first
from volfit.inputs.leads import likeliest_states
from volfit.inputs.numbers import as_numbers
from volfit.inputs.stacked import with_dates_as_index
from volfit.output.notes import DataWarning, Note, sentences, warn_once
from volfit.output.wording import option
from volfit.reading import vocabulary
from volfit.reading.findings import as_attrs, doubts
from volfit.reading.repair import describe
from volfit.reading.screening import false_gaps, screen, usual_size

_DOUBLING = 0.65  # a log range this wide, and far beyond the usual one, is not the market's
#: The chances that a close is at its open, that it lies outside the range before, and that the
#: close before lies outside this range. The rows are for sound bars, for an open that is copied
#: from the close, and for a close that is taken at the open.
_CHANCES = np.array([[0.2, 0.55, 0.35], [0.98, 0.55, 0.35], [0.98, 0.25, 0.55]])
_REMARKS = {
    "sees_ahead": (
        "Lagged the high and low, which cover the next return, on {} with the close at the open"
    ),
    "no_range": "Set aside {} without a range",
    "bad_range": "Set aside {} with a bad tick, or a price far outside the range",
    "false_gap": "Left out of the range alone the overnight move of {} after a split or tick",
    "stale_open": "Started {} with a stale open at the close before",
    "widened": "Widened the range of {} to hold the close",
    "close_in_other_units": "Used the high and low alone on {} with the close in other units",
}


def _part(name: object) -> str | None:
    text = str(name)
    if part := vocabulary.bar_part(text):
        return f"adjusted {part}" if vocabulary.mentions(text, vocabulary.ADJUSTED) else part
    others = {"volume": vocabulary.VOLUME, "split": vocabulary.SPLIT}
    found = (part for part, among in others.items() if vocabulary.mentions(text, among))
    return vocabulary.role(text) or next(found, None)


def _bars(frame: pd.DataFrame) -> pd.DataFrame:
    """The columns by what they are, in the terms of any adjusted close, and NaN unless above 0."""
    levels = [frame.columns.get_level_values(n) for n in range(frame.columns.nlevels)]
    parts = max(([_part(name) for name in level] for level in levels), key=lambda p: len(set(p)))
    if parts.count("high") > 1:
        raise ValueError(
            "frame has the highs of several securities; choose one, as with "
            'frame.xs("AAPL", axis=1, level="Ticker").'
        )
    columns = {part: frame.iloc[:, n] for n, part in enumerate(parts) if part}
    optional = columns.keys() & {"volume", "split"}
    evidence = {part: pd.to_numeric(columns.pop(part), "coerce") for part in optional}
    values = {part: as_numbers(each, "frame") for part, each in (columns | evidence).items()}
    bars = pd.DataFrame(values, frame.index)
    bars = bars.where((bars > 0) & (bars < np.inf))
    for part in ("open", "high", "low", "close"):
        if part not in bars and f"adjusted {part}" in bars:
            bars[part] = bars[f"adjusted {part}"]
    if "close" not in bars and "price" in bars:
        bars["close"] = bars["price"]
    if lacking := [part for part in ("high", "low", "close") if part not in bars]:
        raise ValueError(
            f"frame has no {' or '.join(lacking)} among its columns {list(frame.columns)}; a range "
            "needs the high, the low and the close."
        )
    if "adjusted close" in bars:
        # An adjusted close knows of splits and dividends. Across its holes the close has to do.
        bars["adjusted"], bars["unadjusted"] = bars["adjusted close"], bars["close"]
        changes = np.log(bars["adjusted"] / bars["close"])[bars["close"].notna()].diff().fillna(0)
        factor = np.exp(changes.cumsum()).reindex(bars.index).to_numpy()
        prices = bars.columns.intersection(["open", "high", "low", "close"])
        bars[prices] = bars[prices].mul(factor, axis=0)
    return bars


def _sees_ahead(bars: pd.DataFrame) -> np.ndarray:
    """The rows whose close was taken at the open, so that their range covers the next return."""
    high, low, close = bars["high"], bars["low"], bars["close"]
    signs = [
        (close - bars.get("open", np.nan)).abs() < (high - low) / 10,
        ~close.between(low.shift(), high.shift()),
        ~close.shift().between(low, high),
    ]
    scores = np.log(_CHANCES) @ np.array(signs) + np.log1p(-_CHANCES) @ ~np.array(signs)
    is_known = (high > low) & (high > low).shift(fill_value=False) & close.diff().notna()
    return likeliest_states(scores * is_known.to_numpy(), cost=15) == 2


def _mostly(holds: pd.Series) -> pd.Series:
    """Where this holds on the row, and on most of the last twenty."""
    return holds & (holds.astype(float).rolling(20, min_periods=5).mean() > 0.7)


def _remark(kind: str, labels: pd.Index, is_doubt: bool) -> Note:
    """The note on the rows that have one kind of flaw."""
    text = _REMARKS[kind].format(f"{len(labels):,} row{'s' * (len(labels) > 1)}")
    text += f", the first at {label_text(labels[0])}."
    category = DataWarning if is_doubt else None
    return Note(kind, text, category, label=labels[0], facts={"rows": len(labels)})


def range_variance(frame: pd.DataFrame) -> pd.Series:
    """The squared overnight move plus Garman and Klass's variance of the day.

    With logs of the prices, and ``p`` the close before, it is
    ``(o - p)² + (h - l)²/2 - (2·ln 2 - 1)·(c - o)²``. Each row is judged by the rows up to it.

    Parameters
    ----------
    frame : DataFrame
        The high, low and close, and any open, adjusted close, volume and splits, of one security:
        from `read_prices`, in any letter case, or in yfinance's layout. The dates may be in a
        column.

    Returns
    -------
    Series
        A variance of decimal log returns for each row, oldest first. It is NaN on the first row and
        where the prices cannot be trusted. ``attrs["reading"]`` says what was mended or set aside.

    Warns
    -----
    DataWarning
        If more than one row in twenty is set aside, if the highs and lows had to be lagged, or if
        the prices have a split that `read_prices` has not already warned of.
    """
    frame = as_pandas(frame)
    if not isinstance(frame, pd.DataFrame) or len(frame) < 2:
        raise ValueError("frame must be a DataFrame of two or more rows, as from read_prices.")
    variance, notes = ranges_of(frame)
    variance.attrs = as_attrs(notes)
    warn_once(sentences(doubts(notes)), doubts(notes), stacklevel=2)
    return variance


def ranges_of(frame: pd.DataFrame) -> tuple[pd.Series, list[Note]]:
    """The result of `range_variance`, and the notes on it."""
    decided = frame.attrs.get("is_split")
    frame = oldest_first(with_dates_as_index(frame), "frame")
    bars = _bars(frame.reset_index(drop=True)).set_axis(frame.index)
    gaps = false_gaps(bars)
    split = pd.Series(np.isin(range(len(bars)), list(gaps)))
    if decided:
        said = pd.Series(frame.index.map(label_text)).map(decided)
        split = split.mask(said.notna(), said.eq(True))

    logs = np.log(bars.reset_index(drop=True))
    close, ahead = logs["close"], pd.Series(_sees_ahead(logs))
    before = close.ffill().shift()
    high, low = (logs[part].mask(ahead, logs[part].shift()) for part in ("high", "low"))
    opening = logs.get("open", before).fillna(before).mask(ahead, before)
    spread = (high - low).where(high > low)
    usual = pd.Series(usual_size(spread.to_numpy()))

    def outside(price: pd.Series) -> pd.Series:
        return np.maximum(price - high, low - price).clip(lower=0)

    repeats = (opening - before).abs() < 1e-9
    if "unadjusted" in bars:
        repeats |= (opening - close + logs["unadjusted"].diff()).abs() < 1e-9
    stale = (repeats & (outside(opening) > 0)) | _mostly((opening == close) & spread.notna())
    stale &= ~ahead
    opening = opening.mask(stale, before)
    other_units = _mostly(outside(close) > usual / 4)
    far = ~other_units & (outside(close) > 3 * usual)
    gap = (opening - before).abs()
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

    kept, widened = variance.notna(), (outside(close) > 1e-6) & ~other_units & ~ahead
    found = {
        "sees_ahead": ahead,
        "no_range": ~kept & ~tick & (variance.index > 0),
        "bad_range": tick,
        "false_gap": split & kept,
        "stale_open": stale & kept,
        "widened": widened & kept,
        "close_in_other_units": other_units & kept,
    }
    is_thin = (~kept[1:]).mean() > 0.05
    notes = [
        _remark(kind, frame.index[rows.to_numpy()], is_thin or kind == "sees_ahead")
        for kind, rows in found.items()
        if rows.any()
    ]
    if not kept.any():
        raise ValueError(" ".join(["No row of frame has a usable range.", *map(str, notes)]))
    if decided is None and gaps and (flaws := [f for f in screen(bars) if f.is_strong]):
        said = "; ".join(describe(bars, finding) for finding in flaws[-10:])
        said = f"In frame, {said}. Mend the returns too, as with {option('repair', True)}."
        notes.append(Note("flawed_prices", said, DataWarning, label=bars.index[flaws[-1].row]))
    return pd.Series(variance.to_numpy(), frame.index, name="range_variance"), notes
