"""Tell splits and bad ticks from the market's own large moves.

Only a move of many local standard deviations is looked at. It is a bad tick if it is undone within
a few rows. Otherwise the odds of a split against a real move are weighed: how near it is to a round
ratio, and whether the bar's range, the volume and the next returns are as quiet as on any other
day. An adjusted close or a column of splits overrules those odds.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from volfit.numerics.arrays import Array

#: New shares for each old one, and the rough chance of that split on any one day.
_SPLITS = {2: 1e-4, 3 / 2: 4e-5, 3: 2e-5, 4: 1e-5, 5: 1e-5, 10: 1e-5}
_SPLITS |= dict.fromkeys([5 / 4, 4 / 3, 5 / 2, 6, 7, 8, 15, 20, 25, 30, 40, 50], 2e-6)
_SPLITS |= {1 / 2: 2e-5} | {1 / n: 5e-6 for n in (3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50)}
_UNITS = dict.fromkeys([100, 1000, 10_000, 1 / 100, 1 / 1000, 1 / 10_000], 1e-5)
_RATIOS, _CHANCES = np.array([*(_SPLITS | _UNITS).items()]).T

#: Sizes of a move, in local standard deviations.
_SHARED, _LARGE, _TICK, _EXTREME, _IMPOSSIBLE = 3, 5, 10, 25, 40
_HEAVY_VOLUME = np.log(4)  # times the usual
_LONGEST_TICK = 5  # rows
_BATCH = 2000  # windows that are sorted at once
_LEAST_STD = 0.002  # or any twitch of a pegged price would be an event
#: The standard deviations of the returns after a real jump, as shares of it.
_AFTERSHOCKS = np.array([0.15, 0.08, 0.07, 0.06, 0.05])
_NAMED_ODDS, _STRONG_ODDS = 1, 2


class Finding(NamedTuple):
    """A suspect move into `row`. A bad tick ends with the move back, into `end`."""

    row: int
    end: int
    #: "tick", "split", "units", "jump" (of no known cause) or "unfinished" (a last row).
    kind: str
    #: What it looks like, in words; for a jump, its size.
    looks: str
    #: Whether the evidence is enough to repair it.
    is_strong: bool
    #: The part of the log move that is false; NaN if that is not known.
    error: float = np.nan
    #: The log move, and its size in local standard deviations.
    move: float = np.nan
    size: float = np.nan
    #: Whether the file's other columns show the flaw, and not the move alone.
    is_proven: bool = False


def _log_density(x: Any, scale: Any) -> Any:
    """Of Student's t with four degrees of freedom, under which no one sign can decide alone."""
    return np.log(0.375 / scale) - 2.5 * np.log1p((x / scale) ** 2 / 4)


