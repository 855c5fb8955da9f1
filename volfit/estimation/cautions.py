"""When intervals of so many standard errors either way cover far less than they claim.

`python -m tests.benchmarks.coverage` measures what each rule catches.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from volfit.estimation.covariance import BY_BOOTSTRAP, BY_RATIO, JUMPS, Inference, distrust
from volfit.estimation.problem import Problem
from volfit.filtering.process import WholeSample
from volfit.numerics.arrays import Array
from volfit.output.notes import Note

#: Half of chi-square's 95% point at two degrees of freedom: optima differ in several parameters.
_ACCEPTED = 3.0
_WEAK = 10.0  # a gain in log-likelihood over constant variance; noise reaches about 5
_UNSEEN = 0.02  # the weight of lags n to 2n, in units of 1/√n, as standard errors shrink so
_LOPSIDED = 0.25  # a standard error, over the estimate of a parameter that is a scale


def _other_optimum(
    problem: Problem, params: Array, errors: Array, optima: Sequence[Sequence[float]]
) -> Iterator[Note]:
    """A likelihood ratio accepts another optimum that the intervals would rule out."""
    for optimum in map(np.array, optima):
        distances = np.nan_to_num(np.abs(optimum - params) / errors)
        if not distances[far := int(distances.argmax())] > 3:
            continue
        own, other = (problem.value(problem.user_point(each)) for each in (params, optimum))
        if own - other < _ACCEPTED:
            value = f"{problem.specification.names[far]} = {optimum[far]:.3g}"
            cause = f"another optimum, with {value}, fits almost as well"
            yield distrust("other_optimum", [], cause, BY_RATIO)


def _nearly_constant(problem: Problem, params: Array, names: list[str]) -> Iterator[Note]:
    """The returns say little about how a variance moves if it hardly does."""
    if len(names) < 2 or problem.specification.prior:
        return
    variance = problem.likelihood.path(problem.params(problem.user_point(params)))[1]
    if len(variance) * np.var(np.log(variance)) / 4 < _WEAK:
        cause = "the variance changes too little in this sample to determine them"
        yield distrust("nearly_constant", names, cause, BY_BOOTSTRAP)


def _unseen_past(
    problem: Problem, params: Array, errors: Array, names: list[str]
) -> Iterator[Note]:
    """The fit takes what the returns before the sample contribute for a larger intercept."""
    specification, nobs = problem.specification, len(problem.likelihood.data.returns)
    if not (names and isinstance(process := specification.process, WholeSample)):
        return
    # The estimates that miss are those with too short a memory, so take the intervals' tops.
    tops = (params + 2 * np.nan_to_num(errors))[specification.own]
    longest = np.minimum(tops, [parameter.upper for parameter in process.parameters])
    weights = process.memory(longest, specification.dist(params), 2 * nobs)
    if weights is not None and weights[nobs:].sum() > _UNSEEN / math.sqrt(nobs):
        cause = "the memory may reach far back before the sample, which biases the estimates"
        yield distrust("unseen_past", names, cause, BY_BOOTSTRAP)


def _searched(reasons: Mapping[str, str], names: list[str]) -> Iterator[Note]:
    """The best of many windows or thresholds has an error too, which spreads to the others."""
    if names and (jumping := [name for name, reason in reasons.items() if reason == JUMPS]):
        cause = f"the errors take {' and '.join(jumping)} as known"
        yield distrust("searched", names, cause, BY_BOOTSTRAP)


def _lopsided(problem: Problem, params: Array, errors: Array) -> Iterator[Note]:
    """A scale's standard error grows with its estimate, so a low one gets a narrow interval."""
    each = zip(problem.specification.parameters, errors / params, strict=True)
    if names := [p.name for p, share in each if p.coordinate == "log" and share > _LOPSIDED]:
        cause = "so large an error reaches further above the estimate than below it"
        yield distrust("lopsided", names, cause, BY_BOOTSTRAP)


def with_cautions(
    found: Inference, problem: Problem, params: Array, optima: Sequence[Sequence[float]]
) -> Inference:
    """The inference, with the first of these reasons to distrust it that holds."""
    errors = np.sqrt(np.diag(found.cov))
    names = [name for name in problem.specification.process.names if name not in found.reasons]
    cautions = [
        *_other_optimum(problem, params, errors, optima),
        *_nearly_constant(problem, params, names),
        *_unseen_past(problem, params, errors, names),
        *_searched(found.reasons, names),
        *_lopsided(problem, params, errors),
    ]
    return found._replace(notes=(*found.notes, *cautions[:1]))
