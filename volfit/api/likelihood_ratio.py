"""The likelihood ratio test: against chi-square where that holds, and else by simulation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from volfit.estimation.covariance import infer
from volfit.inputs.arguments import Seed, one_of, read_rng, whole_number
from volfit.inputs.sample import Sample
from volfit.numerics.arrays import Array
from volfit.output.notes import FitWarning, Note, warn
from volfit.output.progress import progress_bar
from volfit.state.bootstrap import like_the_sample
from volfit.state.fit import Fit, estimate

_REPETITIONS = 199
#: By default a simulation stops once this many ratios reach the data's, as the test is then lost.
#: The p-value stays exact: it is Besag and Clifford's sequential one.
_ENOUGH = 20
_TIE = 1e-4  # ratios this close are equal, as when both estimates end on the null's bound


class LikelihoodRatio(NamedTuple):
    """Twice the gain in log-likelihood, its p-value, and the number of further parameters."""

    lr_stat: float
    p_value: float
    df_diff: int


def _free(fit: Fit) -> list[str]:
    return [name for name in fit.setup.specification.names if name not in fit.estimation.fixed]


def check_comparable(first: Fit, second: Fit) -> None:
    """Refuse fits whose likelihoods are not both maxima on the same returns."""
    if any(fit.is_carried or not fit.estimation.nobs for fit in (first, second)):
        raise ValueError("A likelihood ratio needs estimates from this sample; fit both models.")
    if any(fit.setup.specification.prior for fit in (first, second)):
        raise ValueError("A likelihood ratio needs maxima of the likelihood; fit without a prior.")
    ours, theirs = first.setup.given, second.setup.given
    is_as_long = (ours.hidden, len(ours.returns)) == (theirs.hidden, len(theirs.returns))
    if not (is_as_long and np.allclose(ours.returns, theirs.returns, rtol=1e-12, atol=0)):
        raise ValueError(
            "The two fits have different returns. Fit both to the same series, in the same units."
        )


def _check(full: Fit, null: Fit) -> None:
    check_comparable(full, null)
    if any(fit.setup.data.measure is not None for fit in (full, null)):
        raise ValueError("This test is not supported for a model with a measure; use wald_test.")
    ours, theirs = full.setup.data.returns, null.setup.data.returns
    if not np.allclose(ours, theirs, rtol=1e-12, atol=0):
        raise ValueError(
            "This test needs the same seasonal and events in both models; compare them by BIC."
        )
    if embedded(null, full) is not None:
        raise ValueError(
            "This model is a special case of the restricted one, so no ratio could speak against "
            "that. Swap them, as in larger.compare_lr_test(smaller)."
        )


def embedded(full: Fit, null: Fit) -> Array | None:
    """The parameters at which the full model is the null's fit, if their names tell."""
    specification, simpler = full.setup.specification, null.setup.specification
    named = dict(zip(simpler.names, null.params.tolist(), strict=True))
    if (nests := specification.dist_type.nests) and nests[0] == simpler.dist_name:
        named |= dict(zip(specification.names[-len(nests[1]) :], nests[1], strict=True))
    params = np.array([named.get(name, 0.0) for name in specification.names])
    is_nested = (
        set(_free(null)) < set(_free(full))
        and all(named.get(name, 0.0) == value for name, value in full.estimation.fixed.items())
        and not specification.fault(params)
        and abs(full.setup.likelihood.value(params) - full.setup.log_scale - null.llf) < _TIE
    )
    return params if is_nested else None


def _is_regular(full: Fit, null: Fit) -> bool:
    """Whether the null's fit is an inner point of the full model, and identifies all of it."""
    is_targeted = any(fit.setup.specification.variance_targeting for fit in (full, null))
    if is_targeted or (params := embedded(full, null)) is None:
        return False
    # The outer product is singular just where a parameter is unidentified, even off a maximum.
    there = infer(full.setup.problem(full.estimation.fixed), params, "opg", None)
    return not (there.reasons.keys() - full.estimation.fixed.keys() or there.binding or there.notes)


