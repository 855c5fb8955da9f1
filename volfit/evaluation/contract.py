"""The checks that every model must pass, for the author of a new one."""

import pickle
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import special

from volfit.api.candidates import builder, built
from volfit.api.model import VolatilityModel
from volfit.api.registry import BUILT_IN
from volfit.inputs.arguments import Seed, flag, read_rng
from volfit.output.notes import (
    sentences,
)

_NOBS, _LEVEL = 4000, 1e-4  # a correct model fails a statistical check this rarely


class _Trial:
    """A model at known parameters, with returns simulated from them."""

    def __init__(
        self, build: Callable[..., VolatilityModel], params: Any, rng: Seed, is_measured: bool
    ) -> None:
        self._build, self.rng = build, read_rng(rng)
        noise = self.rng.standard_normal(_NOBS)
        self.measure = np.exp(noise) if is_measured else None
        bare = self.build((noise - noise.mean()) / noise.std())
        if not isinstance(bare, VolatilityModel):
            raise ValueError("The checks are of one model; give each of its members.")
        self.truth = bare.filter(bare.start_params if params is None else params).params
        if is_measured:  # so that the noise has no say in how the measure is simulated
            bare = self.build(None)
        path = bare.simulate(self.truth, _NOBS, rng=self.rng)
        self.returns, self.measure = path["returns"], path.get("measure")
        self.model = self.build(self.returns)
        self.result = self.model.fit()

    def _with(self, count: int) -> dict[str, Any]:
        return {} if self.measure is None else {"measure": np.asarray(self.measure)[:count]}

    def build(self, returns: Any) -> Any:
        """The model of the first returns, in any units."""
        return built(partial(self._build, **self._with(np.size(returns))), returns)

    def derivatives(self) -> None:
        """The scores are the slopes of the log-likelihood."""
        model, params = self.build(self.returns[:200]), self.truth.to_numpy()
        scores = model.score_obs(params)
        for i, parameter in enumerate(model.internal.specification.parameters):
            if parameter.lower < params[i] < parameter.upper and not parameter.jumps:
                step = 1e-6 * (abs(params[i]) if abs(params[i]) > 1e-12 else self.returns.std())
                move = step * np.eye(len(params))[i]
                slopes = (model.loglikeobs(params + move) - model.loglikeobs(params - move)) / (
                    2 * step
                )
                limit = 1e-4 * np.abs(slopes).max() + 1e-12 / step
                assert_allclose(scores[:, i], slopes, atol=limit, err_msg=parameter.name)

    def recovery(self) -> None:
        """A fit to simulated returns is sound, and recovers the true parameters."""
        problem = self.model.internal.problem({})  # what a fit maximises, a prior included
        best, true = (problem.user_point(x.to_numpy()) for x in (self.result.params, self.truth))
        ratio = 2 * (problem.value(best) - problem.value(true))
        if not self.result.sound:
            raise AssertionError(sentences(self.result.internal.estimation.warnings))
        if not -1e-6 < ratio < special.chdtri(max(len(self.truth), 1), _LEVEL):
            raise AssertionError(f"The likelihood ratio against the truth is {ratio:.4g}.")

    def units(self) -> None:
        """Returns in other units give the same fit."""
        other = self.build(self.returns * 100).fit()
        assert_allclose(other.llf + _NOBS * np.log(100), self.result.llf, atol=1e-2, rtol=0)

    def updating(self) -> None:
        """Appended returns change no earlier variance, and the first has the forecast one."""
        variance, coming = self.result.conditional_variance, self.result.forecast(1)["variance"]
        later = self.result.append(
            self.returns[:5].to_numpy(), **self._with(5)
        ).conditional_variance
        assert_allclose(later[: _NOBS + 1], [*variance, *coming], rtol=1e-6)

    def forecasts(self) -> None:
        """Simulated paths have the forecast variance at each step."""
        expected = self.result.forecast(5)["variance"].to_numpy()
        paths = self.result.simulate(5, anchor="end", repetitions=5000, rng=self.rng)["returns"]
        squares = paths.sub(paths.mean(axis=1), axis=0) ** 2
        errors = (squares.mean(axis=1) - expected) / squares.sem(axis=1)
        if not errors.abs().max() < -special.ndtri(_LEVEL / 100):
            raise AssertionError(f"They differ by {errors.abs().max():.1f} standard errors.")

    def sharing(self) -> None:
        """The results reach another process as they are."""
        from joblib.externals.loky.backend.reduction import dumps

        assert_allclose(pickle.loads(dumps(self.result)).forecast(1), self.result.forecast(1))


class _Passed(pd.Series):
    """A Series that prints its sentences whole."""

    def __repr__(self) -> str:
        lines = [f"  {name:<13}{sentence}" for name, sentence in self.items()]
        return "\n".join(["The model passes these checks:", *lines])


def check_model(model: Any, params: Any = None, *, rng: Seed = 0, **options: Any) -> pd.Series:
    """Run the checks that every model must pass, on returns simulated from it.

    Parameters
    ----------
    model : class, str or callable
        The model, such as a subclass of `Recursion`.
    params : array_like or dict, optional
        The parameters to simulate from; by default the model's starts.
    rng : int or Generator, default 0
        The source of randomness.
    **options
        The model's options, such as ``dist="t"``. With ``measure=True`` one is simulated too.

    Returns
    -------
    Series
        What each check showed, by its name.

    Raises
    ------
    AssertionError
        If any check fails, with each that did.
    """
    shown, failures = {}, []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # `recovery` reports those of the fit
        is_measured = flag("measure", options.pop("measure", False))
        build = builder(model, options)
        known = BUILT_IN.get(getattr(getattr(build, "func", build), "__name__", ""))
        trial = _Trial(build, params, rng, is_measured or bool(known and known.needs_measure))
        for name in ("derivatives", "recovery", "units", "updating", "forecasts", "sharing"):
            shown[name] = (check := getattr(trial, name)).__doc__
            try:
                check()
            except (AssertionError, ValueError, ArithmeticError) as error:
                failures.append(
                    f"- {name}: {shown[name]} But: {' '.join(str(error).split())[:300]}"
                )
    if failures:
        raise AssertionError("\n".join([f"{trial.model!r} fails these checks:", *failures]))
    return _Passed(shown, name="passed")
