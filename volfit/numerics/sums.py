"""Sums for which BLAS would start threads."""

import numpy as np

from volfit.numerics.arrays import Array


def dot(left: Array, right: Array) -> float:
    """The inner product. BLAS is quicker, and takes one thread for short vectors."""
    return left.dot(right) if len(left) < 10_000 else np.einsum("i,i", left, right)
