"""The compiled loops of the correlation models.

They work on a block of days at once, with a row a pair of assets and a column a day. The inner
loops then run over days, which lets the processor factor several days' matrices together.
"""

import math

import numpy as np

from volfit.numerics.arrays import Array
from volfit.numerics.jit import kernel

#: Factors multiplied together before a logarithm is taken: too few to overflow.
_FACTORS = 32


@kernel
def add_products(news: Array, pairs: Array, z: Array, first: int, weight: float) -> None:
    """Add `weight` times each pair's product of residuals, from the day `first` on."""
    for p in range(len(pairs)):
        left, right, row = z[pairs[p, 0], first:], z[pairs[p, 1], first:], news[p]
        for t in range(len(row)):
            row[t] += weight * left[t] * right[t]


@kernel
def add_rows(news: Array, table: tuple, rows: Array, weight: float) -> None:
    """Add `weight` times a row of a compressed sparse table to each day's column."""
    entries, places, ends = table
    for t in range(news.shape[1]):
        for k in range(ends[rows[t]], ends[rows[t] + 1]):
            news[places[k], t] += weight * entries[k]


@kernel
def recur(news: Array, state: Array, intercept: Array, b: float) -> None:
    """Replace each day's news by the state before it, where ``q = intercept + news + b·q``."""
    days = news.shape[1]
    for p in range(len(state)):
        q, row, constant = state[p], news[p], intercept[p]
        # Two days at a time, for each multiplication would otherwise wait for the last.
        for half in range(days // 2):
            one, two = constant + row[2 * half], constant + row[2 * half + 1]
            row[2 * half], row[2 * half + 1] = q, one + b * q
            q = (two + b * one) + (b * b) * q
        if days % 2:
            row[-1], q = q, constant + row[-1] + b * q
        state[p] = q


@kernel
def recur_corrected(news: Array, intercept: Array, b: float) -> None:
    """Like `recur` for ``q = intercept + (news + b)·q``, from a state of 1."""
    for i in range(len(news)):
        q, row = 1.0, news[i]
        for t in range(len(row)):
            row[t], q = q, intercept[i] + (row[t] + b) * q


@kernel
def rescale(block: Array, pairs: Array, scale: Array, first: int) -> None:
    """Multiply each pair's row by the scales of both its assets."""
    for p in range(len(pairs)):
        left, right, row = scale[pairs[p, 0], first:], scale[pairs[p, 1], first:], block[p]
        for t in range(len(row)):
            row[t] *= left[t] * right[t]


@kernel
def _subtract_products(total: Array, left: Array, right: Array) -> None:
    """Subtract the sum over rows of `left` times `right`, four rows at a time."""
    count = len(left)
    for k in range(0, count - 3, 4):
        for t in range(len(total)):
            total[t] -= (left[k, t] * right[k, t] + left[k + 1, t] * right[k + 1, t]) + (
                left[k + 2, t] * right[k + 2, t] + left[k + 3, t] * right[k + 3, t]
            )
    for k in range(count - count % 4, count):
        for t in range(len(total)):
            total[t] -= left[k, t] * right[k, t]


@kernel
def full_terms(block: Array, z: Array, first: int) -> Array:
    """Each day's ``ln det R`` and ``z'·inverse(R)·z``.

    The block holds the lower triangle of R row by row, and is overwritten by its Cholesky factor.
    """
    size, days = len(z), block.shape[1]
    terms, product = np.zeros((2, days)), np.ones(days)
    solved, inverse = np.empty((size, days)), np.empty((size, days))
    for i in range(size):
        row = block[i * (i - 1) // 2 : i * (i + 1) // 2]
        for j in range(i):
            entry, start = row[j], j * (j - 1) // 2
            _subtract_products(entry, row[:j], block[start : start + j])
            for t in range(days):
                entry[t] *= inverse[j, t]
        pivot, residual, own = inverse[i], solved[i], z[i, first:]
        for t in range(days):
            pivot[t], residual[t] = 1.0, own[t]
        _subtract_products(pivot, row, row)
        _subtract_products(residual, row, solved[:i])
        for t in range(days):
            product[t] *= pivot[t]
            pivot[t] = 1 / math.sqrt(pivot[t])
            residual[t] *= pivot[t]
            terms[1, t] += residual[t] * residual[t]
        for t in range(days if i % _FACTORS == _FACTORS - 1 or i == size - 1 else 0):
            terms[0, t] += math.log(product[t])
            product[t] = 1.0
    return terms


@kernel
def pair_terms(block: Array, pairs: Array, z: Array, seen: Array, first: int, tail: float) -> Array:
    """Each day's sums of ``ln det R`` and of ``z'·inverse(R)·z``, over the pairs that are `seen`.

    If `tail` is not 0, the second sum is of ``ln(1 + tail·z'·inverse(R)·z)``, for Student's t.
    """
    days = block.shape[1]
    terms, determinant, distance = np.zeros((2, days)), np.ones(days), np.empty(days)
    total, product = np.zeros(days), np.ones(days)
    for p in range(len(pairs)):
        i, j, rho = pairs[p, 0], pairs[p, 1], block[p]
        x, y, has_x, has_y = z[i, first:], z[j, first:], seen[i, first:], seen[j, first:]
        for t in range(days):
            gap = 1 - rho[t] * rho[t]
            square = x[t] * x[t] + y[t] * y[t] - 2 * rho[t] * x[t] * y[t]
            distance[t] = has_x[t] * has_y[t] * square / gap
            determinant[t] *= gap
            total[t] += distance[t]
        for t in range(days if tail else 0):
            product[t] *= 1 + tail * distance[t]
        for t in range(days if p % _FACTORS == _FACTORS - 1 or p == len(pairs) - 1 else 0):
            terms[0, t] += math.log(determinant[t])
            terms[1, t] = terms[1, t] + math.log(product[t]) if tail else total[t]
            determinant[t] = product[t] = 1.0
    return terms
