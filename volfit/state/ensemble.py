"""An ensemble as a forecaster: its members' setups, their fits, and the mixture of those."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from volfit.distributions.normal import Normal
from volfit.estimation.pattern import Pattern
from volfit.estimation.search import MAXITER
from volfit.estimation.seasonality import Seasonality
from volfit.forecasting.in_sample_mixture import (
    Member,
    mixed_moments,
    starting_weights,
    weights_through,
)
from volfit.forecasting.mixture import Mixture, by_block, mixed
from volfit.forecasting.mixture_forecast import MixtureForecast
from volfit.forecasting.options import ForecastOptions, Inputs
from volfit.numerics.arrays import Array
from volfit.output.notes import (
    FitWarning,
    Note,
    names_by_note,
    sentences,
)
from volfit.state.contract import Forecaster, MemberFit
from volfit.state.fit import Estimation, Fit, event_cautions
from volfit.state.guest import Guest
from volfit.state.single_model import SingleModel


def names_of(member: str, setup: Forecaster) -> list[str]:
    """What an ensemble calls a member's weight and parameters."""
    return [f"weight[{member}]", *(f"{member}.{name}" for name in setup.param_names)]


def _inputs_of(setup: SingleModel | Guest) -> set[str]:
    options = setup.options if isinstance(setup, SingleModel) else {}
    dated = [name for name in ("macro", "events") if options.get(name) is not None]
    return {*setup.sample.regressors, *["measure"] * (setup.sample.measure is not None), *dated}


class EnsembleSetup:
    """What an ensemble holds as ``internal``: members of the same returns.

    `given` are fits to them that the user gave, and `pinned` the parameters of those that were not
    estimated, which no refit changes.
    """

    label = "Ensemble"

    def __init__(
        self,
        forecasters: Mapping[str, Forecaster],
        given: Mapping[str, Fit] | None = None,
        pinned: Mapping[str, Array] | None = None,
    ) -> None:
        members: dict[str, SingleModel | Guest] = {
            name: each if isinstance(each, SingleModel) else Guest(each)
            for name, each in forecasters.items()
        }
        self.members, self._given, self.pinned = members, given or {}, pinned or {}
        widest = max(
            members.values(), key=lambda s: (s.sample.measure is not None, len(s.sample.regressors))
        )
        self.sample, self.index, self.series = widest.sample, widest.index, widest.series
        self.endog, self.endog_names = widest.endog, widest.endog_names
        self.param_names = [each for pair in members.items() for each in names_of(*pair)]
        self.figure_names = [*(f"weight[{name}]" for name in members), "llf"]
        inputs = set().union(*map(_inputs_of, members.values()))
        #: For each member, the inputs that only the others have.
        self.foreign_inputs = {name: inputs - _inputs_of(each) for name, each in members.items()}

    @property
    def models(self) -> dict[str, SingleModel]:
        """The members, for what takes more of them than the contract."""
        return {
            name: each.refuse() if isinstance(each, Guest) else each
            for name, each in self.members.items()
        }

    def own(self, member: str, inputs: Inputs) -> Inputs:
        """The inputs that are meant for this member."""
        return inputs._replace(**dict.fromkeys(self.foreign_inputs[member]))

    def read_fixed(self, values: Any, argument: str) -> dict[str, float]:
        """Refuse to fix parameters."""
        if not isinstance(values, Mapping) or values:
            raise ValueError(f"{argument} does not apply to an ensemble; leave it out.")
        return {}

    def _fit_each(
        self, fit: Callable[[str, Any], MemberFit], window: tuple[int, int] | None = None
    ) -> EnsembleFit:
        """Weigh the sound fits that a function of name and member makes of the rows `window`."""
        fits: dict[str, MemberFit] = {}
        failures = {}
        for name, member in self.members.items():
            try:
                if name in self._given and not window:
                    fits[name] = self._given[name]
                elif name in self.pinned and isinstance(member, SingleModel):
                    fits[name] = member.at(self.pinned[name], window)
                else:
                    fits[name] = fit(name, member)
            except (ValueError, ArithmeticError) as error:
                failures[name] = str(error)
        if not fits:
            raise ValueError(f"No member could be fitted. {min(failures.values())}")
        # If none is sound, some forecast is still wanted.
        sound = [name for name, each in fits.items() if not each.estimation.warnings]
        used = sound or list(fits)[:1]
        first, last = window or (0, len(self.endog))
        scores = np.array([fits[name].llf / (last - first) for name in used])
        weights = dict.fromkeys(fits, 0.0)
        weights.update(zip(used, starting_weights(scores).tolist(), strict=True))
        return EnsembleFit(self, fits, weights, failures, window)

    def estimate(self, asked: Estimation, maxiter: int = MAXITER) -> EnsembleFit:
        """The fit to the whole sample. Its warnings are left for the caller to give."""
        if not len(self.endog):
            raise ValueError(
                "This ensemble has no data, so it can only simulate; use Ensemble(returns)."
            )
        return self._fit_each(lambda name, member: member.estimate(asked, maxiter))

    def check_windows(self, nobs: int, fixed: Any) -> dict[str, float]:
        """Raise if parameters are fixed, or if a member cannot be fitted to `nobs` rows."""
        for member in self.members.values():
            member.check_windows(nobs, {})
        return self.read_fixed(fixed, "fixed")

    def fit_window(
        self, first: int, last: int, previous: EnsembleFit | None, fixed: dict[str, float]
    ) -> EnsembleFit:
        """The members' fits to these rows."""
        before = previous.fits if previous else {}
        return self._fit_each(
            lambda name, member: member.fit_window(first, last, before.get(name), fixed),
            (first, last),
        )

    def _each(
        self, inputs: Inputs, make: Callable[[SingleModel, Inputs], SingleModel]
    ) -> EnsembleSetup:
        measures = [setup.sample.measure for setup in self.members.values()]
        if len({each.tobytes() for each in measures if each is not None}) > 1:
            raise ValueError("The members have different measures; append to each of members.")
        members = {name: make(each, self.own(name, inputs)) for name, each in self.models.items()}
        if len({len(each.endog) for each in members.values()}) > 1:
            raise ValueError("variance_exog lacks some of the new returns' rows; give it for all.")
        return EnsembleSetup(members, pinned=self.pinned)

    def continued(self, endog: Any, inputs: Inputs, freeze: bool, hide: bool) -> EnsembleSetup:
        """With more returns, as for one model."""
        return self._each(inputs, lambda member, own: member.continued(endog, own, freeze, hide))

    def applied(self, endog: Any, inputs: Inputs, to_estimate: bool) -> EnsembleSetup:
        """With an unrelated series."""
        return self._each(inputs, lambda member, own: member.applied(endog, own, to_estimate))


