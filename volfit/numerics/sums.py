"""Sums for which BLAS would start threads."""

import numpy as np

from volfit.numerics.arrays import Array


def dot(left: Array, right: Array) -> float:
    """The inner product."""
    return np.einsum("i,i", left, right)
