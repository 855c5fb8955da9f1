"""What every model can do: evaluate its likelihood, fit, filter, forecast and simulate."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from volfit.api import registry
from volfit.api.base import ModelData
from volfit.api.estimates import read_estimation
from volfit.api.options import Options
from volfit.api.results import VolatilityResults
from volfit.api.saving import restored_fit
from volfit.api.signature import show_options
from volfit.estimation.named_methods import METHODS, Search, end_of, read_search
from volfit.estimation.search import MAXITER
from volfit.estimation.starts import first_start
from volfit.forecasting.innovations import resampled
from volfit.forecasting.options import Inputs
from volfit.forecasting.simulation import (
    Origin,
    check_size,
    cold_origin,
    read_innovations,
    simulate_paths,
)
from volfit.inputs.arguments import Seed, flag, one_of, read_rng, whole_number
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.numerics.differences import hessian
from volfit.output.notes import warn_of
from volfit.output.wording import option
from volfit.state.fit import Estimation, Fit, estimate
from volfit.state.new_data import future_regressors

__all__ = ["Options", "VolatilityModel"]

#: The open blocks of `fix_params`. They are kept off the models, which threads may share.
_FIXED: ContextVar[tuple[tuple[object, dict[str, float]], ...]] = ContextVar("fixed", default=())


class VolatilityModel(ModelData):
    """The base of every model: a mean, a variance process and a distribution of the innovations.

    Wherever a method takes `params`, an array, a Series or a dict by name will do.

    Parameters
    ----------
    endog : array_like, optional
        The returns, in any units. They are copied, put oldest first, and trimmed of NaN at the
        ends. Leave them out to simulate.
    exog : array_like, optional
        Regressors in the mean, without a constant.
    mean : {"constant", "zero"}, default "constant"
        Whether the mean has the constant ``mu``.
    ar, ma : int, default 0
        The orders of ARMA errors around the mean.
    in_mean : {"volatility", "variance", "log"}, optional
        Add the parameter ``in_mean`` times √h, h or ln h to the mean. Not for a latent variance.
    dist : str, default "normal"
        The distribution of the innovations. arch's spellings, such as "StudentsT", will do.
    initial_variance : {"sample", "backcast", "unconditional"} or float, default "sample"
        What stands for squares and variances before the sample: the residuals' mean square, a
        weighted mean of the first 75, the model's long-run variance, or a number.
    enforce_stationarity : bool, default True
        Keep the estimate's persistence below 1.
    variance_exog : array_like, optional
        For the GARCH family: regressors in the variance. Row t enters the variance of return t.
    variance_targeting : bool, default False
        For the GARCH family: set the intercept so that the long-run variance is the sample's.
    missing : {"raise", "drop"}, default "raise"
        What to do with NaN or infinity inside the sample.
    prior : dict, "typical" or "pooled", optional
        Make `fit` find the posterior mode. ``{"nu": (6, 2)}`` gives parameters normal priors with
        a mean and a standard deviation, in the returns' units. "typical" is what is usual for
        financial returns, at the frequency of their dates or else daily. It covers `mu`, the shape
        of the distributions "t", "skewt" and "jsu", and all the parameters of `ScoreDriven`.
        "pooled" is for long horizons. It keeps the long-run variance of `GARCH`, `GJRGARCH` or
        `ScoreDriven` near the sample's winsorised variance, and the last one's dynamics near values
        that suit many series.
    seasonal : bool or "auto", default False
        Give the volatility of intraday returns a factor for each time of day, and for bars that
        span a night or a weekend; and that of daily returns one for each day of the week. The
        model then describes the returns over their factors. "auto" does so for intraday returns,
        and for daily ones whose pattern is clear.
    events : dates, or a dict of them by kind, optional
        Days that are known in advance, past and coming, as in ``{"earnings": [...]}``. Each kind
        gets a factor of the volatility for its day and one for the next. On intraday bars an event
        has a time. A frame has the column ``date``, and may have ``kind`` and ``ticker``.
    event_factors : dict, optional
        By kind, factors to use in place of estimates: one for the day, or a pair for it and the
        next.
    """

    _results_type: ClassVar[type[VolatilityResults]] = VolatilityResults

    if TYPE_CHECKING:  # Editors built on jedi ignore Unpack, and follow **options to here.

        def __init__(
            self,
            *args: Any,
            dist: str = "normal",
            mean: str = "constant",
            ar: int = 0,
            ma: int = 0,
            **options: Any,
        ) -> None: ...

    def __init_subclass__(
        cls,
        results: type[VolatilityResults] | None = None,
        variants: tuple[dict[str, Any], ...] = (),
        **keywords: Any,
    ) -> None:
        """Register the class. `variants` are options that get rows of their own in "all"."""
        super().__init_subclass__(**keywords)
        cls._results_type = results or cls._results_type
        registry.register(cls, variants)
        show_options(cls, VolatilityModel)

    def _results(self, fit: Fit) -> VolatilityResults:
        return self._results_type(self, fit)

    @classmethod
    def upgrade_options(cls, saved: dict[str, Any]) -> dict[str, Any]:
        """The options that remake a saved model. A class whose default changed overrides this."""
        return saved

    @classmethod
    def _restored(cls, saved: dict[str, Any]) -> VolatilityResults:
        bare, fit = restored_fit(saved, cls)
        return bare._holding(fit.setup)._results(fit)

    def _builder(self, options: Mapping[str, Any]) -> Callable[..., Any]:
        """A function that makes this model of other returns, given these `options` too."""
        if self.internal.sample.regressors:
            raise ValueError(
                "A model with regressors cannot stand for models of other data. Give its class, "
                "and exog or variance_exog as options."
            )
        if self.internal.sample.measure is not None and "measure" not in options:
            raise ValueError(
                "A model with a measure cannot stand for models of other data by itself. Give "
                "measure as an option too."
            )
        return partial(type(self), **self.internal.options)

    def clone(self, endog: Any, exog: Any = None, **options: Any) -> Self:
        """The same model for other returns, with these of its options changed or added."""
        given = options | {"exog": exog}
        needed = [*self.internal.sample.regressors]
        for name in needed + ["measure"] * (self.internal.sample.measure is not None):
            if given.get(name) is None:
                raise ValueError(f"This model has {name}, so its clone needs that too.")
        options = self.internal.options | options | ({} if exog is None else {"exog": exog})
        return type(self)(endog, **options)  # type: ignore[call-arg]

    # The likelihood

    def _defined(self, params: Any) -> Array | None:
        values = self.internal.specification.read(params)
        if not np.isfinite(values).all():
            raise ValueError(f"params must be finite, got {values.tolist()}.")
        return None if self.internal.specification.fault(values) else values

    def loglike(self, params: Any) -> float:
        """The log-likelihood; -inf outside the model's domain or if the variance leaves h > 0."""
        likelihood, values = self.internal.likelihood, self._defined(params)
        with np.errstate(all="ignore"):
            return -np.inf if values is None else likelihood.value(values) - self.internal.log_scale

    def loglikeobs(self, params: Any) -> Array:
        """The log-likelihood of each observation."""
        likelihood, values = self.internal.likelihood, self._defined(params)
        with np.errstate(all="ignore"):
            if values is None:
                return np.full(self.nobs, -np.inf)
            return likelihood.pointwise(values) - np.log(self.internal.scale)

    def _possible(self, params: Any) -> Array:
        return self.internal.check_possible(self.internal.specification.read_valid(params))

    def score(self, params: Any) -> Array:
        """The gradient of the log-likelihood."""
        with np.errstate(all="ignore"):
            return self.internal.likelihood.evaluate(self._possible(params)).gradient

    def score_obs(self, params: Any) -> Array:
        """The gradient of each observation's log-likelihood, a row each."""
        with np.errstate(all="ignore"):
            return self.internal.likelihood.scores(self._possible(params))

    def hessian(self, params: Any) -> Array:
        """The Hessian of the log-likelihood, by central differences of the exact gradient."""
        values = self._possible(params)
        length = [
            0.0 if parameter.jumps else 1e-4 for parameter in self.internal.specification.parameters
        ]
        with np.errstate(all="ignore"):
            evaluate = self.internal.likelihood.near(values).evaluate
            return hessian(evaluate, values, evaluate(values).information, np.array(length))

    def information(self, params: Any) -> Array:
        """The observed information: the negative of `hessian`."""
        return -self.hessian(params)

    def observed_information_matrix(self, params: Any) -> Array:
        """`information` over `nobs`."""
        return self.information(params) / self.nobs

    def opg_information_matrix(self, params: Any) -> Array:
        """The mean outer product of `score_obs`."""
        scores = self.score_obs(params)
        return scores.T @ scores / self.nobs

    # Estimation

    @property
    def start_params(self) -> pd.Series:
        """The first of the starts that `fit` searches from."""
        problem = self.internal.problem({})
        return pd.Series(problem.user_params(first_start(problem)), self.param_names, dtype=float)

    def fit(
        self,
        start_params: Any = None,
        *,
        cov_type: str | None = "robust",
        cov_kwds: Mapping[str, Any] | None = None,
        maxiter: int = MAXITER,
        disp: bool | int | str = False,
        method: str | None = None,
        method_kwargs: Mapping[str, Any] | None = None,
        return_params: bool = False,
    ) -> VolatilityResults:
        """Estimate by maximum likelihood or, if the model has a `prior`, by the posterior mode.

        Parameters
        ----------
        start_params : array_like or dict, optional
            A point to search from, beside the model's own.
        cov_type : {"robust", "oim", "opg", "hac"}, default "robust"
            The covariance: the sandwich, the inverse Hessian, the inverse outer product of the
            scores, or the Newey-West sandwich.
        cov_kwds : dict, optional
            ``{"maxlags": ...}`` for "hac"; by default ``4·(nobs/100)^(2/9)``.
        maxiter : int, default 500
            The most steps of one local optimisation.
        disp : bool, default False
            Print the outcome. statsmodels' 0 and 1, and arch's "off" and "final", will do.
        method : {"bfgs", "lbfgs", "nm", "powell", "cg", "slsqp"}, optional
            Run that optimiser first, and search from where it ends as from `start_params`. This
            seldom finds a higher maximum. "mle", "newton", "statespace" and "innovations_mle" are
            names for the default.
        method_kwargs : dict, optional
            `method`, `maxiter` or `disp`, as statsmodels' ARIMA takes them.
        return_params : bool, default False
            Return only the estimates.

        Returns
        -------
        VolatilityResults

        Warns
        -----
        statsmodels.tools.sm_exceptions.ConvergenceWarning
            If the estimate does not meet the conditions for a maximum.
        """
        asked = read_estimation(self._fixed, cov_type, cov_kwds)
        search = read_search(method_kwargs, method=method, maxiter=maxiter, disp=disp)
        results = self._estimated(asked, start_params, search)._announced(search.disp)
        return results.params if flag("return_params", return_params) else results

    def fit_constrained(
        self,
        constraints: Mapping[str, float],
        start_params: Any = None,
        *,
        cov_type: str | None = "robust",
        cov_kwds: Mapping[str, Any] | None = None,
        maxiter: int = MAXITER,
        disp: bool | int | str = False,
        method: str | None = None,
        method_kwargs: Mapping[str, Any] | None = None,
    ) -> VolatilityResults:
        """Like `fit`, with the parameters in `constraints` fixed, as in ``{"b": 0.99}``."""
        fixed = self._fixed | self.internal.read_fixed(constraints, "constraints")
        asked = read_estimation(fixed, cov_type, cov_kwds)
        search = read_search(method_kwargs, method=method, maxiter=maxiter, disp=disp)
        return self._estimated(asked, start_params, search)._announced(search.disp)

    @contextmanager
    def fix_params(self, params: Mapping[str, float]) -> Iterator[None]:
        """Within a ``with`` block, make this model's `fit` do what `fit_constrained` does."""
        fixed = self._fixed | self.internal.read_fixed(params, "params")
        token = _FIXED.set((*_FIXED.get(), (self, fixed)))
        try:
            yield
        finally:
            _FIXED.reset(token)

    @property
    def _fixed(self) -> dict[str, float]:
        return next((dict(each) for model, each in reversed(_FIXED.get()) if model is self), {})

    def _estimated(self, asked: Estimation, start_params: Any, search: Search) -> VolatilityResults:
        setup, start = self.internal, self._read_start(start_params, asked.fixed)
        if method := METHODS[search.method or "mle"]:
            setup.check_length(setup.likelihood.nobs)
            with np.errstate(all="ignore"):
                start = end_of(method, setup.problem(asked.fixed), start, search.maxiter)
        return self._results(estimate(setup, start, asked, search.maxiter))

    def _read_start(self, start_params: Any, fixed: dict[str, float]) -> Array | None:
        if start_params is None:
            return None
        if isinstance(start_params, Mapping):
            start_params = {**start_params, **fixed}
        start = self.internal.specification.read_valid(start_params, "start_params")
        if fault := self.internal.specification.stationarity_fault(start):
            raise ValueError(f"Infeasible start_params: {fault}.")
        return self.internal.check_possible(start)

    # Given parameters

    def filter(
        self,
        params: Any,
        *,
        cov_type: str | None = "robust",
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> VolatilityResults:
        """The results at `params`, without estimating; `cov_type` is as in `fit`."""
        asked = read_estimation({}, cov_type, cov_kwds)
        return self._results(Fit(self.internal, self._possible(params), asked))

    def forecast(self, params: Any, steps: int = 1, **options: Any) -> pd.DataFrame:
        """The same as ``filter(params).forecast(steps, **options)``."""
        return self.filter(params).forecast(steps, **options)

    smooth = filter

    def predict(self, params: Any, start: Any = None, end: Any = None, **options: Any) -> pd.Series:
        """The same as ``filter(params).predict(start, end, **options)``."""
        return self.filter(params).predict(start, end, **options)

    def impulse_responses(self, params: Any, steps: int = 1, **options: Any) -> pd.Series:
        """The same as ``filter(params).impulse_responses(steps, **options)``."""
        return self.filter(params).impulse_responses(steps, **options)

    def simulate(
        self,
        params: Any,
        nsimulations: int,
        *,
        repetitions: int | None = None,
        burn: int = 1000,
        thin: int = 1,
        rng: Seed = None,
        exog: Any = None,
        variance_exog: Any = None,
        innovations: Any = None,
    ) -> pd.DataFrame:
        """Simulate the process.

        It starts from `initial_variance` if that is a number, and otherwise from the level that
        the parameters imply; if they imply none, from the sample's variance, or else from 1.

        Parameters
        ----------
        params : array_like or dict
            The parameters.
        nsimulations : int
            The number of steps to return.
        repetitions : int, optional
            The number of independent paths.
        burn : int, default 1000
            The number of steps to run first and leave out.
        thin : int, default 1
            Keep every `thin`-th step. Memory does not grow with it.
        rng : int or Generator, optional
            The source of randomness.
        exog, variance_exog : array_like, optional
            The model's regressors, with a row a step; by default those it was made with.
        innovations : array_like or "bootstrap", optional
            The standardised shocks of the first steps, for a scenario: ``[-6, -3]`` is falls of 6
            and then 3 conditional standard deviations. Give a column a path, or one for all; the
            steps beyond them are drawn. "bootstrap" resamples the sample's own.

        Returns
        -------
        DataFrame
            ``returns`` and their conditional ``variance``, and the ``measure`` of a model that has
            one. With `repetitions`, each has a column a path. With `seasonal` or `events`,
            the rows are the dates that follow the sample.
        """
        specification = self.internal.specification
        values = specification.read_valid(params)
        own, dist = values[specification.own], specification.dist(values)
        with np.errstate(all="ignore"):
            v0: float | None = self.internal.data.v0
            if specification.initial_variance != "given":
                v0 = specification.process.typical_variance(
                    own, dist, self.internal.data.variance_exog
                )
                if self.nobs and (specification.process.persistence(own, dist) or 0) > 0.9999:
                    v0 = None
            v0 = v0 or (float(np.var(self.endog / self.internal.scale)) if self.nobs else 1.0)
            like = self.internal.likelihood if self.nobs else None
            origin = cold_origin(specification, values, v0, like)
        if exog is None and self.internal.data.exog.shape[1] == nsimulations:
            exog = self.internal.given.exog.T
        if variance_exog is None and self.internal.data.variance_exog.shape[1] == nsimulations:
            variance_exog = self.internal.data.variance_exog.T
        return self._simulate(
            values,
            nsimulations,
            origin,
            repetitions,
            burn,
            thin,
            rng,
            exog,
            variance_exog,
            innovations,
        )

    def _simulate(
        self,
        params: Array,
        nsimulations: int,
        origin: Origin,
        repetitions: int | None = None,
        burn: int = 0,
        thin: int = 1,
        rng: Seed = None,
        exog: Any = None,
        variance_exog: Any = None,
        innovations: Any = None,
        dates: pd.Index | None = None,
    ) -> pd.DataFrame:
        steps = whole_number("nsimulations", nsimulations)
        paths = 1 if repetitions is None else whole_number("repetitions", repetitions)
        burn, thin = whole_number("burn", burn, 0), whole_number("thin", thin)
        check_size(paths * steps, paths * (burn + steps * thin))
        setup = self.internal
        if thin > 1 and setup.options.get("seasonal") == "auto":  # thinned steps have no calendar
            setup = setup.with_options(seasonal=False)
        if thin > 1 and (setup.sample.regressors or setup.pattern):
            raise ValueError(
                "thin is not supported for a model with regressors, seasonal or events."
            )
        if not self.nobs and (setup.options.get("seasonal") is True or "events" in setup.options):
            raise ValueError(
                f"{option('seasonal', True)} and {option('events')} take their factors and dates "
                "from returns; give the model some."
            )
        if (pattern := setup.pattern) and dates is None:
            dates = pattern.following(setup.sample.dates, steps)
        regressors = future_regressors(setup, steps, Inputs(exog, variance_exog), dates)
        warn_of(regressors.notes, stacklevel=3)
        generator = read_rng(rng)
        draw, given = None, NO_ROWS
        if isinstance(innovations, str):
            one_of("innovations", innovations, ("bootstrap",))
            draw = resampled(self.internal.likelihood, self._possible(params)).draw
        elif innovations is not None:
            if thin > 1:
                raise ValueError("thin does not apply to given innovations, which are one a step.")
            given = read_innovations(innovations, paths, steps)
        with np.errstate(all="ignore"):
            both = simulate_paths(
                self.internal.specification,
                params,
                origin,
                (paths, steps),
                regressors,
                generator,
                burn,
                thin,
                draw,
                given,
                with_measure=True,
            )
        if not (sound := np.isfinite(both[0])).all():
            raise OverflowError(
                f"The simulated variance overflows by step {sound.all(axis=0).argmin() + 1:,}: the "
                "process is explosive at these parameters. Lower them, or simulate fewer steps."
            )
        powers = {"returns": 1, "variance": 2, **self.internal.specification.process.extras}
        if regressors.factors is not None:
            both *= np.power.outer(regressors.factors, [*powers.values()]).T[:, None]
        names = [*powers]
        columns = (
            names if repetitions is None else pd.MultiIndex.from_product([names, range(paths)])
        )
        return pd.DataFrame(
            both.reshape(-1, steps).T, dates if pattern else None, columns, copy=False
        )


def fit_quietly(model: VolatilityModel) -> VolatilityResults:
    """Fit, and leave any warnings in the results for the caller to give."""
    return model._results(estimate(model.internal, None, Estimation(fixed=model._fixed)))
