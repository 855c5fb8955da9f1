"""Confidence intervals from fits to series that a fit simulates.

Near a bound such as b = 1 the estimates are biased, and the percentile interval doubles that bias.
The basic interval undoes it, but shrinks to a point as the estimate nears the bound. The shortest
interval that holds both has neither fault, and equals each where errors are symmetric.

The bias is also larger at the truth than at the estimates. So every second series comes from
parameters that the truth may have: the estimates, less the error of the refit before it.
"""

import math
from contextlib import suppress

import numpy as np

from volfit.estimation.optimiser import to_parameters
from volfit.estimation.problem import Problem, coordinates
from volfit.inputs.arguments import Seed, read_rng, whole_number
from volfit.inputs.parallel import run_batches
from volfit.inputs.parameters import POSITIVE
from volfit.numerics.arrays import Array
from volfit.output.notes import FitWarning, Note, warn
from volfit.state.fit import Fit, estimate
from volfit.state.refits import Simulator

MAX_REPETITIONS = 100_000
_REPETITIONS = 199
_BURN = 1000
_LEAST_POOL = 30
_BATCH = 4
_PLAUSIBLE = 10.0  # how far the truth's log-likelihood may lie below the maximum
_LEAST_SHARE = 0.2  # of an intercept's estimate; at 0 the variance would die out


def like_the_sample(fit: Fit, nobs: int) -> Simulator:
    """A source of samples that have a past, as real ones do."""
    setup, pool = fit.setup, None
    # A normal fit serves under any distribution, so its samples keep the data's.
    if setup.specification.dist_name == "normal" and len(z := fit.innovations) >= _LEAST_POOL:
        pool = (z - z.mean()) / z.std()
    # The level that a persistence near 1 implies may be far above any that the sample has seen.
    usual = float(np.median(fit.moments[1] / setup.scale**2))
    level = min(fit.implied("typical_variance", setup.data.variance_exog) or usual, usual)
    # A variance that hardly reverts would only drift away from the data while it burns in.
    burn = _BURN if (fit.implied("half_life") or 0) < _BURN else 0
    return Simulator(setup, fit.params, nobs, level, burn, pool)


def _mirrored(problem: Problem, estimates: Array, refit: Array) -> Array:
    """What the truth would be if the estimates had this refit's error, as far as it may go."""
    centre = problem.user_point(estimates)
    point = 2 * centre - problem.user_point(refit)
    for i, parameter in enumerate(problem.specification.parameters):
        if parameter.jumps:
            point[i] = centre[i]
        elif parameter.domain == POSITIVE and parameter.coordinate == "linear":
            point[i] = max(point[i], _LEAST_SHARE * centre[i])
    lowest = problem.value(centre) - _PLAUSIBLE
    for share in (1, 0.5, 0.25):
        inside = problem.feasible(centre + share * (point - centre))
        if inside is not None and problem.value(inside) > lowest:
            return problem.user_params(inside)
    return estimates


def _errors(fit: Fit, source: Simulator, seeds: list[int]) -> list[Array | None]:
    """Each refit's error in the search's coordinates; None if it failed, and NaN for a word."""
    problem, names = fit.setup.problem(fit.estimation.fixed), fit.setup.param_names
    found: list[Array | None] = [None] * len(seeds)
    truth = fit.params
    for i, seed in enumerate(seeds):
        simulator, truth = source._replace(params=truth), fit.params
        with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):
            sample = simulator.sample(np.random.default_rng(seed))
            refit = estimate(fit.setup.on_simulated(sample), None, fit.estimation)
            after, before = coordinates(problem.kinds, np.array([refit.params, simulator.params]))
            found[i] = np.where([name in refit.in_words for name in names], np.nan, after - before)
            if i % 2 == 0:
                truth = _mirrored(problem, fit.params, refit.params)
    return found


