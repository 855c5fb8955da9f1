"""Correlation matrices that can be inverted, however many assets there are."""

import numpy as np

from volfit.numerics.arrays import Array

#: The smallest eigenvalue of a correlation matrix. It only binds for exact twins.
_FLOOR = 1e-6


def as_correlation(covariance: Array) -> Array:
    """The matrix scaled to a unit diagonal."""
    scale = np.sqrt(np.diag(covariance))
    return covariance / np.outer(scale, scale)


def _rebuilt(values: Array, vectors: Array) -> Array:
    root = vectors * np.sqrt(values)
    return as_correlation(root @ root.T)


def positive_definite(correlation: Array, floor: float = _FLOOR) -> Array:
    """The matrix with its eigenvalues raised to `floor`."""
    values, vectors = np.linalg.eigh(correlation)
    return correlation if values[0] >= floor else _rebuilt(np.maximum(values, floor), vectors)


def shrunk_eigenvalues(values: Array, nobs: float) -> Array:
    """The variance to expect out of sample along each eigenvector of a sample covariance.

    This is the formula of Ledoit and Wolf, "Analytical nonlinear shrinkage of large-dimensional
    covariance matrices". It needs the density of the eigenvalues, which come in rising order, and
    its Hilbert transform. Both are estimated with an Epanechnikov kernel.
    """
    size, rank = len(values), min(int((values > _FLOOR).sum()), int(nobs))
    kept, bandwidth, root5 = values[size - rank :], nobs ** (-1 / 3), np.sqrt(5)

    def hilbert_at(points: Array) -> Array:
        u = (points[:, None] - kept) / (root5 * bandwidth * kept)
        with np.errstate(all="ignore"):
            near = 2 * u + np.nan_to_num((1 - u * u) * np.log(np.abs((1 + u) / (1 - u))))
            # Far from the kernel those two terms cancel, and their series is more accurate.
            each = np.where(np.abs(u) < 100, near, 4 / (3 * u) + 4 / (15 * u**3))
        return -3 / (4 * root5 * np.pi) * np.mean(each / (bandwidth * kept), axis=1)

    distance = (kept[:, None] - kept) / (bandwidth * kept)
    kernel = 3 / (4 * root5) * np.maximum(1 - distance**2 / 5, 0)
    density = np.mean(kernel / (bandwidth * kept), axis=1)
    ratio = rank / nobs
    slope = np.pi * ratio * kept
    shrunk = kept / ((slope * density) ** 2 + (1 - ratio - slope * hilbert_at(kept)) ** 2)
    # Eigenvalues of 0 come from too few days, or else from exact twins, which stay twins.
    unseen = _FLOOR
    if size > nobs:
        unseen = nobs / (np.pi * (size - nobs) * hilbert_at(np.zeros(1))[0])
    # With about as many assets as days, the smallest eigenvalues are too sparse to show a density.
    least = np.median(shrunk) / 2 * min(size / nobs, 1) ** 4
    unseen = max(unseen, least) if size > nobs else unseen
    return np.append(np.full(size - rank, unseen), np.maximum(shrunk, least))


def shrunk(correlation: Array, nobs: float) -> Array:
    """A sample correlation matrix of `nobs` days, with the noise taken out of its eigenvalues."""
    values, vectors = np.linalg.eigh(correlation)
    return _rebuilt(np.maximum(shrunk_eigenvalues(values, nobs), _FLOOR), vectors)
