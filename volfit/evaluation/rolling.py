"""Forecasts made step by step from the past alone, for judging a model out of sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volfit.api.candidates import builder, built
from volfit.api.estimates import warn_of
from volfit.estimation.problem import Problem
from volfit.estimation.search import MAXITER, follow
from volfit.estimation.soundness import NOT_CONVERGED, Divergence, flaw
from volfit.evaluation.parallel import run_batches
from volfit.filtering.likelihood import Data, likelihood_of
from volfit.filtering.specification import Specification
from volfit.forecasting.distribution import (
    DEFAULT_SEED,
    MAX_HORIZON,
    METHODS,
    ForecastDistribution,
    check_tail,
)
from volfit.forecasting.in_sample_mixture import InSampleMixture, Member, trusted
from volfit.forecasting.losses import losing_sign, tail_probability
from volfit.forecasting.mixture import Mixture, by_block
from volfit.forecasting.mixture_forecast import MixtureForecast
from volfit.forecasting.simulation import Regressors
from volfit.inputs.arguments import Seed, draw_seed, flag, one_of, whole_number
from volfit.inputs.calendar import label_text
from volfit.inputs.sample import check_regressors
from volfit.numerics.arrays import Array
from volfit.state.ensemble import EnsembleSetup, left_out
from volfit.state.setup import Setup

#: What a row holds before the value at risk and the expected shortfall of each tail.
_DISTRIBUTION = ["mean", "variance", "log_density", "pit"]
MAX_ROWS = 20_000_000
#: Refits in one task. The first searches afresh, and the others follow its optima. The number is
#: fixed, so that results do not depend on the number of workers.
_CHAIN = 50


class _Model(NamedTuple):
    """The model, or a member of an ensemble."""

    specification: Specification
    data: Data


class _Found(NamedTuple):
    """A fit to one window."""

    #: The estimate, followed by its rivals.
    optima: list[Array]
    converged: bool
    #: Why it is not sound.
    flaw: str | None


class _Block(NamedTuple):
    """The forecasts from the origins that share one fit."""

    rows: Array
    params: Array
    converged: bool = False
    error: str = ""
    notes: frozenset[str] = frozenset()
    #: Why the fit is not sound, and where its variance runs away on the returns after it.
    flaw: str | None = None
    lost: Divergence | None = None
    #: The members that were left out, and why.
    dropped: dict[str, str] = {}  # noqa: RUF012


@dataclass(frozen=True)
class _Plan:
    """What to forecast. An origin is named by `known`, the number of returns up to it."""

    models: dict[str, _Model]
    #: Whether those are an ensemble's members.
    is_ensemble: bool
    returns: Array
    labels: pd.Index
    fixed: dict[str, float]
    window: int
    expanding: bool
    refit: int
    horizon: int
    #: How many steps from each origin get no row.
    skip: int
    cumulative: bool
    #: Each tail's probability, and the sign of the returns in it.
    tails: list[tuple[float, int]]
    method: str
    repetitions: int | None
    seed: int

    def steps(self, known: Any) -> Any:
        """The number of rows from an origin, which stay within the data."""
        return np.maximum(np.minimum(self.horizon, len(self.returns) - known) - self.skip, 0)

    def chain(self, refits: range) -> list[_Block]:
        """Refit at each origin in turn, starting from the optima of the fit before."""
        blocks: list[_Block] = []
        latest: dict[str, _Found] = {}
        for known in refits:
            first = 0 if self.expanding else known - self.window
            origins = range(known, min(known + self.refit, len(self.returns) - self.skip))
            fits, failures = {}, {}
            with np.errstate(all="ignore"):
                for name, model in self.models.items():
                    try:
                        starts = latest[name].optima if name in latest else []
                        latest[name] = fits[name] = self._fit(model, first, known, starts)
                    except (ValueError, ArithmeticError) as error:
                        failures[name] = str(error)
                try:
                    if not fits:
                        raise ValueError(min(failures.values()))
                    blocks.append(self._block(fits, failures, first, origins))
                except (ValueError, ArithmeticError) as error:
                    blocks.append(_Block(self._absent(origins), self._params({}), error=str(error)))
        return blocks

    def _params(self, used: dict[str, Member]) -> Array:
        """In the order of the model's names; NaN for a member that is not used."""
        values: list[float] = []
        for name, (specification, _) in self.models.items():
            values += [used[name].weight if name in used else 0.0] * self.is_ensemble
            values += [*used[name].params] if name in used else [np.nan] * len(specification.names)
        return np.array(values)

    def _absent(self, origins: Any) -> Array:
        shape = self.steps(np.array(origins)).sum(), len(_DISTRIBUTION) + 2 * len(self.tails)
        return np.full(shape, np.nan)

    def _fit(self, model: _Model, first: int, known: int, starts: list[Array]) -> _Found:
        specification, data = model.specification, model.data.rows(first, known)
        if data.returns.min() == data.returns.max():
            raise ValueError("The returns in the window are constant.")
        check_regressors(data.returns, data.exog, data.variance_exog, specification.mean.constant)
        problem = Problem(*likelihood_of(specification, data).standardised(), self.fixed)
        found = follow(problem, [problem.user_point(start) for start in starts])
        note = flaw(problem, found, lambda step: label_text(self.labels[first + step]), MAXITER)
        return _Found([*map(problem.user_params, found.optima)], found.optimum.converged, note)

    def _block(
        self, fits: dict[str, _Found], failures: dict[str, str], first: int, origins: range
    ) -> _Block:
        flaws = {name: found.flaw or "" for name, found in fits.items()}
        fitted, names, used = origins[0] - first, trusted(flaws), {}
        for name in names:
            specification, data = self.models[name]
            data = data.rows(first, origins[-1] + 1)._replace(startup_nobs=fitted, hidden=fitted)
            likelihood = likelihood_of(specification, data)
            used[name] = Member(likelihood, fits[name].optima[0], 1 / len(names))
        mixture = InSampleMixture([*used.values()])

        dropped, lost = failures | {name: flaws[name] for name in fits if name not in used}, None
        for name, away, weights in zip(names, mixture.lost, mixture.weights, strict=True):
            if away and weights[-1]:
                lost = away._replace(step=first + away.step)
            elif away:
                where = label_text(self.labels[first + away.step])
                dropped[name] = f"Its variance {away.how} at {where}."
        if self.horizon == 1 and self.method != "bootstrap":
            block = _Block(self._one_step(mixture), self._params(used))
        else:
            block = self._from_each(mixture, used, first, origins)
        converged = all(fits[name].converged for name in names)
        return block._replace(converged=converged, flaw=flaws[names[0]], lost=lost, dropped=dropped)

    def _from_each(
        self, mixture: InSampleMixture, used: dict[str, Member], first: int, origins: range
    ) -> _Block:
        rows, reason, notes = [], "", set()
        for known, weights in zip(origins, mixture.weights.T, strict=False):
            try:
                each = [
                    self._forecast(self.models[name], member.params, first, origins[0], known)
                    for (name, member), weight in zip(used.items(), weights, strict=True)
                    if weight
                ]
                now, lasting = weights[weights > 0], np.ones(len(each))
                forecast = MixtureForecast("", each, now, lasting) if len(each) > 1 else each[0]
                rows.append(self._from_origin(forecast, known))
                notes |= forecast.notes
            except (ValueError, ArithmeticError) as error:  # earlier origins could not know of it
                rows.append(self._absent([known]))
                reason = reason or str(error)
        return _Block(np.vstack(rows), self._params(used), error=reason, notes=frozenset(notes))

    def _judged(self, dist: Mixture, realized: Array) -> list[Array]:
        """The columns that follow the moments."""
        columns = [dist.logpdf(realized), dist.cdf(realized)]
        for alpha, sign in self.tails:
            columns += [sign * each for each in dist.tail(alpha, sign)]
        return columns

    def _one_step(self, mixture: InSampleMixture) -> Array:
        """One pass of each filter gives the forecasts from all the origins."""
        data, (mean, variance) = mixture.members[0].likelihood.data, mixture.moments
        table = np.array(
            [mean, variance, *self._judged(mixture.dist, data.returns[data.hidden :])]
        ).T
        # New data can drive a nonlinear variance to 0; nothing holds from there to the next refit.
        if not variance.min() > 0:
            table[np.argmin(variance > 0) :] = np.nan
        return table

    def _forecast(
        self, model: _Model, params: Array, first: int, last: int, known: int
    ) -> ForecastDistribution:
        past = model.data.rows(first, known)._replace(startup_nobs=last - first)
        future = model.data.rows(known, known + self.horizon)
        # Paths always run the whole horizon, so that a longer sample changes no earlier draw.
        short = self.horizon - len(future.returns)
        regressors = (
            np.pad(rows, [(0, 0), (0, short)], "edge") if len(rows) else rows
            for rows in (future.exog, future.variance_exog)
        )
        rng = None if self.method == "analytic" else np.random.default_rng([self.seed, known])
        return ForecastDistribution(
            likelihood_of(model.specification, past),
            params,
            self.horizon,
            Regressors(*regressors),
            self.method,
            self.repetitions,
            rng,
        )

    def _from_origin(self, forecast: ForecastDistribution | MixtureForecast, known: int) -> Array:
        future = self.returns[known : known + self.horizon]
        realized = np.append(future, np.zeros(self.horizon - len(future)))
        realized = (realized.cumsum() if self.cumulative else realized)[self.skip :]
        if forecast.is_simulated:
            check_tail(forecast.repetitions, min(self.tails)[0])
        moments = forecast.mean(self.cumulative), forecast.variance(self.cumulative)
        judged = [
            np.transpose(self._judged(dist, values))
            for dist, values in by_block(forecast.dists(self.cumulative, self.skip), realized)
        ]
        return np.hstack([np.transpose(moments)[self.skip :], np.vstack(judged)])[
            : self.steps(known)
        ]