def _moving_median(values: Array, window: int) -> Array:
    """Over fewer values at the start. Sorting each window takes a third of pandas' time."""
    windows = sliding_window_view(np.append(np.full(window - 1, np.inf), values), window)
    medians, counts = np.empty(len(values)), np.minimum(np.arange(len(values)) + 1, window)
    for first in range(0, len(values), _BATCH):
        some = slice(first, first + _BATCH)
        ordered, count = np.sort(windows[some], axis=1), counts[some]
        rows = np.arange(len(count))
        medians[some] = (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2
    return medians


def usual_size(sizes: Array) -> Array:
    """The median of the last 60 sizes above 0. The first ten of them judge each other."""
    positive = sizes[sizes > 0]
    if not len(positive):
        return np.full(len(sizes), np.nan)
    usual = _moving_median(positive, 60)
    usual[:10] = np.median(positive[:10])
    return usual[np.maximum(np.cumsum(sizes > 0) - 1, 0)]


def _changes(values: Array) -> Array:
    return np.append(np.nan, values[1:] - values[:-1])


def _local_std(moves: Array, labels: pd.Index) -> Array:
    """The standard deviation of each move, from those before it and unspoiled by their flaws."""
    usual = 1.5 * usual_size(np.abs(moves))
    squares = np.where(moves != 0, np.minimum(np.abs(moves), 4 * usual) ** 2, np.nan)
    recent = pd.Series(np.append(np.nan, squares[:-1]))
    recent = recent.ewm(halflife=8, min_periods=10, ignore_na=True).mean().to_numpy()
    std = np.where(np.isnan(recent), usual, np.sqrt(recent))
    if isinstance(labels, pd.DatetimeIndex):
        # A move over a night, a suspension or a hole has had more time; a weekend adds little.
        gaps = _changes(labels.asi8.astype(float))
        std *= np.sqrt(np.maximum(gaps / np.median(gaps[1:11]) - 4, 1))
    return np.maximum(std, _LEAST_STD)


class _Evidence:
    """What a frame says of each row, in logs. What it lacks is NaN, which proves nothing."""

    def __init__(self, bars: pd.DataFrame, hindsight: bool) -> None:
        absent = np.full(len(bars), np.nan)
        logs = {
            part: np.log(v.to_numpy(), out=absent.copy(), where=v.to_numpy() > 0)
            for part, v in bars.items()
        }
        opening, high, low, close, volume = (
            logs.get(part, absent) for part in ("open", "high", "low", "close", "volume")
        )
        latest = np.maximum.accumulate(np.where(np.isnan(close), 0, np.arange(len(close))))
        before = np.append(np.nan, close[latest[:-1]])
        self.hindsight = hindsight
        self.moves = close - before if "close" in bars else bars["move"].to_numpy()
        self.std = _local_std(self.moves, bars.index)
        self.outside = np.maximum(close - high, low - close)
        is_sound = (low <= opening) & (opening <= high) & (self.outside <= 0) & (opening != close)
        self.gap = np.where(is_sound, opening - before, np.nan)
        self.range, self.usual_range = high - low, usual_size(high - low)
        self.volume = volume - np.log(usual_size(np.exp(volume)))
        self.listed = np.nan_to_num(logs["split"]) if "split" in logs else absent
        self.adjusted = _changes(logs.get("adjusted", absent))
        self.unadjusted = _changes(logs.get("unadjusted", absent))

    def size(self, row: int) -> float:
        """The move in local standard deviations."""
        return abs(self.moves[row]) / self.std[row]

    def is_listed(self, row: int) -> bool:
        """Whether the move is that of a split listed for the row. Vendors write 2 or 1/2."""
        listed, move = abs(self.listed[row]), abs(self.moves[row])
        return abs(move - listed) < min(listed / 2, 5 * self.std[row]) and self.size(row) > 3

    def false_part(self, row: int) -> float:
        """The part of the move that the file's other close lacks, if that is most of it."""
        move = self.moves[row]
        others = [o[row] for o in (self.adjusted, self.unadjusted) if abs(o[row]) < abs(move) / 2]
        return move - others[0] if others else np.nan

    def calm(self, row: int) -> float:
        """The log odds that the range, volume and next returns are those of an ordinary day."""
        move, std, usual = self.moves[row], self.std[row], self.usual_range[row]
        after = self.moves[row + 1 : row + 1 + len(_AFTERSHOCKS) * self.hindsight]
        shaken = np.hypot(std, move * _AFTERSHOCKS[: len(after)])
        odds = [*(_log_density(after, 0.8 * std) - _log_density(after, 0.8 * shaken))]
        if self.range[row] > 0:
            widths = np.log(self.range[row] / np.array([usual, np.hypot(usual, 0.3 * move)]))
            odds.append(np.subtract(*_log_density(widths, 0.35)))
        # A split multiplies the volume by its ratio, unless the volume has been adjusted.
        ordinary = _log_density(self.volume[row] + np.array([0, move]), 0.45).max()
        odds.append(ordinary - _log_density(self.volume[row] - np.log(10), 0.7))
        return float(np.nansum(odds))

    def most_calm(self, row: int) -> float:
        """A quick upper bound of `calm`."""
        if self.range[row] > 0 or not np.isnan(self.volume[row]):
            return np.inf
        return len(_AFTERSHOCKS) * np.log(np.hypot(1, self.size(row) * _AFTERSHOCKS[0]))

    def best_ratio(self, row: int) -> tuple[float, float]:
        """The round ratio nearest the move, and its log odds against a real move of that size."""
        move, std = self.moves[row], self.std[row]
        jump, noise = (move, 0.8) if np.isnan(self.gap[row]) else (self.gap[row], 0.4)
        splits = np.log(_CHANCES) + _log_density(jump + np.log(_RATIOS), noise * std)
        # The density of real moves has a power-law tail, which is higher in a turbulent market.
        real = np.log(3e-6) + 2 * np.log(max(std / 0.02, 1)) - 4 * np.log(abs(move))
        return _RATIOS[splits.argmax()], splits.max() - real


def _tick(seen: _Evidence, row: int) -> Finding | None:
    """A move that is undone, with nothing as large in between."""
    move, std = seen.moves[row], seen.std[row]
    after = seen.moves[row + 1 : row + 1 + _LONGEST_TICK]
    end = row + 1 + next((n for n, r in enumerate(after) if abs(r) > abs(move) / 2), len(after))
    is_outside = seen.outside[row] > abs(move) / 2 and not seen.outside[row - 1] > abs(move) / 2
    if end == len(seen.moves) == row + 1 and is_outside:
        return Finding(
            row, end, "tick", "a bad tick, far outside its own range", True, is_proven=True
        )
    if end > row + len(after):
        return None
    error = (move - seen.moves[end]) / 2
    size, left = abs(error), abs(move + seen.moves[end])
    if left > max(size / 4, min(3 * std, size / 2)):
        return None
    # Besides the move itself, the bar, a listed split or the other close may give it away.
    has_sign = is_outside or seen.is_listed(row) or not np.isnan(seen.false_part(row))
    has_sign |= seen.range[row] == 0 and seen.range[row - 1] > 0
    # Prices that were traded through on the way there and back, or in volume, are real.
    is_traded = min(seen.range[row], seen.range[end]) > size / 2
    is_traded |= seen.volume[row] > _HEAVY_VOLUME
    is_clear = size > _TICK * std
    if not has_sign and (not (is_clear or size > 0.35) or (is_traded and size < 1)):
        return None
    # A real round trip is inexact, and has other large moves around it.
    around = np.abs(seen.moves[max(row - 1, 0) : end + 1 + seen.hindsight])
    is_alone = not ((around > 4 * std) & (around < 0.75 * size)).any()
    is_exact = left < max(3 * std * is_clear, size / 7)
    is_strong = has_sign or (is_alone and is_exact) or (is_clear and size > 0.5)
    misses = np.abs(error + np.log(_RATIOS))
    is_round = size > 0.5 and misses.min() < 2 * std
    what = "a split that was badly applied" if seen.is_listed(row) else "a bad tick"
    when = "by the next row" if end == row + 1 else f"{end - row} rows later"
    error = -np.log(_RATIOS[misses.argmin()]) if is_round else np.nan
    return Finding(row, end, "tick", f"{what}, undone {when}", is_strong, error, is_proven=has_sign)


def _split_name(ratio: float) -> str:
    shares = {5 / 4: "5-for-4", 4 / 3: "4-for-3", 3 / 2: "3-for-2", 5 / 2: "5-for-2"}
    plain = f"{ratio:.3g}-for-1" if ratio > 1 else f"1-for-{1 / ratio:.3g} reverse"
    return f"a {shares.get(round(12 * ratio, 2) / 12, plain)} split"


def _step(seen: _Evidence, row: int) -> Finding | None:
    """A move that lasts."""
    move, size = seen.moves[row], seen.size(row)
    if seen.is_listed(row):
        error = np.copysign(seen.listed[row], move)
        looks = f"{_split_name(np.exp(-error))}, which the file lists"
        return Finding(row, row, "split", looks, True, error, is_proven=True)
    if abs(error := seen.false_part(row)) > 0.15:
        looks = "a split or a payout, since the close and the adjusted close disagree"
        return Finding(row, row, "split", looks, True, error, is_proven=True)
    if size < _LARGE:
        return None
    ratio, roundness = seen.best_ratio(row)
    if size <= _TICK and roundness + seen.most_calm(row) < np.log(_NAMED_ODDS):
        return None  # as for most large moves, which are far from any round ratio
    calm = seen.calm(row)
    odds = np.exp(min(roundness + calm, 100))
    is_denied = not np.isnan(seen.adjusted[row]) or seen.listed[row] == 0
    if odds > _NAMED_ODDS and (ratio in _UNITS or not is_denied):
        kind = "units" if ratio in _UNITS else "split"
        looks = "a change of units" if ratio in _UNITS else _split_name(ratio)
        # Where the surroundings speak against it, the ratio alone has to say more.
        is_strong = odds > _STRONG_ODDS * (1 if calm > 0 else 3)
        return Finding(row, row, kind, looks, is_strong, -np.log(ratio))
    if size > _IMPOSSIBLE and abs(move) > np.log(3) and calm > 0 and not is_denied:
        return Finding(row, row, "units", "a break in the series, with calm around it", True, move)
    is_extreme = (size > _EXTREME and abs(move) > 0.4) or (size > _TICK and abs(move) > 0.6)
    is_traded = seen.range[row] > abs(move) / 4 or seen.volume[row] > _HEAVY_VOLUME
    if is_extreme and not is_traded:
        return Finding(row, row, "jump", f"{size:.0f} standard deviations", False)
    return None


def screen(bars: pd.DataFrame, hindsight: bool = True) -> list[Finding]:
    """The suspect moves of the column ``close``, or of log returns in ``move``, oldest first.

    Any of ``open``, ``high``, ``low``, ``volume``, ``split`` (a listed ratio), ``adjusted`` and
    ``unadjusted`` (the file's closes) add their evidence. Without `hindsight` a move is judged by
    the rows up to it, so a tick is known only at its end, and its start may pass for a split.
    """
    if len(bars) < 10:
        return []
    seen = _Evidence(bars, hindsight)
    is_large = np.abs(seen.moves) > _LARGE * seen.std
    is_marked = (np.abs(seen.listed) > 0) | (np.abs(seen.moves - seen.adjusted) > 0.15)
    found: list[Finding] = []
    end = 0
    for row in np.flatnonzero(is_large | is_marked).tolist():
        if row > end:
            tick = _tick(seen, row) if is_large[row] else None
            step = None if tick and hindsight else _step(seen, row)
            measured = {"move": seen.moves[row], "size": seen.size(row)}
            found += [each._replace(**measured) for each in (step, tick) if each]
            end = tick.end if tick and hindsight else row
    return found


def standardised(moves: pd.Series) -> pd.Series:
    """Log returns in their local standard deviations."""
    return moves / _local_std(moves.to_numpy(), moves.index)


def is_the_markets(finding: Finding, others: Array) -> bool:
    """Whether other assets made the move too; `others` has their standardised returns in its row.

    Beyond the size of the worst crashes, a move that all share is a flaw of the whole row.
    """
    others = others[~np.isnan(others)] * np.sign(finding.move)
    sharing = np.count_nonzero(others > max(_SHARED, finding.size / 3))
    # Two classes of one share split on the same day, so a lasting move needs more witnesses.
    least, largest = (1, 0.25) if finding.kind == "tick" else (2, 0.6)
    is_shared = sharing >= max(least, len(others) / 3)
    return bool(is_shared and abs(finding.move) < largest and not finding.is_proven)


def false_gaps(bars: pd.DataFrame) -> set[int]:
    """The rows whose overnight move is not the market's, as could be known at their close."""
    found = screen(bars, hindsight=False)
    return {each.end for each in found if each.is_strong and each.end < len(bars)}
