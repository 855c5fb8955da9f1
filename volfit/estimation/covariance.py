"""The covariance of the estimates, and which of them have none.

The usual theory fails for a parameter on a bound or one that the data do not identify. Those are
fixed where they are and named; the others get the covariance of the smaller model that is left.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from volfit.estimation.influence import find_leverage
from volfit.estimation.problem import Problem
from volfit.estimation.targeting import target_errors, target_pull
from volfit.numerics.arrays import Array
from volfit.numerics.differences import hessian, jacobian
from volfit.output.notes import FitWarning, Note
from volfit.output.wording import option

COV_TYPES = {
    "robust": "robust to a wrong innovation distribution (sandwich)",
    "oim": "from the Hessian",
    "opg": "from the outer product of the scores",
    "hac": "robust to a wrong distribution and to correlated scores (Newey-West)",
}
_FLAT = 1e-7  # an eigenvalue of the unit-diagonal information below which a direction is flat
_BURSTY = 0.7  # of `target_errors`: its estimate falls short, and errors turn skewed before 1
_WIDER = 1.5  # the factor on a standard error at which a 95% interval covers only 80%
_LEAST = 15  # observations for a standard error of a regressor in the variance
_FEW = "it rests on too few observations; test it with compare_lr_test"
FIXED, JUMPS, ON_A_BOUND = "held fixed", "the likelihood jumps in it", "on a bound"
BY_BOOTSTRAP = 'Use conf_int(method="bootstrap").'
BY_RATIO = 'Use conf_int(method="bootstrap"), or fit_constrained and compare_lr_test.'


def distrust(kind: str, names: list[str], cause: str, remedy: str) -> Note:
    """The note that these parameters' intervals cannot be trusted; without names, that none can."""
    whose = "interval" + "s" * (len(names) != 1) + f" for {', '.join(names)}" * bool(names)
    text = f"The {whose} cannot be trusted: {cause}. {remedy}"
    return Note(kind, text, FitWarning, facts={"parameters": names})


_NO_FOURTH_MOMENT = distrust(
    "no_fourth_moment",
    [],
    "the fourth moment of the returns is infinite or nearly so, which leaves the targeted variance "
    "an error far from normal",
    "Fit without targeting.",
)


class Inference(NamedTuple):
    """A covariance in the user's units, with NaN for the parameters that have a reason."""

    cov: Array
    reasons: dict[str, str]
    #: The limits on several parameters at once that the estimate is up against.
    binding: list[str]
    #: Where the standard errors are not the usual ones, or are not to be trusted.
    notes: tuple[Note, ...] = ()

    @property
    def is_doubted(self) -> bool:
        """Whether a note says that some intervals cannot be trusted."""
        return any(note.category for note in self.notes)


def _mean_is_on_a_spike(problem: Problem, point: Array) -> bool:
    """Whether a residual of 0 meets a cusp so sharp that the likelihood falls off at once."""
    params, k_mean = problem.params(point), problem.specification.k_mean
    if not k_mean or np.abs(problem.likelihood.shocks(params).resid).min() > 1e-5:
        return False
    aside = 1e-3 / np.sqrt(problem.likelihood.nobs) * (np.arange(len(point)) < k_mean)
    return (
        problem.value(point) - max(problem.value(point + aside), problem.value(point - aside))
        > 0.01
    )


def _reasons(problem: Problem, point: Array) -> dict[int, str]:
    """Why parameters have no standard error, as far as their values tell."""
    specification = problem.specification
    unidentified = specification.process.unidentified(problem.params(point)[specification.own])
    at_bound = np.abs(point - problem.box[:2]).min(axis=0) < 1e-9
    on_a_spike = _mean_is_on_a_spike(problem, point)
    reasons = {}
    for i, parameter in enumerate(specification.parameters):
        if parameter.name in problem.fixed:
            reasons[i] = FIXED
        elif parameter.jumps:
            reasons[i] = JUMPS
        elif problem.box[2, i] == 0:
            reasons[i] = "set by variance targeting"
        elif parameter.name in unidentified:
            reasons[i] = "not identified"
        elif at_bound[i]:
            reasons[i] = ON_A_BOUND
        elif on_a_spike and i < specification.k_mean:
            reasons[i] = "on a spike of the likelihood"
    return reasons


def _curvature(
    problem: Problem, point: Array, information: Array, free: NDArray[np.bool_]
) -> Array:
    """The negative Hessian."""
    length, specification = np.where(free, 1e-4, 0.0), problem.specification
    narrow = -hessian(problem.evaluate, point, information, length)
    # |residual| puts kinks in the mean. Only a wide step sees the curvature that they add up to.
    is_everywhere = bool(specification.mean.in_mean) or specification.dist_type.has_moving_cusp
    kinked = (np.arange(len(point)) < specification.k_mean) | is_everywhere
    wide = -hessian(problem.evaluate, point, information, 1e4 * length * kinked)
    if np.allclose(np.diag(narrow)[kinked], np.diag(wide)[kinked], rtol=0.2, atol=0):
        return narrow
    if is_everywhere:  # wide steps are too rough for parameters as collinear as omega and beta
        return information
    return -hessian(problem.evaluate, point, information, np.where(kinked, 1e4, 1) * length)


def _directions(free: NDArray[np.bool_], unit: Array, walls: Array) -> Array:
    """A basis, in columns, of the moves of the free coordinates that keep to the walls."""
    basis = np.diag(unit)[:, free]
    return basis @ linalg.null_space(walls @ basis) if len(walls) and free.any() else basis


