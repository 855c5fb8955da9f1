"""The statistics of a fit: estimates, their errors, tests on them and information criteria."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
from scipy import special

from volfit.api.likelihood_ratio import LikelihoodRatio, lr_test
from volfit.api.restrictions import Unlabelled
from volfit.estimation.covariance import COV_TYPES
from volfit.inputs.arguments import Seed, any_spelling, one_of, probability, whole_number
from volfit.numerics.arrays import Array
from volfit.output.notes import warn_of
from volfit.output.warning_filters import users_filters_first
from volfit.state.bootstrap import bootstrap_intervals
from volfit.state.fit import Estimation, Fit

with users_filters_first():
    from statsmodels.base.model import LikelihoodModelResults

#: With the spellings of statsmodels, whose 0 and 1 equal False and True, and those of arch.
_DISP: dict[Hashable, bool] = {False: False, True: True, "off": False, "final": True}
_ARIMA_COV_TYPES = {
    None: "robust",
    "approx": "oim",
    "robust_approx": "robust",
    "robust_oim": "robust",
}


def read_estimation(
    fixed: dict[str, float], cov_type: str | None, cov_kwds: Mapping[str, Any] | None
) -> Estimation:
    """What the user asked for, checked."""
    if cov_type is None or isinstance(cov_type, str):
        cov_type = _ARIMA_COV_TYPES.get(cov_type, cov_type)
    asked = Estimation(fixed=fixed, cov_type=any_spelling("cov_type", cov_type, COV_TYPES))
    if cov_kwds is None or cov_kwds == {}:
        return asked
    is_lags = isinstance(cov_kwds, Mapping) and set(cov_kwds) == {"maxlags"}
    if asked.cov_type != "hac" or not is_lags:
        raise ValueError(f'cov_kwds takes "maxlags" only, with cov_type="hac"; got {cov_kwds!r}.')
    return asked._replace(maxlags=whole_number("maxlags", cov_kwds["maxlags"], 0, 10_000))


class Estimates(LikelihoodModelResults):
    """Parameters and what is known about them. Everything is worked out on first use."""

    scale = 1.0
    use_t = False

    internal: Fit

    def _announced(self, disp: bool | int | str = False) -> Self:
        warn_of(self.internal.estimation.warnings, stacklevel=3)
        if not isinstance(disp, Hashable) or disp not in _DISP:
            raise ValueError(f"disp must be True or False, got {disp!r}.")
        if _DISP[disp]:
            outcome = "converged" if self.converged else "stopped"
            steps = self.internal.estimation.iterations
            print(f"{self.model!r} {outcome} after {steps} steps, log-likelihood {self.llf:.4f}.")
        return self

    def _by_name(self, values: Any) -> pd.Series:
        return pd.Series(values, self.model.internal.specification.index.view(), copy=True)

    @property
    def params(self) -> pd.Series:
        """The parameters, in the returns' units."""
        return self._by_name(self.internal.params)

    @property
    def mle_retvals(self) -> dict[str, Any]:
        """``converged``, and the ``iterations`` of the local search that reached the estimate."""
        return {"converged": self.converged, "iterations": self.internal.estimation.iterations}

    @property
    def cov_type(self) -> str:
        """The kind of covariance."""
        return self.internal.estimation.cov_type

    @property
    def normalized_cov_params(self) -> Array:
        """The covariance, as an array."""
        return self.internal.inference.cov.copy()

    @property
    def _unlabelled(self) -> Unlabelled:
        results = Unlabelled(
            self.model.param_names, self.internal.params, self.normalized_cov_params
        )
        results.df_resid, results.use_t = self.df_resid, self.use_t
        return results

    def cov_params(
        self, r_matrix: Any = None, column: Any = None, other: Any = None, *, cov_p: Any = None
    ) -> Any:
        """The covariance of the estimates, or of combinations of them, as in statsmodels.

        Rows are NaN for the parameters that the summary names as having no standard error.
        """
        if r_matrix is None and column is None and other is None and cov_p is None:
            names = self.model.param_names
            return pd.DataFrame(self.normalized_cov_params, index=names, columns=names)
        return self._unlabelled.cov_params(r_matrix, column, other=other, cov_p=cov_p)

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return self._by_name(np.sqrt(np.diag(self.internal.inference.cov)))

    @property
    def tvalues(self) -> pd.Series:
        """The estimates over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of `tvalues`: normal, or by Student's t if `use_t`."""
        if self.use_t:
            return 2 * special.stdtr(self.df_resid, -self.tvalues.abs())
        return 2 * special.ndtr(-self.tvalues.abs())

    def conf_int(
        self,
        alpha: float = 0.05,
        *,
        method: str = "wald",
        repetitions: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """Confidence intervals for the parameters, at level ``1 - alpha``.

        Parameters
        ----------
        alpha : float, default 0.05
            The probability that an interval misses.
        method : {"wald", "bootstrap"}, default "wald"
            "wald" goes so many standard errors either way. "bootstrap" fits series that are
            simulated from this fit, with its own innovations if its distribution is normal. The
            interval is the shortest that holds both the percentile and the basic interval, within
            the model's bounds. So it is one-sided for an estimate on a bound, and a parameter that
            has no standard error gets one too: its whole range, if the fit does not identify it.
        repetitions : int, optional
            The number of simulated series; by default 199, or ``10/alpha`` if that is more.
        rng : int or Generator, optional
            The source of randomness. The default is a fixed seed.
        n_jobs : int, optional
            The number of processes, or -1 for one a core. It does not change the result.
        progress : bool, optional
            Show a progress bar; by default on a terminal only.

        Returns
        -------
        DataFrame
            The lower limits in column 0 and the upper in column 1; NaN for a fixed parameter.
        """
        alpha = probability("alpha", alpha)
        options = {"repetitions": repetitions, "rng": rng, "n_jobs": n_jobs, "progress": progress}
        if one_of("method", method, ("wald", "bootstrap")) == "bootstrap":
            limits = bootstrap_intervals(self.internal, alpha, repetitions, rng, n_jobs, progress)
        elif given := [name for name, value in options.items() if value is not None]:
            raise ValueError(f'{given[0]} applies to method="bootstrap" only.')
        else:
            limits = self._unlabelled.conf_int(alpha)
        return pd.DataFrame(limits.reshape(-1, 2), index=self.model.param_names)

    @property
    def t_test(self) -> Callable[..., Any]:
        """The t test of statsmodels, as in ``t_test("alpha[1] + beta[1] = 1")``.

        A regressor whose name is a number goes in backticks.
        """
        return self._unlabelled.t_test

    @property
    def wald_test(self) -> Callable[..., Any]:
        """The Wald test of statsmodels, for several restrictions at once."""
        return self._unlabelled.wald_test

    @property
    def f_test(self) -> Callable[..., Any]:
        """The F form of `wald_test`."""
        return self._unlabelled.f_test

    def compare_lr_test(
        self,
        restricted: Estimates,
        *,
        method: str = "auto",
        repetitions: int | None = None,
        rng: Seed = None,
        progress: bool | None = None,
    ) -> LikelihoodRatio:
        """Test by the likelihood ratio whether another model would do.

        Parameters
        ----------
        restricted : VolatilityResults
            The null hypothesis: a fit to the same returns. It need not be nested in this
            model, and may have more parameters.
        method : {"auto", "simulation"}, default "auto"
            "auto" takes chi-square if `restricted` is this model at an inner point where every
            parameter is identified. Otherwise both models are fitted to samples drawn from
            `restricted`: from its distribution, or from its own innovations if both distributions
            are normal.
        repetitions : int, optional
            The number of such samples, where they are needed. By default 199, or fewer once 20 of
            them have reached the ratio.
        rng : int or Generator, optional
            The source of randomness. The default is a fixed seed.
        progress : bool, optional
            Show a progress bar; by default on a terminal only.

        Returns
        -------
        lr_stat : float
            Twice the gain in log-likelihood.
        p_value : float
            The probability of so large a gain if `restricted` is true.
        df_diff : int
            The number of this model's parameters less that of `restricted`.
        """
        if not isinstance(restricted, Estimates):
            raise ValueError(
                "restricted must be a model's results, such as volfit.GARCH(returns).fit(); got "
                f"{type(restricted).__name__}."
            )
        return lr_test(self.internal, restricted.internal, method, repetitions, rng, progress)

    def lead_caution(self, others: Mapping[str, Any] | None = None) -> str:
        """Why this fit's lead over `others`, which are results by name, may be luck; else "".

        Only a model whose search gains more likelihood than the criteria charge has such a caution.
        """
        return ""

    def wald_test_terms(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not supported: there is no formula to take terms from. Use `wald_test`."""
        raise NotImplementedError(
            "volfit models have no formula, and so no terms. Name the parameters in wald_test, as "
            'in wald_test("x1 = 0, x2 = 0").'
        )

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not supported: there is no formula to take factors from. Use `t_test`."""
        raise NotImplementedError(
            "volfit models have no formula, and so no factors. Name each pair of parameters in "
            't_test, as in t_test("x1 = x2").'
        )

    @property
    def df_model(self) -> int:
        """The number of parameters that were not fixed."""
        return self.internal.df_model

    @property
    def df_resid(self) -> int:
        """`nobs` less `df_model`."""
        return self.nobs - self.df_model

    @property
    def aic(self) -> float:
        """Akaike's information criterion; lower is better."""
        return self.internal.criteria["aic"]

    @property
    def aicc(self) -> float:
        """Akaike's criterion with the correction for small samples."""
        return self.internal.criteria["aicc"]

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; lower is better."""
        return self.internal.criteria["bic"]

    @property
    def hqic(self) -> float:
        """The Hannan-Quinn information criterion; lower is better."""
        return self.internal.criteria["hqic"]

    def remove_data(self) -> None:
        """Not supported: forecasts are made from the data."""
        raise NotImplementedError(
            "volfit results need their data to forecast; keep `params` instead."
        )
