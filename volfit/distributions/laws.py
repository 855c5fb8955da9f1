"""Laws of the innovation z, each with mean 0 and variance 1."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import special

from volfit.inputs.parameters import Parameter
from volfit.numerics.arrays import Array
from volfit.numerics.sums import dot

_NO_ROWS = np.empty((0, 0))


class Terms(NamedTuple):
    """The log density at each z, with its derivatives in z and (a row each) in the shape."""

    log_density: Array
    slope: Array
    d_shape: Array


class Law(ABC):
    """A law at given shape parameters."""

    label: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    #: Shapes to start a search from, the most usual first.
    starts: ClassVar[tuple[tuple[float, ...], ...]] = ((),)
    #: The law that this one contains, and the further shape parameters that give it.
    nests: ClassVar[tuple[str, tuple[float, ...]] | None] = None
    symmetric: ClassVar[bool] = True
    #: The information on the residual and on the log variance, where it is a known constant.
    information: ClassVar[Array] = _NO_ROWS
    #: At least the information on the residual, which tied residuals would estimate as 0.
    sharpness = 1.0

    @abstractmethod
    def logpdf(self, z: Array) -> Array:
        """The log density."""

    @abstractmethod
    def terms(self, z: Array) -> Terms:
        """The log density and its derivatives, for a one-dimensional z."""

    @abstractmethod
    def cdf(self, z: Any) -> Any:
        """P(Z <= z)."""

    @abstractmethod
    def ppf(self, probability: Any) -> Any:
        """The quantile function."""

    @abstractmethod
    def partial_mean(self, z: Any) -> Any:
        """E[Z; Z <= z]."""

    @abstractmethod
    def half_moments(self, power: float) -> tuple[float, float]:
        """E[|Z|^power; Z < 0] and E[|Z|^power; Z > 0]."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        """Random innovations."""

    def summed_terms(self, z: Array) -> tuple[float, Array, Array]:
        """Like `terms`, with the log densities added up."""
        log_density, slope, d_shape = self.terms(z)
        return float(np.add.reduce(log_density)), slope, d_shape

    def downside_share(self) -> float:
        """E[Z²; Z < 0]."""
        return 0.5

    def cusp(self) -> float:
        """The power of |z| in the log density at its mode; below 2 it is not smooth there."""
        return 2.0


class Normal(Law):
    """The standard normal law."""

    label = "Normal"
    information = np.diag([1.0, 0.5])

    def logpdf(self, z: Array) -> Array:
        log_density = z * z
        log_density *= -0.5
        log_density -= 0.5 * math.log(2 * math.pi)
        return log_density

    def terms(self, z: Array) -> Terms:
        return Terms(self.logpdf(z), -z, _NO_ROWS)

    def summed_terms(self, z: Array) -> tuple[float, Array, Array]:
        return -(dot(z, z) + len(z) * math.log(2 * math.pi)) / 2, -z, _NO_ROWS

    def cdf(self, z: Any) -> Any:
        return special.ndtr(z)

    def ppf(self, probability: Any) -> Any:
        return special.ndtri(probability)

    def partial_mean(self, z: Any) -> Any:
        return -np.exp(self.logpdf(z))

    def half_moments(self, power: float) -> tuple[float, float]:
        half = 2 ** (power / 2 - 1) * math.gamma((power + 1) / 2) / math.sqrt(math.pi)
        return half, half

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return rng.standard_normal(size)


class StudentT(Law):
    """Student's t with `nu` degrees of freedom, scaled to unit variance."""

    label = "Student t"
    # In 1/nu the normal law is an ordinary point, which the upper bound all but reaches.
    parameters = (Parameter("nu", 2.01, 1e6, coordinate="reciprocal", reach=0.15),)
    starts = ((7.0,), (3.0,), (30.0,))
    nests = ("normal", (1e6,))

    def __init__(self, nu: float) -> None:
        self.nu, self.sharpness = nu, nu * (nu + 1) / ((nu + 3) * (nu - 2))
        if nu < 200:
            ratio = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)
            d_ratio = (special.digamma((nu + 1) / 2) - special.digamma(nu / 2)) / 2
            self.log_peak = ratio - math.log(math.pi * (nu - 2)) / 2
            self.d_log_peak = float(d_ratio) - 0.5 / (nu - 2)
        else:  # the differences above cancel, so use their asymptotic series
            series = -1 / (4 * nu) + 1 / (24 * nu**3) - 1 / (20 * nu**5)
            self.log_peak = series - (math.log(2 * math.pi) + math.log1p(-2 / nu)) / 2
            self.d_log_peak = 1 / (4 * nu**2) - 1 / (8 * nu**4) - 1 / (nu * (nu - 2))

    def logpdf(self, z: Array) -> Array:
        return self.log_peak - (self.nu + 1) / 2 * np.log1p(z * z / (self.nu - 2))

    def terms(self, z: Array) -> Terms:
        nu = self.nu
        ratio = z * z
        ratio *= 1 / (nu - 2)
        log_term = np.log1p(ratio)
        weight = -(nu + 1) / (nu - 2) / (ratio + 1)
        d_nu = ratio * weight
        d_nu += log_term
        d_nu *= -0.5
        d_nu += self.d_log_peak
        log_term *= -(nu + 1) / 2
        log_term += self.log_peak
        weight *= z
        return Terms(log_term, weight, d_nu[None])

    def cdf(self, z: Any) -> Any:
        return special.stdtr(self.nu, z * math.sqrt(self.nu / (self.nu - 2)))

    def ppf(self, probability: Any) -> Any:
        return special.stdtrit(self.nu, probability) * math.sqrt((self.nu - 2) / self.nu)

    def partial_mean(self, z: Any) -> Any:
        return -(self.nu - 2 + z * z) / (self.nu - 1) * np.exp(self.logpdf(z))

    def partial_square(self, z: Any) -> Any:
        """E[Z²; Z <= z]."""
        return self.cdf(z) + (self.nu - 1) / (self.nu - 2) * z * self.partial_mean(z)

    def half_moments(self, power: float) -> tuple[float, float]:
        if power >= self.nu:
            return math.inf, math.inf
        beta = special.beta((power + 1) / 2, (self.nu - power) / 2)
        half = float(math.exp(self.log_peak) * (self.nu - 2) ** ((power + 1) / 2) * beta / 2)
        return half, half

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return rng.standard_t(self.nu, size) * math.sqrt((self.nu - 2) / self.nu)


