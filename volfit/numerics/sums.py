"""Sums for which BLAS would start threads."""

from volfit.numerics.arrays import Array
from volfit.numerics.jit import vector_kernel


@vector_kernel
def dot(left: Array, right: Array) -> float:
    """The inner product."""
    total = 0.0
    for t in range(len(left)):
        total += left[t] * right[t]
    return total