def _tables(
    plan: _Plan, blocks: list[_Block], labels: pd.Index, names: Sequence[str]
) -> list[pd.DataFrame]:
    known = np.arange(plan.window, len(labels))
    steps = plan.steps(known)
    origin = np.repeat(known - 1, steps)
    horizon = plan.skip + np.arange(1, len(origin) + 1) - np.repeat(np.cumsum(steps) - steps, steps)
    index = pd.MultiIndex.from_arrays(
        [labels[origin], labels[origin + horizon]], names=["origin", "target"]
    )
    realized = plan.returns[origin + horizon]
    if plan.cumulative:
        for back in range(1, plan.horizon):
            realized += np.where(back < horizon, plan.returns[origin + horizon - back], 0.0)
    mean, variance, log_density, pit, *losses = np.vstack([block.rows for block in blocks]).T
    sizes = [len(block.rows) for block in blocks]
    shared = {"horizon": horizon, "mean": mean, "variance": variance}
    shared |= {"volatility": np.sqrt(variance), "realized": realized, "log_density": log_density}
    last = {"converged": np.repeat([block.converged for block in blocks], sizes), "pit": pit}
    if names:
        if taken := {*shared, *last, "value_at_risk", "expected_shortfall"}.intersection(names):
            raise ValueError(f"The table has its own column {min(taken)!r}; rename that regressor.")
        paths = np.repeat([block.params for block in blocks], sizes, axis=0).T
        last |= dict(zip(names, paths, strict=True))
    return [
        pd.DataFrame(shared | {"value_at_risk": risk, "expected_shortfall": mean} | last, index)
        for risk, mean in zip(losses[::2], losses[1::2], strict=True)
    ]