class SkewedT(Law):
    """Hansen's skewed t: a t law whose two halves are stretched by 1 - skew and 1 + skew."""

    label = "Skewed t"
    parameters = (*StudentT.parameters, Parameter("skew", -0.995, 0.995, reach=0.3))
    starts = tuple((*shape, 0.0) for shape in StudentT.starts)
    nests = ("t", (0.0,))
    symmetric = False

    def __init__(self, nu: float, skew: float) -> None:
        self.t, self.skew = StudentT(nu), skew
        self.sharpness = self.t.sharpness
        self.mean_abs = 2 * math.exp(self.t.log_peak) * (nu - 2) / (nu - 1)
        # The mean and standard deviation of the stretched t; Hansen's a and b.
        self.shift = 2 * skew * self.mean_abs
        self.spread = math.sqrt(1 + 3 * skew**2 - self.shift**2)

    def _unskew(self, z: Any) -> tuple[Any, Any]:
        """The t variable behind z, and the stretch of its half."""
        stretched = self.spread * z + self.shift
        stretch = 1 + self.skew * np.sign(stretched)
        return stretched / stretch, stretch

    def logpdf(self, z: Array) -> Array:
        return math.log(self.spread) + self.t.logpdf(self._unskew(z)[0])

    def terms(self, z: Array) -> Terms:
        nu = self.t.nu
        plain, stretch = self._unskew(z)
        log_density, slope, d_nu = self.t.terms(plain)
        slope /= stretch
        d_shift = np.array(
            [self.shift * (self.t.d_log_peak + 1 / ((nu - 2) * (nu - 1))), 2 * self.mean_abs]
        )
        d_spread = (np.array([0, 3 * self.skew]) - self.shift * d_shift) / self.spread
        d_shape = np.outer(d_spread, slope * z + 1 / self.spread) + np.outer(d_shift, slope)
        d_shape[0] += d_nu[0]
        d_shape[1] -= slope * np.abs(plain)
        return Terms(log_density + math.log(self.spread), slope * self.spread, d_shape)

    def _below(self, partial: Any, order: int, z: Any) -> Any:
        """A partial moment of the stretched t, from the same one of the plain t."""
        plain, _ = self._unskew(z)
        left = (1 - self.skew) ** (order + 1) * partial(np.minimum(plain, 0.0))
        right = partial(np.maximum(plain, 0.0)) - partial(0.0)
        return left + (1 + self.skew) ** (order + 1) * right

    def cdf(self, z: Any) -> Any:
        return self._below(self.t.cdf, 0, z)

    def ppf(self, probability: Any) -> Any:
        beyond_mode = probability - (1 - self.skew) / 2
        side = np.where(beyond_mode < 0, -1.0, 1.0)
        stretch = 1 + self.skew * side
        tail = np.where(beyond_mode < 0, probability, 1 - probability) / stretch
        return (-side * stretch * self.t.ppf(tail) - self.shift) / self.spread

    def partial_mean(self, z: Any) -> Any:
        return (self._below(self.t.partial_mean, 1, z) - self.shift * self.cdf(z)) / self.spread

    def downside_share(self) -> float:
        first = self._below(self.t.partial_mean, 1, 0.0)
        second = self._below(self.t.partial_square, 2, 0.0)
        centred = second - 2 * self.shift * first + self.shift**2 * self.cdf(0.0)
        return float(centred / self.spread**2)

    def half_moments(self, power: float) -> tuple[float, float]:
        if power >= self.t.nu:
            return math.inf, math.inf
        # A fixed double-exponential rule, unlike an adaptive one, is smooth in the parameters.
        nodes, step = np.linspace(-3.5, 5.5, 433, retstep=True)
        log_size = 2 * np.sinh(nodes)
        size = np.exp(log_size)
        integrand = np.exp((power + 1) * log_size + self.logpdf(np.array([-size, size])))
        below, above = integrand @ (2 * step * np.cosh(nodes))
        return float(below), float(above)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        side = np.where(rng.random(size) < (1 - self.skew) / 2, self.skew - 1, self.skew + 1)
        return (side * np.abs(self.t.draw(rng, size)) - self.shift) / self.spread


