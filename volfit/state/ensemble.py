"""What an ensemble and its results hold, under the names that one model's records use."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from volfit.forecasting.in_sample_mixture import InSampleMixture, Member
from volfit.output.notes import names_by_note
from volfit.state.fit import Estimation, Fit
from volfit.state.setup import Setup


class Heading(NamedTuple):
    """The label of a model, and the names of its parameters."""

    label: str
    names: list[str]


def names_of(member: str, setup: Setup) -> list[str]:
    """What an ensemble calls a member's weight and parameters."""
    return [f"weight[{member}]", *(f"{member}.{name}" for name in setup.specification.names)]


def left_out(endings: Mapping[str, str]) -> list[str]:
    """Sentences on the members that were dropped, one for all those that have the same ending."""
    return [
        f"{'; '.join(names)} {'is' if len(names) == 1 else 'are'} left out of the ensemble{ending}"
        for ending, names in names_by_note(endings.items()).items()
    ]


class EnsembleSetup:
    """What an ensemble holds as ``internal``: its members' setups, all of the same returns."""

    def __init__(self, members: dict[str, Setup]) -> None:
        self.members = members
        widest = max(
            members.values(), key=lambda s: (s.sample.measure is not None, len(s.sample.regressors))
        )
        self.sample, self.index, self.series = widest.sample, widest.index, widest.series
        names = [each for name, setup in members.items() for each in names_of(name, setup)]
        self.specification = Heading("Ensemble", names)

    def read_fixed(self, values: Any, argument: str) -> dict[str, float]:
        """Refuse to hold parameters."""
        if not isinstance(values, Mapping) or values:
            raise ValueError(f"{argument} does not apply to an ensemble; leave it out.")
        return {}


def is_ensemble(value: Any) -> bool:
    """Whether this is an ensemble, or its results."""
    return isinstance(getattr(value, "internal", None), EnsembleSetup | EnsembleFit)


@dataclass(eq=False, repr=False)
class EnsembleFit:
    """What an ensemble's results hold as ``internal``."""

    #: Every member that has parameters, and its weight, which is 0 if it is not to be used.
    fits: dict[str, Fit]
    weights: dict[str, float]
    #: Why the others have none.
    failures: dict[str, str]

    @cached_property
    def _used(self) -> list[str]:
        return [name for name, weight in self.weights.items() if weight]

    @cached_property
    def mixture(self) -> InSampleMixture:
        """The mixture through the sample."""
        used = [(self.fits[name], self.weights[name]) for name in self._used]
        with np.errstate(all="ignore"):
            return InSampleMixture(
                [Member(fit.setup.likelihood, fit.params, w) for fit, w in used], True
            )

    @cached_property
    def coming(self) -> dict[str, float]:
        """The members that forecast what follows the sample, with their weights."""
        last = zip(self._used, self.mixture.weights[:, -1].tolist(), strict=True)
        return {name: weight for name, weight in last if weight}

    @cached_property
    def dropped(self) -> dict[str, str]:
        """The other members, with the reason for each."""
        reasons = {name: " ".join(fit.estimation.warnings) for name, fit in self.fits.items()}
        for name, lost in zip(self._used, self.mixture.lost, strict=True):
            if lost:
                where = self.fits[name].setup.step_name(lost.step)
                reasons[name] = f"Its variance {lost.how} at {where}; refit to try it again."
        idle = (name for name in self.fits if name not in self.coming)
        return self.failures | {name: reasons[name] or "Its weight is 0." for name in idle}

    @cached_property
    def estimation(self) -> Estimation:
        """The members' together, with a warning for each that is dropped or not sound."""
        each = {name: self.fits[name].estimation for name in self.coming}
        flaws = [(name, note) for name, found in each.items() for note in found.warnings]
        notes = [f"{name} is used, but is not sound. {note}" for name, note in flaws]
        notes += left_out({name: f". {reason}" for name, reason in self.dropped.items()})
        return Estimation(
            nobs=max(found.nobs for found in each.values()),
            converged=all(found.converged for found in each.values()),
            warnings=tuple(notes),
        )
