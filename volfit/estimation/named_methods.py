"""The optimisers that statsmodels names. Where one ends is a further start for the usual search."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from volfit.estimation.problem import Problem
from volfit.estimation.search import MAXITER
from volfit.estimation.starts import first_start
from volfit.inputs.arguments import any_spelling, whole_number
from volfit.numerics.arrays import Array

#: For each name, scipy's; None where it means what `fit` does anyway.
METHODS: dict[str, str | None] = {
    **dict.fromkeys(["mle", "newton", "statespace", "innovations_mle"]),
    "bfgs": "BFGS",
    "lbfgs": "L-BFGS-B",
    "nm": "Nelder-Mead",
    "powell": "Powell",
    "cg": "CG",
    "slsqp": "SLSQP",
}
_IMPOSSIBLE = 1e6


class Search(NamedTuple):
    """The arguments of `fit` that steer its search."""

    method: str | None = None
    maxiter: int = MAXITER
    disp: bool | int | str = False


def read_search(method_kwargs: Any, **direct: Any) -> Search:
    """Those given directly and those in `method_kwargs`, checked."""
    given = direct if method_kwargs is None else _joined(direct, method_kwargs)
    method = given["method"]
    method = None if method is None else any_spelling("method", method, METHODS)
    return Search(method, whole_number("maxiter", given["maxiter"]), given["disp"])


def _joined(direct: dict[str, Any], more: Any) -> dict[str, Any]:
    if not isinstance(more, Mapping) or more.keys() - direct.keys():
        raise ValueError(f"method_kwargs takes {', '.join(direct)} only; got {more!r}.")
    for name in more:
        # ARIMA's own method, such as "statespace", goes beside the optimiser's.
        is_spare = name == "method" and direct[name] in (key for key, x in METHODS.items() if not x)
        if direct[name] != getattr(Search(), name) and not is_spare:
            raise ValueError(f"{name} is in method_kwargs too; give it once.")
    return direct | dict(more)


def end_of(method: str, problem: Problem, start: Array | None, maxiter: int) -> Array | None:
    """The parameters, in the user's units, that scipy's optimiser reaches from `start`."""
    from scipy import optimize

    first = first_start(problem) if start is None else problem.user_point(start)
    free = problem.box[2] > 0
    if not free.any():
        return start

    def inside(values: Array) -> Array | None:
        point = first.copy()
        point[free] = values
        return problem.feasible(point)

    def loss(values: Array) -> float:
        if (point := inside(values)) is None or not np.isfinite(value := problem.value(point)):
            return _IMPOSSIBLE
        # Beyond the limits the loss leads back to them.
        return float(np.sum((point[free] - values) ** 2) - value / problem.likelihood.nobs)

    end = inside(
        optimize.minimize(loss, first[free], method=method, options={"maxiter": maxiter}).x
    )
    return start if end is None or problem.value(end) == -np.inf else problem.user_params(end)