def _long_run(scores: Array, maxlags: int | None) -> Array:
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    return S_hac_simple(scores, nlags=maxlags)


def _few_observations(names: list[str], is_sandwich: bool) -> Note:
    if not is_sandwich:
        remedy = f"Use {option('cov_type', 'robust')}."
        return distrust("few_in_mean", names, "few observations determine them", remedy)
    return Note(
        "few_in_mean",
        f"Few observations determine {', '.join(names)}. For those, standard errors take the "
        "model's variance in place of the squared residual.",
    )


def _bound_note(names: list[str], reasons: dict[int, str], information: Array) -> list[Note]:
    """A caution if errors are small only because they take an estimate on a bound as exact."""
    free = [i for i in range(len(names)) if i not in reasons]
    bound = [i for i, reason in reasons.items() if reason == ON_A_BOUND]
    if not (free and bound):
        return []
    unit = np.sqrt(np.maximum(np.diag(information), 1e-12))
    scaled = information / np.outer(unit, unit) + _FLAT * np.eye(len(unit))
    given, loose = (np.diag(np.linalg.inv(scaled[np.ix_(i, i)])) for i in (free, free + bound))
    narrow = [names[i] for i, x, y in zip(free, given, loose, strict=False) if y > _WIDER**2 * x]
    known = ", ".join(names[i] for i in bound)
    cause = f"the errors take {known} as known, and would be far wider otherwise"
    return [distrust("beside_a_bound", narrow, cause, BY_RATIO)] if narrow else []


def infer(problem: Problem, params: Array, cov_type: str, maxlags: int | None) -> Inference:
    """The covariance at `params`, which are in the user's units."""
    point = problem.user_point(params)
    problem = problem.on(problem.likelihood.near(problem.params(point)))
    names, here = problem.specification.names, problem.evaluate(point)
    if here.value == -np.inf or problem.likelihood.filtered(problem.params(point)).collapsed:
        reason = "no maximum here"
        return Inference(np.full((len(names),) * 2, np.nan), dict.fromkeys(names, reason), [])
    reasons = _reasons(problem, point)
    free = np.array([i not in reasons for i in range(len(point))], dtype=bool)
    rows, limits = problem.walls(point)
    tight = np.abs(limits - rows @ point) < 1e-8
    if problem.is_nonlinear:  # the search follows tangents, which may leave it just inside
        tight[-1] = problem.excess(point) > -1e-5
    texts = [*problem.texts, problem.specification.process.growth_limit]

    information = here.information
    standardised = problem.params(point)
    scores = problem.likelihood.scores(standardised) @ problem.chain(point)
    # A prior counts as further data, so that under a true distribution all kinds give the
    # posterior's.
    chain = problem.chain(point)
    known = chain.T @ problem.log_prior(standardised).information @ chain
    if cov_type == "opg":
        bread = scores.T @ scores + known
    else:
        bread = _curvature(problem, point, information, free)
    unit = 1 / np.sqrt(np.maximum(np.diag(information), 1e-12))
    while (basis := _directions(free, unit, rows[tight])).size:
        eigenvalues, vectors = np.linalg.eigh(basis.T @ bread @ basis)
        if eigenvalues[0] > _FLAT:
            break
        # Fix the last of the parameters that weigh most in the flattest direction.
        weight = np.abs(basis @ vectors[:, 0] / unit)
        culprit = int(np.flatnonzero(weight > 0.7 * weight.max())[-1])
        reasons[culprit], free[culprit] = "not identified", False

    cov = basis @ np.linalg.solve(basis.T @ bread @ basis, basis.T)
    is_sandwich, notes = cov_type in ("robust", "hac"), []
    leverage = find_leverage(problem, point, free)
    for place, count in leverage.in_variance.items():
        if count < _LEAST:
            reasons[place] = _FEW
        else:
            cause = f"it rests on about {count:.0f} observations, and is too narrow"
            remedy = "Test it with compare_lr_test."
            notes.append(distrust("few_in_variance", [names[place]], cause, remedy))
    if leverage.in_mean:
        scores[leverage.observations, : problem.specification.mean.width] = 0.0
        notes.append(_few_observations([names[i] for i in leverage.in_mean], is_sandwich))
    if problem.specification.variance_targeting:
        errors, burstiness = target_errors(problem, point)
        pushes = np.outer(errors, target_pull(problem, point))
        notes += [_NO_FOURTH_MOMENT] * bool(burstiness > _BURSTY)
        scores += pushes
        if not is_sandwich:  # under the model's own distribution the two errors are uncorrelated
            cov = cov + cov @ pushes.T @ pushes @ cov
    if is_sandwich:
        meat = scores.T @ scores if cov_type == "robust" else _long_run(scores, maxlags)
        cov = cov @ (meat + known) @ cov + leverage.cov
    for i in np.flatnonzero(free & (np.abs(basis).sum(axis=1) < 1e-9 * unit)):
        reasons[int(i)] = ON_A_BOUND
    notes += _bound_note(names, reasons, information)
    to_user = jacobian(problem.user_params, point, problem.small_steps(point))
    cov = to_user @ cov @ to_user.T
    cov = (cov + cov.T) / 2
    cov[list(reasons)] = cov[:, list(reasons)] = np.nan
    return Inference(
        cov,
        {names[i]: reasons[i] for i in sorted(reasons)},
        [texts[i] for i in np.flatnonzero(tight)],
        tuple(notes),
    )
