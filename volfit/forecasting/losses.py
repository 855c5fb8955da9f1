"""Value at risk and expected shortfall of a position, from the distribution of the return."""

import copy
from typing import Any, NamedTuple

import numpy as np

from volfit.forecasting.mixture import Mixture
from volfit.inputs.arguments import one_of, probability, real_number
from volfit.inputs.calendar import periods_per_year
from volfit.inputs.sample import Sample
from volfit.inputs.units import check_decimal
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note, warn
from volfit.output.wording import either, option

#: The first two are log returns.
UNITS = ("decimal", "percent", "simple", "simple_percent")


def tail_probability(alpha: Any) -> float:
    """Check the level of a risk measure."""
    if probability("alpha", alpha) > 0.5:
        raise ValueError(
            f"{option('alpha')} is the probability of the tail, at most 0.5: for {alpha:.1%} "
            f"confidence pass {option('alpha', float(f'{1 - alpha:.4g}'))}."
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
        if not self.to_log:
            return self.loss(dist.tail(alpha, self.sign)[1])
        # By parts, the mean beyond the quantile is an integral of the tail's probability times the
        # slope of the loss. Past the tail's last hundredth the loss goes on as a line, for under
        # fat tails a short position's has no mean.
        quiet = copy.copy(dist)
        quiet.notes, quiet.is_capped = set(), False
        near, mean = quiet.tail(alpha, self.sign)
        far, far_mean = quiet.tail(alpha / 100, self.sign)
        nodes, weights = np.polynomial.legendre.leggauss(12)
        points = near + np.outer(nodes + 1, far - near) / 2
        beyond = np.abs([dist.cdf(x) - (self.sign > 0) for x in points]) / alpha
        areas, last = np.outer(weights, far - near) / 2 * beyond, (far_mean - far) / 100
        near_slope, far_slope = np.exp(self.to_log * near), np.exp(self.to_log * far)
        total = (np.exp(self.to_log * points) * areas).sum(axis=0)
        if quiet.is_capped:  # extreme paths spoil both means, but not the quantiles
            last = self.sign * np.minimum(abs(last), abs(far - near) / 100)
        else:  # the mean return is exact, and shows the quadrature's error
            total += near_slope * (mean - near - areas.sum(axis=0) - last)
        shortfall = self.loss(near) + self.sign * self.size * (total + far_slope * last)
        # Only the last hundredth is in doubt, and that is seldom enough to matter.
        doubt = self.size * np.maximum(near_slope, far_slope) * abs(last)
        if not (doubt < abs(shortfall) / 10).all():
            dist.notes |= quiet.notes
        return shortfall


def _check_exposure(units: Any) -> None:
    """Changes of a level give money only as so much for each unit, which "simple" units mean."""
    doubt = "These are changes of a level, such as a yield, and not returns on a position's worth."
    if units != "simple":
        remedy = either(
            "Give the money gained for each unit of change as a holding of a Portfolio. If you "
            "have turned them into returns, clear the mark with series.attrs.clear().",
            "Give the money gained for each unit of change in a file of --holdings.",
        )
        raise ValueError(f"{doubt} {remedy}")
    text = f"{doubt} The position is taken as the money gained for each unit of change."
    warn(Note("levels", text, DataWarning), stacklevel=5)


def read_position(
    side: Any,
    position: Any,
    units: Any,
    returns: Array,
    sample: Sample,
    is_sum: bool = False,
) -> Position:
    """The holding that a risk measure's arguments describe, for these returns of a sample."""
    sign = losing_sign(side)
    if position is None:
        if units is not None:
            raise ValueError(
                f"{option('units')} does not apply without a position; "
                f"{option('position', 1)} gives shares."
            )
        return Position(sign)
    if real_number("position", position) <= 0:
        raise ValueError(
            f"{option('position')} must be above 0, got {position}; to sell, pass "
            f"{option('side', 'short')}."
        )
    if sample.are_levels:
        _check_exposure(units)
    if units is None:
        check_decimal(returns, periods_per_year(sample.dates), stacklevel=4)
    units = one_of("units", "decimal" if units is None else units, UNITS)
    if is_sum and units.startswith("simple"):
        raise ValueError(
            "A sum of simple returns is not the return of the period, so it gives no loss in "
            "money. Fit numpy.log1p of the decimal returns."
        )
    scale = 0.01 if units.endswith("percent") else 1.0
    return Position(sign, position * scale, 0.0 if units.startswith("simple") else scale)