class GeneralisedError(Law):
    """The generalised error law, with density proportional to exp(-|z / width| ** nu)."""

    label = "GED"
    parameters = (Parameter("nu", 0.25, 100.0, coordinate="log", reach=0.5),)
    starts = ((1.4,), (0.8,), (2.0,))
    nests = ("normal", (2.0,))

    def __init__(self, nu: float) -> None:
        self.nu = nu
        self.width = math.exp((math.lgamma(1 / nu) - math.lgamma(3 / nu)) / 2)
        self.log_peak = math.log(nu / (2 * self.width)) - math.lgamma(1 / nu)

    def _gamma_variable(self, z: Any) -> Any:
        return np.abs(z / self.width) ** self.nu

    def logpdf(self, z: Array) -> Array:
        return self.log_peak - self._gamma_variable(z)

    def terms(self, z: Array) -> Terms:
        nu = self.nu
        first, third = special.digamma([1 / nu, 3 / nu])
        d_log_width = (3 * third - first) / (2 * nu**2)
        size = np.maximum(np.abs(z), 1e-150)
        log_size = np.log(size) - math.log(self.width)
        exponent = np.exp(nu * log_size)
        d_nu = 1 / nu - d_log_width + first / nu**2 - exponent * (log_size - nu * d_log_width)
        return Terms(self.log_peak - exponent, -nu * exponent * z / (size * size), d_nu[None])

    def cdf(self, z: Any) -> Any:
        tail = special.gammaincc(1 / self.nu, self._gamma_variable(z)) / 2
        return np.where(z < 0, tail, 1 - tail)

    def ppf(self, probability: Any) -> Any:
        exponent = special.gammainccinv(1 / self.nu, 2 * np.minimum(probability, 1 - probability))
        return np.sign(probability - 0.5) * self.width * exponent ** (1 / self.nu)

    def partial_mean(self, z: Any) -> Any:
        return -self.half_moments(1.0)[0] * special.gammaincc(2 / self.nu, self._gamma_variable(z))

    def half_moments(self, power: float) -> tuple[float, float]:
        ratio = math.exp(math.lgamma((power + 1) / self.nu) - math.lgamma(1 / self.nu))
        half = self.width**power * ratio / 2
        return half, half

    def cusp(self) -> float:
        return min(self.nu, 2.0)

    def draw(self, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        magnitude = rng.standard_gamma(1 + 1 / self.nu, size) ** (1 / self.nu)
        return self.width * magnitude * rng.uniform(-1, 1, size)


LAWS: dict[str, type[Law]] = {
    "normal": Normal,
    "t": StudentT,
    "skewt": SkewedT,
    "ged": GeneralisedError,
}