def _notes(table: pd.DataFrame, blocks: list[_Block], labels: pd.Index) -> list[str]:
    """What to warn of."""
    errors = [block.error for block in blocks if block.error]
    reason = errors[0] if errors else "New returns drove the variance to 0; refit more often."
    if (absent := table["variance"].isna()).all():
        raise ValueError(reason)
    notes = []
    if absent.any():
        first = label_text(absent.idxmax()[0])
        notes.append(f"{absent.sum():,} forecasts are NaN, the first from {first}. {reason}")
    elif lost := [block.lost for block in blocks if block.lost]:
        again = f" That happens after {len(lost):,} of the fits." * (len(lost) > 1)
        notes.append(lost[0].on_new_data(label_text(labels[lost[0].step])) + again)
    if wild := [min(block.notes) for block in blocks if block.notes]:
        notes.append(f"Paths ran wild after {len(wild):,} of the fits. The first time: {wild[0]}")
    if stopped := sum(not (block.converged or block.error) for block in blocks):
        notes.append(f"{NOT_CONVERGED} in {stopped:,} windows; see the column 'converged'.")
    if flaws := [block.flaw for block in blocks if block.flaw and block.converged]:
        notes.append(
            f"{len(flaws):,} of the {len(blocks):,} fits are not sound. The first: {flaws[0]}"
        )
    reasons = {}
    for name in dict.fromkeys(name for block in blocks for name in block.dropped):
        why = [block.dropped[name] for block in blocks if name in block.dropped]
        reasons[name] = f" after {len(why):,} of the {len(blocks):,} fits. The first time: {why[0]}"
    return notes + left_out(reasons)


