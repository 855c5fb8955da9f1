"""Dynamic conditional correlation (Engle 2002), and its results."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from volfit.api.candidates import builder
from volfit.api.summary import coefficient_table
from volfit.inputs.arguments import Seed, any_spelling, flag, one_of, probability, whole_number
from volfit.numerics.arrays import Array
from volfit.output.notes import names_by_note
from volfit.output.tables import number
from volfit.portfolio.correlations import Dynamics, Residuals, negative_moments
from volfit.portfolio.estimation import CorrelationEstimate, Specification, asymmetry_cost, estimate
from volfit.portfolio.inference import two_step_covariance
from volfit.portfolio.model import CovarianceModel, Params
from volfit.portfolio.results import CovarianceResults
from volfit.portfolio.simulation import Process, simulate

#: "auto" takes the full likelihood for up to this many assets, if each has `_DAYS_EACH` rows.
_FEW, _DAYS_EACH = 10, 10
#: The summary of more assets waits neither for the full likelihood nor for the standard errors.
_MOST_SCORED = 100


class DCCResults(CovarianceResults):
    """The results of `DCC.fit` or `DCC.filter`: those of any covariance model, with inference."""

    use_t = False

    @cached_property
    def _cov(self) -> Array:
        fit, specification = self.internal, self.model._specification
        if fit.source is not None:
            return getattr(fit.source, "_cov", fit.source)
        with np.errstate(all="ignore"):
            return two_step_covariance(specification, fit.margins, fit.residuals, fit.estimate)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the correlations' estimates; each of `margins` has its own."""
        return pd.DataFrame(self._cov, self.model._names, self.model._names, copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard errors. Those of a and b allow for the margins' and the target's errors."""
        own = dict(zip(self.model._names, np.sqrt(np.diag(self._cov)), strict=True))
        return pd.Series(own | self._of_margins("bse")).reindex(self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """The estimates over their standard errors."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """The two-sided p-values of `tvalues`, from the normal distribution."""
        return 2 * special.ndtr(-self.tvalues.abs())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals at level ``1 - alpha``: the lower limit in column 0."""
        half = -special.ndtri(probability("alpha", alpha) / 2) * self.bse
        return pd.concat([self.params - half, self.params + half], axis=1)

    @property
    def df_model(self) -> int:
        """The number of parameters that were not fixed, the target's correlations included."""
        fixed = self.internal.estimate.fixed
        return len(self.params) - len(fixed) + math.comb(len(self.margins), 2)

    @property
    def aic(self) -> float:
        """Akaike's information criterion; lower is better."""
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; lower is better."""
        return self.df_model * math.log(self.nobs) - 2 * self.llf

    def summary(self, alpha: float = 0.05) -> Any:
        """The table of the fit, with confidence intervals at level ``1 - alpha``."""
        model, found = self.model, self.internal.estimate
        left = [("Distribution", model._specification.dist), ("Likelihood", model.method)]
        left += [("Target", "shrunk" if model._shrink else "sample")]
        right = [("Converged", str(self.converged))]
        if len(self.margins) > _MOST_SCORED:
            rows = [[name, number(value, 5)] for name, value in found.params.items()]
            note = (
                "With so many assets, bse and llf take long, so they wait until you ask for them."
            )
            return self._summary(left, right, [(["coef"], rows)], [note])
        right += [("Log Likelihood", f"{self.llf:.3f}"), ("BIC", f"{self.bic:.3f}")]
        known = all(hasattr(margin, "bse") for margin in self.margins.values())
        notes = [
            "Standard errors are robust, and those of the correlations allow for the first step."
            + " They take an ensemble's volatility as known." * (not known)
        ]
        absent = self.bse[model._names].loc[np.isnan].index
        reasons = ((name, found.reasons.get(name, "not identified")) for name in absent)
        for reason, names in names_by_note(reasons).items():
            notes.append(f"No standard error for {', '.join(names)}: {reason}.")
        return self._summary(left, right, [coefficient_table(self, alpha)], notes)

    def _saved(self) -> dict[str, Any]:
        cov = np.where(np.isfinite(self._cov), self._cov, None)  # type: ignore[call-overload]
        return super()._saved() | {"covariance": cov.tolist()}


class DCC(CovarianceModel):
    """Dynamic conditional correlation: ``Q[t] = (1 - a - b)·Qbar + a·z·z' + b·Q[t-1]``.

    Each asset has a model of its own, its margin, whose standardised residuals of the row before
    are z. The correlation matrix is Q scaled to a unit diagonal, and Qbar is its long-run target.

    Parameters
    ----------
    returns : DataFrame, optional
        The returns, a column an asset, with NaN before a listing, after a delisting and on a
        holiday. Leave them out to simulate.
    margins : class, str, callable, model or dict, default "GARCH"
        The model of every asset, as in `fit_many`; or a dict with a model for each asset. On
        intraday returns a margin is `seasonal`, unless it was given ``seasonal=False``.
    dist : {"normal", "t"}, default "normal"
        The joint distribution of z. The margins keep their own.
    asymmetric : bool, default False
        Add ``g·(n·n' - Nbar)`` with ``n = min(z, 0)``, so that joint falls count for more.
    corrected : bool, default False
        Aielli's form, which scales z by the root of Q's diagonal and makes Qbar consistent.
    method : {"auto", "full", "composite"}, default "auto"
        The likelihood. The composite one sums those of pairs, and goes with a shrunk target. "auto"
        takes it for more than 10 assets, or for fewer than 10 rows an asset.
    events, event_factors
        As in `EnsembleCovariance`.

    Attributes
    ----------
    method : str
        The likelihood that is used.
    """

    _results_type = DCCResults

    def __init__(
        self,
        returns: Any = None,
        margins: Any = "GARCH",
        dist: str = "normal",
        asymmetric: bool = False,
        corrected: bool = False,
        method: str = "auto",
        *,
        events: Any = None,
        event_factors: Any = None,
    ) -> None:
        dist = any_spelling("dist", dist, ("normal", "t"))
        forms = flag("asymmetric", asymmetric), flag("corrected", corrected)
        names = Specification(dist, *forms, False).names
        super().__init__(returns, margins, names, events, event_factors)
        size = 0 if returns is None else len(self.assets)
        if size == 1:
            raise ValueError("DCC needs at least two assets; fit the margin's model to one alone.")
        if one_of("method", method, ("auto", "full", "composite")) == "auto":
            method = "full" if size <= min(_FEW, self.nobs / _DAYS_EACH) else "composite"
        if method == "full" and size >= self.nobs > 0:
            raise ValueError('The full likelihood needs more rows than assets; use method="auto".')
        self.method, self._shrink = method, method == "composite"
        self._specification = Specification(dist, *forms, self._shrink)
        self._options = {"dist": dist, "asymmetric": forms[0], "corrected": forms[1]}
        self._options |= {"method": method}
        self.label = "asymmetric " * asymmetric + "corrected " * corrected + "DCC"

    def _dynamics(self, params: Params) -> list[Dynamics]:
        return [self._specification.dynamics(params)]

    def _persistence(self, params: Params) -> float:
        return params["a"] + params["b"]

    def _estimate(self, residuals: Residuals, fixed: Params, maxiter: int) -> CorrelationEstimate:
        return estimate(self._specification, residuals, fixed, maxiter)

    def _fault(self, params: Params, residuals: Residuals) -> str | None:
        return _fault(params, self._specification.cost(residuals))

    def _remember(self, margins: dict[Any, Any]) -> None:
        self._builders = {n: partial(_like, each.model) for n, each in margins.items()}

    def fit(
        self, *, maxiter: int = 100, n_jobs: int | None = None, progress: bool | None = None
    ) -> DCCResults:
        """Fit each asset's margin to the returns that it has, and then a and b.

        Parameters
        ----------
        maxiter : int, default 100
            The most steps of one local search for a and b.
        n_jobs, progress
            The workers for the margins and the progress bar, as in `fit_many`.

        Returns
        -------
        DCCResults

        Warns
        -----
        FitWarning
            If the search does not converge, or a margin is not sound. The warning names the asset.
        """
        return self._fit({}, whole_number("maxiter", maxiter), n_jobs=n_jobs, progress=progress)

    def fit_constrained(
        self,
        constraints: Mapping[str, float],
        *,
        maxiter: int = 100,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> DCCResults:
        """Like `fit`, with some parameters fixed. ``{"a": 0, "b": 0}`` is constant correlation."""
        if not isinstance(constraints, Mapping | pd.Series):
            raise ValueError(f'constraints must be a dict such as {{"a": 0}}, got {constraints!r}.')
        maxiter = whole_number("maxiter", maxiter)
        return self._fit(constraints, maxiter, n_jobs=n_jobs, progress=progress)

    def simulate(  # type: ignore[override]
        self,
        params: Any,
        nsimulations: int,
        *,
        correlation: Any = None,
        repetitions: int | None = None,
        burn: int = 1000,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Simulate the process.

        Parameters
        ----------
        params : dict or Series
            The parameters. Without data, it needs every margin's, such as ``"IBM.omega"``.
        nsimulations : int
            The number of steps to return.
        correlation : DataFrame or array_like, optional
            The target, whose columns name the assets. By default it is that of the model's data.
        repetitions, burn, rng
            As in `VolatilityModel.simulate`.

        Returns
        -------
        DataFrame
            ``returns`` and ``variance``, each with a column an asset, or an asset and a path.
        """
        if correlation is None and self.nobs:
            results = self.filter(params)
            return results.simulate(nsimulations, repetitions=repetitions, burn=burn, rng=rng)
        assets, target = _read_target(correlation, self.assets if self.nobs else None)
        own, given = self._read(params, assets)
        negative = negative_moments(target)
        if fault := _fault(own, asymmetry_cost(negative, target)):
            raise ValueError(fault)
        if lacking := [asset for asset in assets if asset not in given]:
            raise ValueError(f"params lacks the margins of {lacking}, as in '{lacking[0]}.omega'.")
        (each,) = dynamics = self._dynamics(own)
        intercept = (1 - each.a - each.b) * target - each.g * negative
        process = Process(dynamics, [intercept], [target], own.get("nu", np.inf))
        margins = {n: partial(self._builder_of(n)(None).simulate, given[n], burn=0) for n in assets}
        return simulate(process, margins, nsimulations, repetitions, burn, rng)


def _fault(params: Params, cost: float) -> str | None:
    a, b, g = (params.get(name, 0.0) for name in "abg")
    if min(a, b, g) < 0 or a + b + cost * g >= 1:
        rule = f"a + b + {cost:.3g}·g" if g else "a + b"
        return f"The parameters must be 0 or more, with {rule} below 1; got {params}."
    return f"nu must be above 2, got {params['nu']}." if params.get("nu", 3) <= 2 else None


def _like(example: Any, returns: Any, **options: Any) -> Any:
    return builder(example, options)(returns)


def _read_target(correlation: Any, assets: pd.Index | None) -> tuple[pd.Index, Array]:
    frame = pd.DataFrame(correlation, columns=assets, dtype=float)
    if set(frame.index) == set(frame.columns):
        frame = frame.loc[frame.columns]
    target = frame.to_numpy()
    is_valid = len(target) == target.shape[1] > 1 and np.allclose(target, target.T)
    if not (is_valid and np.allclose(np.diag(target), 1) and np.linalg.eigvalsh(target)[0] > 0):
        raise ValueError(
            "correlation must be a positive definite correlation matrix, with a column for each "
            "asset. A model without data needs one to simulate."
        )
    return frame.columns, target
