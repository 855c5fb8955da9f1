"""How a model declares its parameters and the limits on them."""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple

#: The largest persistence that a stationary fit may have.
ALMOST_ONE = 1 - 1e-9
#: The smallest intercept that a fit may have, in units of the sample variance.
INTERCEPT_FLOOR = 1e-12
#: The longest lag of a model with one parameter a lag.
MAX_ORDER = 100
#: The highest B of the feedback model, in its fit and in its calibration.
MAX_FEEDBACK = 10_000.0
POSITIVE = (math.ulp(0.0), math.inf)


class Parameter(NamedTuple):
    """One parameter. Its bounds are those of the search, for returns of unit variance."""

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    #: Returns times c give this parameter times c ** units.
    units: float = 0.0
    #: The optimiser moves the parameter, its logarithm, that of its gap to 1, or its reciprocal.
    coordinate: Literal["linear", "log", "log gap", "reciprocal"] = "linear"
    #: The furthest that one step may move that coordinate.
    max_step: float = math.inf
    #: The values at which the model is defined, if the bounds are narrower than that.
    domain: tuple[float, float] | None = None
    #: The likelihood jumps in this parameter, so it has no derivative or standard error.
    jumps: bool = False
    #: Local optima lie apart along it, so a further start first fixes it and fits the rest.
    profiled: bool = False
    #: The bounds that only exclude meaningless values, so that a fit on one is not sound.
    search_bounds: tuple[float, ...] = ()

    def fault(self, value: float) -> str | None:
        """Say what is wrong with `value`, if anything."""
        lower, upper = self.domain or (self.lower, self.upper)
        if not math.isfinite(value):
            return f"{self.name} must be finite, got {value}"
        if value < lower:
            limit = "above 0" if lower == POSITIVE[0] else f"at least {lower:.10g}"
            return f"{self.name} must be {limit}, got {value:.10g}"
        if value > upper:
            return f"{self.name} must be at most {upper:.10g}, got {value:.10g}"
        return None


class Constraint(NamedTuple):
    """A weighted sum of parameters that may not exceed a limit."""

    text: str
    weights: Mapping[str, float]
    limit: float = 0.0


def intercept(name: str) -> Parameter:
    """A positive parameter in units of variance."""
    return Parameter(name, INTERCEPT_FLOOR, units=2, domain=POSITIVE)


def lag_names(name: str, order: int) -> list[str]:
    """The names ``name[1]`` to ``name[order]``."""
    return [f"{name}[{lag}]" for lag in range(1, order + 1)]


def power_parameter(name: str, lowest: float = 0.5) -> Parameter:
    """A power of the residual's size. At lower ones the likelihood has a spike at each return."""
    ends = lowest, 4.0
    return Parameter(name, *ends, max_step=0.5, domain=POSITIVE, profiled=True, search_bounds=ends)
