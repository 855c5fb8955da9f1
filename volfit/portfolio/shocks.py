"""What each day tells of the correlations, when some assets have no return that day.

A day's news is the outer product of its standardised residuals. A missing residual is replaced by
its expectation given the others, and the covariance that they leave unexplained is added to the
product. The news is then positive semidefinite and unbiased, which filling with 0 would not be.

Arrays have a row an asset and a column a day.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from volfit.numerics.arrays import Array
from volfit.portfolio.shrinkage import as_correlation, positive_definite, shrunk

#: Steps of the EM algorithm. It starts near its end, and more would overfit short histories.
_EM_STEPS = 2
#: A row is still if its squared residuals are this share of a usual row's.
_STILL = 0.05


def spans(z: Array) -> Array:
    """The number of days that each return covers: 0 if missing, and 2 after a one-day holiday."""
    seen, days = ~np.isnan(z), np.arange(z.shape[1])
    if seen.all():
        return np.ones(z.shape)
    latest = np.maximum.accumulate(np.where(seen, days, -1), axis=1)
    before = np.pad(latest[:, :-1], [(0, 0), (1, 0)], constant_values=-1)
    return seen * np.where(before < 0, 1.0, days - before)


@dataclass(frozen=True)
class News:
    """Residuals with their holes filled, and the covariance that the filling leaves out."""

    values: Array
    #: For each day, its row of `unexplained`. Days with the same holes share one.
    pattern: Array
    #: A flattened matrix a row.
    unexplained: sparse.csr_array
    _tables: dict[bytes, tuple] = field(default_factory=dict)

    def unexplained_at(self, pairs: Array) -> tuple:
        """The columns of `unexplained` for these pairs, as `kernels.add_rows` takes them."""
        places = pairs @ [len(self.values), 1]
        if (key := places.tobytes()) not in self._tables:
            table = self.unexplained[:, places]
            self._tables[key] = table.data, *(x.astype(int) for x in (table.indices, table.indptr))
        return self._tables[key]

    def mean(self, weights: Array) -> Array:
        """The weighted mean of the news of the first days, as many as there are `weights`."""
        size, days = len(self.values), len(weights)
        scaled = self.values[:, :days] * np.sqrt(weights)
        shares = np.bincount(self.pattern[:days], weights, self.unexplained.shape[0])
        return (scaled @ scaled.T + (shares @ self.unexplained).reshape(size, size)) / weights.sum()

    @cached_property
    def squares(self) -> Array:
        """The diagonal of each day's news."""
        diagonal = np.arange(size := len(self.values)) * (size + 1)
        return self.values**2 + self.unexplained[:, diagonal].toarray().T.take(self.pattern, axis=1)


def filled(z: Array, moments: Array) -> News:
    """The news of residuals with NaN, given the matrix of their second `moments`."""
    size, missing = len(z), np.isnan(z)
    if not missing.any():
        return News(z, np.zeros(z.shape[1], dtype=np.int64), sparse.csr_array((1, size * size)))
    precision, values = np.linalg.inv(moments), np.where(missing, 0.0, z)
    pull = precision @ values
    packed = np.ascontiguousarray(np.packbits(missing, axis=0).T)
    _, pattern = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
    places, entries = [], []
    for days in np.split(np.argsort(pattern), np.cumsum(np.bincount(pattern))[:-1]):
        holes = np.flatnonzero(missing[:, days[0]])[:, None]
        covariance = np.linalg.inv(precision[holes, holes.T])
        values[holes, days] = -covariance @ pull[holes, days]
        places.append((holes * size + holes.T).ravel())
        entries.append(covariance.ravel())
    ends = np.cumsum([0, *map(len, places)])
    parts = np.concatenate(entries), np.concatenate(places), ends
    return News(values, pattern, sparse.csr_array(parts, shape=(len(places), size * size)))


def one_day_residuals(z: Array, correlation: Array) -> Array:
    """The residuals, with each that spans a holiday turned into that of its last day.

    It keeps what the other assets explain of that day. What they do not explain of the whole move
    is scaled to one day.
    """
    covered = spans(z)
    assets, days = np.nonzero(covered > 1)
    if not len(days):
        return z
    expected = filled(np.where(covered > 1, np.nan, z), correlation).values
    total, length = expected.cumsum(axis=1), covered[assets, days].astype(int)
    surprise = z[assets, days] - (total[assets, days] - total[assets, days - length])
    z = z.copy()
    z[assets, days] = expected[assets, days] + surprise / np.sqrt(length)
    return z


def _pairwise(z: Array) -> Array:
    """Correlations from the days that each pair shares, or from one factor where those are few."""
    seen = (spans(z) == 1).astype(float)
    values = np.nan_to_num(z) * seen
    squares, counts = values**2 @ seen.T, seen @ seen.T
    sample = values @ values.T / np.sqrt(np.maximum(squares * squares.T, 1e-300))
    roots, vectors = np.linalg.eigh(sample)
    factor = np.outer(vectors[:, -1], vectors[:, -1]) * (roots[-1] - 1)
    trust = counts / (counts + len(z))
    blend = trust * sample + (1 - trust) * factor
    np.fill_diagonal(blend, 1.0)
    # Pairs from different days can contradict each other. By how much shows the noise in them.
    return positive_definite(blend, max(-np.linalg.eigvalsh(blend)[0], 1e-6))


def long_run_correlation(news: News, weights: Array, shrink: bool) -> Array:
    """The correlation matrix of the mean news."""
    sample = as_correlation(news.mean(weights))
    if not shrink:
        return positive_definite(sample)
    nobs = len(weights)
    if 2 * len(sample) > nobs:  # only then does each degree of freedom matter
        # A row of repeated prices tells nothing, and the estimated means take one more.
        sizes = (news.values[:, :nobs] ** 2).mean(axis=0)
        nobs = max(int(np.sum(sizes > _STILL * np.median(sizes))) - 1, 1)
    return shrunk(sample, nobs)


def estimate_correlation(z: Array, weights: Array, shrink: bool) -> Array:
    """The long-run correlation matrix of residuals with NaN."""
    is_complete = not np.isnan(z).any()
    correlation = np.eye(len(z)) if is_complete else _pairwise(z)
    for _ in range(1 if is_complete else _EM_STEPS):
        news = filled(one_day_residuals(z, correlation), correlation)
        correlation = long_run_correlation(news, weights, shrink)
    return correlation