def _warn_of_a_wrong_dist(full: Fit, null: Fit, test: LikelihoodRatio) -> None:
    """Under a wrong distribution the ratio grows as the sandwich does over the inverse Hessian."""
    names, problem = full.setup.specification.names, full.setup.problem(full.estimation.fixed)
    tested = [names.index(name) for name in _free(full) if name not in _free(null)]
    robust, plain = (
        infer(problem, full.params, kind, None).cov[np.ix_(tested, tested)]
        for kind in ("robust", "oim")
    )
    sizes = np.sqrt(np.outer(np.diag(plain), np.diag(plain)))
    if not np.isfinite(robust / sizes).all():
        return
    inflation = np.trace(np.linalg.pinv(plain / sizes) @ (robust / sizes)) / len(tested)
    corrected = special.chdtrc(test.df_diff, test.lr_stat / inflation)
    if corrected > max(2 * test.p_value, 0.01):
        text = (
            f"The chi-square p-value of {test.p_value:.2g} cannot be trusted: the innovations do "
            f"not follow the model's distribution, which inflates the ratio about {inflation:.1f} "
            f'times, so it is nearer {corrected:.2g}. Use method="simulation", or heavier tails.'
        )
        warn(Note("wrong_distribution", text, FitWarning), stacklevel=4)


def _refitted(fit: Fit, returns: Array) -> float:
    setup = fit.setup
    sample = Sample(returns, regressors=setup.sample.regressors)
    other = setup.on_simulated(sample, setup.data.startup_nobs, setup.data.hidden)
    return estimate(other, None, fit.estimation).llf


def _simulated_ratios(full: Fit, null: Fit, rng: np.random.Generator) -> Iterator[float]:
    """The ratio on one sample after another from the null's fit, both models fitted anew."""
    source = like_the_sample(null, len(null.setup.data.returns))
    # Another distribution, or a latent variance that gives heavy tails, puts the tails to the test.
    is_latent = any(fit.setup.likelihood.is_mixture for fit in (full, null))
    if is_latent or full.setup.specification.dist_name != "normal":
        source = source._replace(pool=None)
    balance = 0
    while True:
        try:
            returns = source.sample(rng).returns
            ratio = 2 * (_refitted(full, returns) - _refitted(null, returns))
        except (ValueError, ArithmeticError) as error:
            if (balance := balance - 5) < -25:
                raise ValueError(
                    f"Too many samples from the restricted fit cannot be fitted ({error}), so the "
                    "test has no null distribution. Choose a stationary restricted model."
                ) from error
        else:
            balance += 1
            yield ratio


def lr_test(
    full: Fit, null: Fit, method: str, repetitions: int | None, rng: Seed, progress: bool | None
) -> LikelihoodRatio:
    """What `VolatilityResults.compare_lr_test` returns."""
    with np.errstate(all="ignore"):
        _check(full, null)
    one_of("method", method, ("auto", "simulation"))
    most = _REPETITIONS if repetitions is None else whole_number("repetitions", repetitions, 19)
    generator = read_rng(0 if rng is None else rng)
    ratio, df_diff = 2 * (full.llf - null.llf), len(_free(full)) - len(_free(null))
    if not (full.estimation.converged and null.estimation.converged):
        message = "A fit did not converge, so the likelihood ratio cannot be trusted."
        warn(Note("not_converged", message, FitWarning), stacklevel=3)
    with np.errstate(all="ignore"):
        if method == "auto" and _is_regular(full, null):
            test = LikelihoodRatio(ratio, float(special.chdtrc(df_diff, max(ratio, 0))), df_diff)
            if test.p_value < 0.1:
                _warn_of_a_wrong_dist(full, null, test)
            return test
        reached, ratios = 0, _simulated_ratios(full, null, generator)
        with progress_bar(range(1, most + 1), "Simulating", progress) as counts:
            for count in counts:
                reached += next(ratios) >= ratio - _TIE
                if repetitions is None and reached == _ENOUGH:
                    return LikelihoodRatio(ratio, reached / count, df_diff)
    return LikelihoodRatio(ratio, (reached + 1) / (most + 1), df_diff)
