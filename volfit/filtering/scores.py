"""The chain rule from residuals, variances and the law to the log-likelihood's derivatives.

Each observation's score is a sum over channels: its residual, its log variance and each shape
parameter. Innovations are independent, so the information is the channels' covariance, which
does not depend on time, weighted by how the parameters move each channel.
"""

import math

import numpy as np

from volfit.numerics.arrays import Array
from volfit.numerics.jit import vector_kernel
from volfit.numerics.sums import dot

_BLOCK = 512  # observations that stay in the first-level cache while all products are summed


@vector_kernel
def _multiply(left: Array, right: Array, product: Array) -> float:
    """Fill `product` and return its sum."""
    total = 0.0
    for t in range(len(left)):
        product[t] = left[t] * right[t]
        total += product[t]
    return total


@vector_kernel
def mean_square(resid: Array, d_resid: Array, count: int) -> tuple[float, Array]:
    """The mean of the first squares, and its derivatives."""
    early, slopes = resid[:count], np.empty(len(d_resid))
    for i in range(len(slopes)):
        slopes[i] = 2 * dot(early, d_resid[i]) / count
    return dot(early, early) / count, slopes


@vector_kernel
def standardise(resid: Array, variance: Array, least: float, z: Array, precision: Array) -> float:
    """Fill z and 1/volatility; return Σ ln(1/volatility), or -inf if a variance is invalid."""
    invalid, most = 0, 1 / least
    for t in range(len(resid)):
        invalid += not (variance[t] > least and variance[t] < most)
        precision[t] = 1 / math.sqrt(variance[t])
        z[t] = resid[t] * precision[t]
    if invalid:
        return -math.inf
    total = 0.0
    for first in range(0, len(resid), 32):  # one logarithm serves 32 factors
        factors = precision[first : first + 32]
        product = 1.0
        for t in range(len(factors)):
            product *= factors[t]
        if 1e-150 < product < 1e150:
            total += math.log(product)
        else:
            for t in range(len(factors)):
                total += math.log(factors[t])
    return total


@vector_kernel
def accumulate(
    z: Array,
    precision: Array,
    slope: Array,
    d_shape: Array,
    d_resid: Array,
    d_variance: Array,
    offset: int,
    known: Array,
    sharpness: float,
    size: int,
) -> tuple[Array, Array]:
    """The gradient and the information. The channels' covariance is estimated unless `known`.

    The observations are those from `offset` on in the rows of `d_resid` and `d_variance`.
    """
    k_mean, k_variance, k_shape = len(d_resid), len(d_variance), len(d_shape)
    moving = k_mean + k_variance
    gradient = np.zeros(size)
    covariance = np.zeros((2 + k_shape, 2 + k_shape))
    products = np.zeros((moving + k_shape, moving + k_shape))
    sums = np.zeros(moving)
    effects = np.empty((moving, _BLOCK))
    channels = np.empty((2 + k_shape, _BLOCK))
    inverse_variance = np.empty(_BLOCK)

    # Effect i says how parameter owner[i] moves channel[i].
    owner, channel = np.empty(len(products), np.int64), np.empty(len(products), np.int64)
    for i in range(len(products)):
        if i < k_mean:
            owner[i], channel[i] = i, 0
        elif i < moving:
            owner[i], channel[i] = i - k_mean, 1
        else:
            owner[i], channel[i] = size - k_shape + i - moving, 2 + i - moving

    for first in range(0, len(z), _BLOCK):
        last = min(first + _BLOCK, len(z))
        count = last - first
        z_here, slope_here, precision_here = z[first:last], slope[first:last], precision[first:last]
        for t in range(count):
            channels[0, t] = slope_here[t]
            channels[1, t] = -0.5 * (1 + z_here[t] * slope_here[t])
            inverse_variance[t] = precision_here[t] * precision_here[t]
        for i in range(k_shape):
            shape_here = d_shape[i, first:last]
            total = 0.0
            for t in range(count):
                channels[2 + i, t] = shape_here[t]
                total += shape_here[t]
            gradient[size - k_shape + i] += total
        for i in range(moving):
            effect = effects[i, :count]
            row = d_resid[i] if i < k_mean else d_variance[i - k_mean]
            factor = precision_here if i < k_mean else inverse_variance
            sums[i] += _multiply(row[offset + first : offset + last], factor, effect)
            gradient[owner[i]] += dot(effect, channels[channel[i]])
            for j in range(i + 1):
                if not len(known) or known[channel[i], channel[j]]:
                    products[i, j] += dot(effect, effects[j])
        if not len(known):
            for i in range(len(channels)):
                for j in range(i + 1):
                    covariance[i, j] += dot(channels[i, :count], channels[j]) / len(z)

    covariance[0, 0] = max(covariance[0, 0], sharpness)
    if len(known):
        covariance = known
    information = np.zeros((size, size))
    for i in range(len(products)):
        for j in range(i + 1):
            if i >= moving:
                products[i, j] = sums[j] if j < moving else len(z)
            term = covariance[channel[i], channel[j]] * products[i, j]
            information[owner[i], owner[j]] += term
            if i != j:
                information[owner[j], owner[i]] += term
    return gradient, information


@vector_kernel
def evidence(z: Array, precision: Array, slope: Array) -> float:
    """Half a robust Wald statistic against constant variance; 0 if one return outweighs all."""
    noise = loudest = 0.0
    for t in range(len(z)):
        square = (1 + z[t] * slope[t]) ** 2 / 4  # of the score of the log variance
        noise += square
        loudest = max(loudest, square)
    stride = 1 + len(z) // 1000  # so many logarithms tell the spread well enough
    count = first = second = 0.0
    for t in range(0, len(z), stride):
        level = 2 * math.log(precision[t])
        count, first, second = count + 1, first + level, second + level * level
    spread = second / count - (first / count) ** 2
    return spread * min(noise, len(z) / 2) ** 2 / (2 * noise) if loudest < noise / 2 else 0.0
