"""Value at risk and expected shortfall of a position, from the distribution of the return."""

from typing import Any, NamedTuple

import numpy as np

from volfit.forecasting.mixture import Mixture
from volfit.inputs.arguments import one_of, probability, real_number
from volfit.numerics.arrays import Array

#: The first two are log returns.
UNITS = ("decimal", "percent", "simple", "simple_percent")
#: Returns with a larger deviation are as likely to be in percent as in decimals.
_SURELY_DECIMAL = 0.125


def tail_probability(alpha: Any) -> float:
    """Check the level of a risk measure."""
    if probability("alpha", alpha) > 0.5:
        raise ValueError(
            f"alpha is the probability of the tail, at most 0.5: for {alpha:.1%} confidence pass "
            f"alpha={1 - alpha:.4g}."
        )
    return float(alpha)


def losing_sign(side: Any) -> int:
    """The sign of the returns on which a position loses."""
    return -1 if one_of("side", side, ("long", "short")) == "long" else 1


class Position(NamedTuple):
    """A holding. Its loss is in the returns' own units unless it is given a size."""

    sign: int = -1
    #: The money that a return of 1 stands for.
    size: float = 1.0
    #: What makes a return a decimal log return, if it is to be compounded.
    to_log: float = 0.0

    def loss(self, returns: Array) -> Array:
        """What these returns cost."""
        if self.to_log:
            returns = np.expm1(self.to_log * returns) / self.to_log
        return self.sign * self.size * returns

    def value_at_risk(self, dist: Mixture, alpha: float) -> Array:
        """The loss that is exceeded with probability `alpha`."""
        return self.loss(dist.quantile(alpha if self.sign < 0 else 1 - alpha))

    def expected_shortfall(self, dist: Mixture, alpha: float) -> Array:
        """The mean loss when it is."""
        near, mean = dist.tail(alpha, self.sign)
        if not self.to_log:
            return self.loss(mean)
        # Compounding bends the loss, so add what it takes from or gives to the mean log return:
        # by parts, an integral of the tail's probability. Past the tail's last hundredth the loss
        # goes on as a line, for under fat tails a short position's has no mean.
        far, far_mean = dist.tail(alpha / 100, self.sign)
        nodes, weights = np.polynomial.legendre.leggauss(12)

        def bend(x: Array) -> Array:
            return np.exp(self.to_log * x) - np.exp(self.to_log * near)

        total = np.exp(self.to_log * near) * (mean - near) + bend(far) * (far_mean - far) / 100
        for node, weight in zip(nodes, weights, strict=True):
            x = near + (far - near) * (node + 1) / 2
            total += (
                weight * (far - near) / 2 * bend(x) * np.abs(dist.cdf(x) - (self.sign > 0)) / alpha
            )
        return self.loss(near) + self.sign * self.size * total


def read_position(
    side: Any, position: Any, units: Any, returns: Array, is_sum: bool = False
) -> Position:
    """The holding that a risk measure's arguments describe, for a series like `returns`."""
    sign = losing_sign(side)
    if position is None:
        if units is not None:
            raise ValueError("units does not apply without a position; position=1 gives shares.")
        return Position(sign)
    if real_number("position", position) <= 0:
        raise ValueError(f'position must be above 0, got {position}; to sell, pass side="short".')
    if units is None and (deviation := returns.std()) > _SURELY_DECIMAL:
        raise ValueError(
            f"Returns with a deviation of {deviation:.3g} may be in percent. Say what they are: "
            'units="percent" or units="decimal".'
        )
    units = one_of("units", "decimal" if units is None else units, UNITS)
    if is_sum and units.startswith("simple"):
        raise ValueError(
            "A sum of simple returns is not the return of the period, so it gives no loss in "
            "money. Fit numpy.log1p of the decimal returns."
        )
    scale = 0.01 if units.endswith("percent") else 1.0
    return Position(sign, position * scale, 0.0 if units.startswith("simple") else scale)
