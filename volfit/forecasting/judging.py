"""What a rolling forecast reports of a distribution, in one pass over its paths for each figure."""

from collections.abc import Sequence

import numpy as np

from volfit.forecasting.innovations import Tabulated
from volfit.forecasting.mixture import Mixture
from volfit.numerics.arrays import Array
from volfit.numerics.jit import kernel

#: A last step of Newton's method that is this small, in the logarithm of the tail's probability,
#: leaves an error of about 0.01% in the quantile. The paths' own noise is thirty times that.
_LAST_STEP = 0.08
_MOST_STEPS = 8
#: If one path makes up more of a shortfall than this, `Mixture.tail` is asked whether to cap it.
_ONE_PATH = 0.15


@kernel
def _add_paths(
    table: Array,
    width: float,
    location: Array,
    volatility: Array,
    x: Array,
    share: Array,
    to: Array,
) -> None:
    """Add the tail's probability, the density and the excess at x, and note the largest excess."""
    half, paths = (len(table) - 2) / 2, location.shape[1]
    nodes, work = np.empty(paths, np.uint32), np.empty((3, paths))
    fractions, spans, inverses = work[0], work[1], work[2]
    for row in range(len(x)):
        point, means, scales = x[row], location[row], volatility[row]
        for i in range(paths):  # apart from the look-ups, so that it uses vector instructions
            span = abs(point - means[i]) + width * scales[i]
            inverse = 1 / span
            place = half + half * (point - means[i]) * inverse
            node = np.int32(place if place > 0 else 0.0)
            nodes[i], fractions[i], spans[i], inverses[i] = node, place - node, span, inverse
        tail = density = excess = largest = 0.0
        for i in range(paths):
            at, t = nodes[i], fractions[i]
            tail += table[at, 0] + t * table[at, 1]
            density += (table[at, 2] + t * table[at, 3]) * inverses[i]
            own = (table[at, 4] + t * table[at, 5]) * spans[i]
            excess, largest = excess + own, own if own > largest else largest
        weight = share[row] / paths
        to[0, row] += weight * tail
        to[1, row] += weight * density
        to[2, row] += weight * excess
        to[3, row] = max(to[3, row], weight * largest)


def _at(dist: Mixture, x: Array, sign: int) -> Array:
    found = np.zeros((4, len(x)))
    for share, part in zip(dist.shares, dist.parts, strict=True):
        quick: Tabulated = part.dist  # type: ignore[assignment]
        location, volatility = map(np.ascontiguousarray, (part.location, part.volatility))
        weights = share + np.zeros(len(x))
        _add_paths(quick.tail_table(sign), quick.width, location, volatility, x, weights, found)
    return found


def _tail(dist: Mixture, alpha: float, sign: int, x: Array) -> tuple[Array, Array]:
    """`Mixture.tail`, by Newton's method from a guess at the quantile."""
    for _ in range(_MOST_STEPS):
        tail, density, excess, largest = _at(dist, x, sign)
        step = sign * (gap := np.log(tail / alpha)) * tail / density
        if np.abs(gap).max() < _LAST_STEP:
            mean = x + step + (sign * excess - step * (tail + alpha) / 2) / alpha
            if (largest < _ONE_PATH * alpha * np.abs(mean)).all():
                return x + step, mean
            return dist.tail(alpha, sign, x + step)
        if not np.isfinite(x := x + step).all():
            break
    return dist.tail(alpha, sign)


def _is_simulated(dist: Mixture) -> bool:
    return all(
        isinstance(part.dist, Tabulated) and np.shape(part.location) == part.volatility.shape
        for part in dist.parts
    )


class Judge:
    """Judges distributions in turn. Each one's standardised quantiles are the guess for the next.

    `tails` has each tail's probability, and the sign of the returns in it.
    """

    def __init__(self, tails: Sequence[tuple[float, int]]) -> None:
        self._tails = tails
        self._guesses: dict[tuple[float, int, int], Array] = {}

    def __call__(self, dist: Mixture, realized: Array, mean: Array, variance: Array) -> Array:
        """Rows of the moments, the log density, the cdf, and each tail's two measures of risk."""
        is_simulated, scale = _is_simulated(dist), np.sqrt(variance)
        below, density, *_ = _at(dist, realized, -1) if is_simulated else np.zeros(2)
        if np.all(density * scale > 1e-6):  # further out the table is too coarse
            rows = [mean, variance, np.log(density), np.clip(below, 0, 1)]
        else:
            rows = [mean, variance, dist.logpdf(realized), dist.cdf(realized)]
        for alpha, sign in self._tails:
            guess = self._guesses.get(key := (alpha, sign, len(dist)))
            if guess is None or not is_simulated:
                quantile, beyond = dist.tail(alpha, sign)
            else:
                quantile, beyond = _tail(dist, alpha, sign, mean + guess * scale)
            if is_simulated:
                self._guesses[key] = (quantile - mean) / scale
            rows += [sign * quantile, sign * beyond]
        return np.array(rows)