def roll(
    setup: Setup | EnsembleSetup,
    tails: Sequence[tuple[float, str]],
    *,
    window: int,
    expanding: bool,
    refit: int,
    horizon: int,
    cumulative: bool,
    fixed: Mapping[str, float] | None,
    method: str,
    repetitions: int | None,
    rng: Seed,
    n_jobs: int | None,
    progress: bool | None,
    params: bool = False,
    last_only: bool = False,
) -> tuple[list[pd.DataFrame], list[str]]:
    """The table of `rolling_forecast` for each pair of `alpha` and `side`, and what to warn of."""
    nobs = len(setup.index)
    members = setup.members if isinstance(setup, EnsembleSetup) else {"": setup}
    for member in members.values():
        member.check_length(window := whole_number("window", window))
    if window >= nobs:
        raise ValueError(f"window must be below the {nobs:,} returns given, got {window:,}.")
    held = {} if fixed is None else setup.read_fixed(fixed, "fixed")
    with np.errstate(all="ignore"):
        for member in members.values():
            member.check_initial_variance(held)
    if one_of("method", method, METHODS) == "analytic" and (rng, repetitions) != (None, None):
        raise ValueError('method="analytic" draws nothing, so repetitions and rng do not apply.')
    params = flag("params", params)
    plan = _Plan(
        {name: _Model(member.specification, member.data) for name, member in members.items()},
        isinstance(setup, EnsembleSetup),
        setup.sample.returns,
        setup.index,
        held,
        window,
        flag("expanding", expanding),
        whole_number("refit", refit),
        whole_number("horizon", horizon, maximum=min(MAX_ROWS // (nobs - window), MAX_HORIZON)),
        horizon - 1 if last_only else 0,
        flag("cumulative", cumulative),
        [(tail_probability(alpha), losing_sign(side)) for alpha, side in tails],
        method,
        None if repetitions is None else whole_number("repetitions", repetitions, minimum=2),
        draw_seed(rng, DEFAULT_SEED),
    )
    refits = range(window, nobs - plan.skip, plan.refit)
    length = max(_CHAIN // plan.refit, 1)
    chains = [(refits[first : first + length],) for first in range(0, len(refits), length)]
    blocks = run_batches(plan.chain, chains, len(refits), "Refitting", n_jobs, progress)
    tables = _tables(plan, blocks, setup.index, setup.specification.names if params else ())
    return tables, _notes(tables[0], blocks, setup.index)


def rolling_forecast(
    returns: Any,
    model: Any = "GARCH",
    *,
    window: int = 1000,
    expanding: bool = False,
    refit: int = 1,
    horizon: int = 1,
    cumulative: bool = False,
    alpha: float = 0.01,
    side: str = "long",
    fixed: Mapping[str, float] | None = None,
    params: bool = False,
    method: str = "auto",
    repetitions: int | None = None,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Forecast from each step of a series with a model fitted to the returns up to it.

    Parameters
    ----------
    returns : array_like
        The returns. The first origin is the last step of the first window.
    model : class, str or callable, default "GARCH"
        The model, its name, such as "Ensemble", or a function from returns to a model.
    window : int, default 1000
        The number of returns in each fit; in the first, if `expanding`.
    expanding : bool, default False
        Keep all earlier returns in each fit.
    refit : int, default 1
        Estimate at every `refit`-th origin. In between, new returns update the variance as in
        `VolatilityResults.append`.
    horizon : int, default 1
        Forecast 1 to `horizon` steps ahead, as far as the series goes.
    cumulative : bool, default False
        Let a row describe the sum of the returns after its origin, up to its target.
    alpha : float, default 0.01
        The tail probability of the value at risk and the expected shortfall.
    side : {"long", "short"}, default "long"
        The position whose losses those are.
    fixed : dict, optional
        Parameters to hold in every fit, as in ``{"nu": 5}``.
    params : bool, default False
        Add a column for each parameter, with the estimate behind each row.
    method, repetitions, rng
        As in `VolatilityResults.get_forecast`.
    n_jobs : int, optional
        The number of workers, as in `fit_many`. It does not change the results.
    progress : bool, optional
        Show a progress bar; by default on a terminal only.
    **options
        The model's options, such as ``dist="t"``. A regressor's row is used to forecast the return
        of that row, so lag any that is not known in advance.

    Returns
    -------
    DataFrame
        Rows by ``origin`` and ``target``, with ``horizon``, ``mean``, ``variance``,
        ``volatility``, the ``realized`` return and its ``log_density``, ``value_at_risk``,
        ``expected_shortfall``, whether the fit ``converged``, and ``pit``, the forecast's
        probability of a return no greater than the realized one.
    """
    (table,), notes = roll(
        built(builder(model, options), returns).internal,
        [(alpha, side)],
        window=window,
        expanding=expanding,
        refit=refit,
        horizon=horizon,
        cumulative=cumulative,
        fixed=fixed,
        method=method,
        repetitions=repetitions,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
        params=params,
    )
    warn_of(notes, stacklevel=2)
    return table
