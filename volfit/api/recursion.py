"""A model of the user's own, declared by its parameters and one step of its equation."""

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Unpack, cast

from volfit.api.model import Options, VolatilityModel
from volfit.filtering.declared import Declared, freeze
from volfit.inputs import parameters
from volfit.inputs.arguments import real_number
from volfit.numerics.tracing import traceable

_FUNCTIONS = ("step", "start", "variance", "persistence", "rescale")
#: How many equations this process has recorded.
recorded = 0


@dataclass(frozen=True)
class Parameter:
    """A parameter of a `Recursion`.

    Parameters
    ----------
    start : float
        A usual value for returns of variance 1, where the search begins.
    lower, upper : float, optional
        The bounds of the estimate, for such returns.
    units : float, default 0
        Returns times c give this parameter times ``c**units``: 2 for an intercept of the
        variance, 1 for a shift of the residual, and 0 for a weight.
    """

    start: float
    lower: float = -math.inf
    upper: float = math.inf
    _: KW_ONLY
    units: float = 0

    def __post_init__(self) -> None:
        real_number("units", self.units)
        if not self.lower <= real_number("start", self.start) <= self.upper > self.lower:
            raise ValueError(
                f"A Parameter needs lower <= start <= upper and lower < upper; got start "
                f"{self.start}, lower {self.lower} and upper {self.upper}."
            )

    def _named(self, name: str, is_rescaled: bool) -> parameters.Parameter:
        # In other units only the signs of the bounds still hold.
        signs = 0.0 if self.lower >= 0 else -math.inf, 0.0 if self.upper <= 0 else math.inf
        domain = signs if self.units or is_rescaled else None
        is_memory = not self.units and self.start >= 0.5 and self.upper == 1
        bounds = float(self.lower), float(self.upper)
        return parameters.Parameter(name, *bounds, self.units, domain=domain, profiled=is_memory)


def _process_of(model: type) -> Declared:
    """The process as the class, and whatever its functions refer to, stand now."""
    global recorded
    recorded += 1
    name, own = (
        model.__name__,
        [each for each in model.__mro__[::-1] if each not in Recursion.__mro__],
    )
    members = {key: getattr(model, key) for each in own for key in vars(each)}
    declared = {key: value for key, value in members.items() if isinstance(value, Parameter)}
    functions = {key: traceable(members[key]) for key in _FUNCTIONS if key in members}
    if "step" not in functions or ("variance" in functions and "start" not in functions):
        raise TypeError(
            f"{name} must define step(p, state, resid), and start(p, v0) too if it defines "
            "variance(p, state). See help(volfit.Recursion)."
        )
    taken = {*dir(Recursion), *_FUNCTIONS, "internal", "mu", "nu", "skew"}
    if clashes := sorted(taken & declared.keys()):
        raise ValueError(f"Models use the name {clashes[0]!r} already; rename {name}'s parameter.")
    named = tuple(each._named(key, "rescale" in functions) for key, each in declared.items())
    starts = tuple(float(each.start) for each in declared.values())
    return freeze(name, named, starts, functions)


class Recursion(VolatilityModel):
    """The base of a model of your own: declare its parameters and one step of its equation.

    A subclass has a `Parameter` for each parameter, and the functions below, which take the
    parameters as `p`, in place of ``self``. It then does all that the built-in models do. The
    functions may use arithmetic, ``if``, and the usual functions of `math` and `numpy`.

    ``step(p, state, resid)``
        The next state after a residual. By default the state is the conditional variance.
    ``persistence(p)``, optional
        What `fit` keeps below 1. It also gives the half-life.
    ``start(p, v0)``, optional
        The first state, a number or a tuple, if v0 stands for every earlier square and variance.
        By default it is the mean of the steps from v0 after a rise and a fall of √v0.
    ``variance(p, state)``, optional
        The conditional variance, if it is not the state's first number. `variance_exog` adds to
        that number.
    ``rescale(p, factor)``, optional
        A dict of the parameters that `units` cannot describe, for returns times `factor`.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    **options
        The options of every model; see `VolatilityModel`.

    Examples
    --------
    >>> import volfit
    >>> class AbsoluteGARCH(volfit.Recursion):
    ...     omega = volfit.Parameter(0.03, lower=0, units=1)
    ...     alpha = volfit.Parameter(0.1, lower=0)
    ...     beta = volfit.Parameter(0.89, lower=0, upper=1)
    ...
    ...     def step(p, variance, resid):
    ...         return (p.omega + p.alpha * abs(resid) + p.beta * variance**0.5) ** 2
    >>> AbsoluteGARCH(volfit.datasets.load_returns("dem2gbp")).fit().converged
    True
    """

    def __init__(self, endog: Any = None, exog: Any = None, **options: Unpack[Options]) -> None:
        process = cast(Any, options).pop("_process", None) or _process_of(type(self))
        super().__init__(process, {}, endog, exog, **options)

    def _builder(self, options: Mapping[str, Any]) -> Callable[..., Any]:
        return partial(super()._builder(options), _process=self.internal.process)