def _range(problem: Problem, params: Array) -> Array:
    """Rows of the lowest and the highest coordinate that the model allows each parameter."""
    box, kinds = problem.box[:2].copy(), problem.kinds
    for i, parameter in enumerate(problem.specification.parameters):
        if parameter.name in problem.fixed:
            box[:, i] = coordinates(kinds, params)[i]
        elif parameter.domain:
            box[:, i] = np.sort(coordinates(kinds[i : i + 1], np.array([parameter.domain]).T)[:, 0])
    for row, limit in zip(problem.rows, problem.limits, strict=True):
        least = np.where(row == 0, 0.0, (row * box).min(axis=0))
        for i in np.flatnonzero(row).tolist():
            side, end = int(row[i] > 0), (limit - np.delete(least, i).sum()) / row[i]
            box[side, i] = (min if side else max)(box[side, i], end)
    return box


def _reach(errors: Array, alpha: float) -> float:
    """The larger of the sizes of the errors' two quantiles; inf if there are too few to tell."""
    errors = np.sort(errors[~np.isnan(errors)])
    if (len(errors) + 1) * alpha < 1:
        return math.inf
    rank = max(int((len(errors) + 1) * alpha / 2), 1)
    return max(-errors[rank - 1], errors[-rank])


def _limits(fit: Fit, errors: Array, alpha: float) -> Array:
    """The intervals. They are symmetric in the search's coordinates, such as ln B and 1/nu."""
    problem, names = fit.setup.problem(fit.estimation.fixed), fit.setup.param_names
    kinds, own = problem.kinds, fit.params[problem.specification.own]
    centre = coordinates(kinds, fit.params)
    reach = np.array([_reach(each, alpha) for each in errors.T])
    unknown = {*fit.in_words, *problem.specification.process.unidentified(own)}
    reach[[name in unknown for name in names]] = math.inf
    allowed = _range(problem, fit.params)
    ends = np.clip([centre - reach, centre + reach], *allowed)
    limits = np.array([to_parameters(kinds, end)[0] for end in ends])
    # The search stops just short of a bound such as b < 1, which the interval includes.
    limits = np.sort(np.where(ends == allowed, limits.round(7) + 0.0, limits), axis=0)
    limits = np.array([np.minimum(limits[0], fit.params), np.maximum(limits[1], fit.params)])
    limits[:, [name in problem.fixed for name in names]] = np.nan
    return limits.T


def bootstrap_intervals(
    fit: Fit,
    alpha: float,
    repetitions: int | None,
    rng: Seed,
    n_jobs: int | None,
    progress: bool | None,
) -> Array:
    """What `VolatilityResults.conf_int` gives: a row of two limits for each parameter."""
    if not fit.estimation.nobs:
        raise ValueError(
            'method="bootstrap" does not apply to given parameters, which have no error; use the '
            "results of fit()."
        )
    fit, least = fit.original, math.ceil(1 / alpha) - 1
    if repetitions is None:
        repetitions = max(_REPETITIONS, 10 * least + 9)
    count = whole_number("repetitions", repetitions, max(least, 1), MAX_REPETITIONS)
    seeds = read_rng(0 if rng is None else rng).integers(2**63, size=count).tolist()
    source = like_the_sample(fit, fit.estimation.nobs)
    batches = [(fit, source, seeds[i : i + _BATCH]) for i in range(0, count, _BATCH)]
    found = run_batches(_errors, batches, count, "Refitting", n_jobs, progress)
    errors = [each for each in found if each is not None]
    outcome = f"Only {len(errors):,} of {count:,} series simulated from this fit could be fitted"
    if len(errors) < max(least, count / 2):
        raise ValueError(f"{outcome}. Choose a stationary model, or raise repetitions.")
    if len(errors) < (1 - alpha) * count:
        text = f"{outcome}, so the intervals may be too narrow. Choose a stationary model."
        warn(Note("failed_refits", text, FitWarning), stacklevel=3)
    with np.errstate(all="ignore"):
        return _limits(fit, np.array(errors), alpha)