@dataclass(eq=False, repr=False)
class EnsembleFit:
    """What an ensemble's results hold as ``internal``. It is a `WindowFit` too."""

    setup: EnsembleSetup
    #: Every member that has parameters, and its weight, which is 0 if it is not to be used.
    fits: Mapping[str, MemberFit]
    weights: dict[str, float]
    #: Why the others have none.
    failures: dict[str, str]
    #: The rows of the setup that count, if not all.
    window: tuple[int, int] | None = None

    @cached_property
    def _returns(self) -> Array:
        return self.setup.endog[slice(*self.window or (None,))]

    @cached_property
    def _used(self) -> list[str]:
        return [name for name, weight in self.weights.items() if weight]

    @property
    def model_fits(self) -> dict[str, Fit]:
        """The `fits`, for what takes more of them than the contract."""
        return {name: cast(Fit, self.fits[name]) for name in self.setup.models if name in self.fits}

    @cached_property
    def _weights(self) -> Array:
        """A row for each member in use; a column for each return that counts, and for the next."""
        used = [(self.weights[name], self.fits[name]) for name in self._used]
        with np.errstate(all="ignore"):
            members = [Member(weight, fit.log_scores, fit.divergence) for weight, fit in used]
            return weights_through(members)[:, -len(self._returns) - 1 :]

    def _weights_at(self, origin: int) -> dict[str, float]:
        pairs = zip(self._used, self._weights[:, origin].tolist(), strict=True)
        return {name: weight for name, weight in pairs if weight}

    @cached_property
    def coming(self) -> dict[str, float]:
        """The members that forecast what follows the sample, with their weights."""
        return self._weights_at(-1)

    @cached_property
    def dropped(self) -> dict[str, Note]:
        """The other members, with the reason for each."""
        reasons = {name: Note("failed", why, FitWarning) for name, why in self.failures.items()}
        for name, fit in self.fits.items():
            flaws = fit.estimation.warnings or (Note("no_weight", "Its weight is 0.", FitWarning),)
            reasons[name] = replace(flaws[0], words=sentences(flaws))
        for name in self._used:
            if diverged := self.fits[name].divergence:
                where = self.fits[name].step_name(diverged.step)
                text = f"Its variance {diverged.how} at {where}; refit to try it again."
                reasons[name] = Note("diverges", text, FitWarning, label=where)
        return {name: reason for name, reason in reasons.items() if name not in self.coming}

    @property
    def _left_out(self) -> dict[str, Note]:
        """The reasons of `dropped`, each once, under a clause that names the members."""
        return {
            f"{'; '.join(names)} {'are' if names[1:] else 'is'} left out of the ensemble": reason
            for reason, names in names_by_note(self.dropped.items()).items()
        }

    @cached_property
    def estimation(self) -> Estimation:
        """The members' together, with a warning for each that is dropped or not sound."""
        each = {name: self.fits[name].estimation for name in self.coming}
        flaws = [(name, note) for name, found in each.items() for note in found.warnings]
        notes = [note.after(f"{name} is used, but is not sound. ") for name, note in flaws]
        notes += [reason.after(f"{clause}. ") for clause, reason in self._left_out.items()]
        nobs = max(found.nobs for found in each.values())
        return Estimation(nobs, self.converged, warnings=tuple(notes))

    @property
    def converged(self) -> bool:
        """Whether the fits of all the members in use converged."""
        return all(self.fits[name].converged or name in self.setup.pinned for name in self.coming)

    @property
    def sound(self) -> bool:
        """Whether nothing speaks against any member in use."""
        return not any(self.fits[name].estimation.warnings for name in self.coming)

    @property
    def cautions(self) -> dict[str, Note]:
        """What went wrong in a window, or after it. A member with a fault is the only one used."""
        alone = self.fits[min(self.coming)].cautions if len(self.coming) == 1 else {}
        return {**alone, **self._left_out, **event_cautions(self.pattern)}

    @property
    def params(self) -> Array:
        """Each member's starting weight and parameters, which are NaN if it has no weight."""
        values: list[float] = []
        for name, member in self.setup.members.items():
            weight, absent = self.weights.get(name, 0.0), [np.nan] * len(member.param_names)
            values += [weight, *(self.fits[name].params if weight else absent)]
        return np.array(values)

    @cached_property
    def llf(self) -> float:
        """The mixture's log-likelihood."""
        with np.errstate(all="ignore"):
            return float(
                sum(dist.logpdf(x).sum() for dist, x in by_block(self._dists, self._returns))
            )

    def figures(self) -> dict[str, Any]:
        """The fit as a row of `fit_many`."""
        weights = [self.coming.get(name, 0.0) for name in self.setup.members]
        return dict(zip(self.setup.figure_names, [*weights, self.llf], strict=True))

    # The sample

    @property
    def own_fits(self) -> dict[str, Fit]:
        """The fits of the members that are single models."""
        return {name: fit for name, fit in self.fits.items() if isinstance(fit, Fit)}

    @property
    def pattern(self) -> Pattern:
        """Each kind of factor, from the first member that has it."""
        events = (fit.pattern.events for fit in self.own_fits.values())
        return Pattern(self.seasonality, next(filter(None, events), None))

    @property
    def seasonality(self) -> Seasonality | None:
        """The pattern through the day of the first member that has one."""
        return next((fit.seasonality for fit in self.own_fits.values() if fit.seasonality), None)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean and the variance of each return, given those before it."""
        with np.errstate(all="ignore"):
            each = [self.fits[name].moments for name in self._used]
        return mixed_moments(each, self._weights[:, :-1])

    @cached_property
    def _dists(self) -> list[Mixture]:
        with np.errstate(all="ignore"):
            each = [list(self.fits[name].one_step()) for name in self._used]
        return mixed(each, self._weights[:, :-1])

    def one_step(self) -> list[Mixture]:
        """The distribution of each return, given those before it."""
        return self._dists

    innovation_dist = Normal()

    @cached_property
    def innovations(self) -> Array:
        """The normal values that are as far in their tails as the returns are in the mixture's."""
        with np.errstate(all="ignore"):
            return np.hstack(
                [dist.normal_scores(x) for dist, x in by_block(self._dists, self._returns)]
            )

    @property
    def arma_terms(self) -> int:
        """The most ARMA coefficients that a member estimated from these returns."""
        return max(
            (fit.arma_terms for name, fit in self.own_fits.items() if self.weights[name]), default=0
        )

    # The future, and more data

    def forecast(self, options: ForecastOptions, origin: int | None = None) -> MixtureForecast:
        """The mixture of the members' forecasts."""
        now, each = self._weights_at(-1 if origin is None else origin), []
        for name, own in zip(now, options.for_members(len(now), origin is not None), strict=True):
            own = own._replace(inputs=self.setup.own(name, options.inputs))
            each.append(self.fits[name].forecast(own, origin))
        lasting = [self.weights[name] for name in now]
        return MixtureForecast(each, options.steps, np.array([*now.values()]), np.array(lasting))

    def extended(self, last: int) -> EnsembleFit:
        """The same estimates for the returns that follow the window, up to the row `last`."""
        fits = {name: fit.extended(last) for name, fit in self.fits.items()}
        following = self.window[1] if self.window else len(self.setup.endog), last
        return EnsembleFit(self.setup, fits, self.weights, self.failures, following)

    def refitted(self, setup: EnsembleSetup) -> EnsembleFit:
        """New estimates for other data, found as these were."""
        asked = {name: fit.estimation for name, fit in self.fits.items()}
        return setup._fit_each(lambda name, member: member.estimate(asked.get(name, Estimation())))

    def carried_to(self, setup: EnsembleSetup) -> EnsembleFit:
        """These estimates on other data. A member that diverges has no weight from there on."""
        models = setup.models
        fits = {name: _carried(fit, models[name]) for name, fit in self.model_fits.items()}
        carried = EnsembleFit(setup, fits, self.weights, self.failures)
        for name in carried.coming:
            models[name].check_possible(fits[name].params)
        return carried


def _carried(fit: Fit, setup: SingleModel) -> Fit:
    try:
        return fit.carried_to(setup)
    except ValueError as error:  # it still holds up to where the data become impossible
        estimation = fit.estimation._replace(warnings=(Note("impossible", str(error), FitWarning),))
        return Fit(setup, fit.params, estimation, fit.source or fit, True)
