"""Priors: independent normal distributions of parameters, or of logarithms of them."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from volfit.inputs.arguments import real_number
from volfit.numerics.arrays import Array

#: The priors that volfit supplies. They are stated for daily returns of unit variance.
_NAMED = ("typical", "pooled")
#: What a named prior may cover beside the parameters.
LOG_LEVEL = "ln(long-run variance)"


class NormalPrior(NamedTuple):
    """A normal distribution for a parameter, or for a function of it."""

    mean: float
    std: float
    form: Literal["{}", "ln(1 - {})", "ln({} - 2)"] = "{}"
    #: For steps of d days, the parameter or the logarithm's argument is ``d ** growth`` as large.
    growth: float = 0.0

    def distance(self, value: float) -> tuple[float, float]:
        """How many standard deviations a parameter is from the mean, and the slope of that."""
        slope = 1.0
        if self.form != "{}":
            gap, sign = (1 - value, -1) if self.form == "ln(1 - {})" else (value - 2, 1)
            value, slope = (math.log(gap), sign / gap) if gap > 0 else (-math.inf, 0.0)
        return (value - self.mean) / self.std, slope / self.std

    def for_steps(self, days: float) -> "NormalPrior":
        """The prior for steps of so many days."""
        factor = days**self.growth
        if self.form == "{}":
            return NormalPrior(self.mean * factor, self.std * factor)
        # A rate of decay may not pass 1, however long the step.
        mean = min(self.mean + math.log(factor), max(self.mean, math.log(0.7)))
        return NormalPrior(mean, self.std, self.form)


class Prior(NamedTuple):
    """The prior of each parameter that has one, by its name."""

    marginals: tuple[tuple[str, NormalPrior], ...]
    #: For a named prior, which is about returns of unit variance: the days in a step, and the name.
    days: float | None = None
    name: str | None = None

    def winsorised(self, resid: Array) -> Array:
        """The residuals whose root mean square is a named prior's unit, so that no crash sets it.

        The pooled prior pins the long-run level to that unit, and caps the largest 1%. The typical
        prior is wide enough for ordinary crashes, and caps only what is five times as large.
        """
        if self.name is None:
            return resid
        sizes = np.sort(np.abs(resid))
        cap = sizes[max(len(sizes) - 3 - len(sizes) // 100, 0)]
        if cap < sizes.mean():  # nearly all are ties, which give no unit
            return resid
        cap *= 1 if self.name == "pooled" else 5
        return np.clip(resid, -cap, cap)

    def describe(self) -> str:
        """A note for the summary."""
        if not self.marginals:
            return f"The {self.name} prior covers none of these parameters, so it changes nothing."
        marginals = "; ".join(
            f"{each.form.format(name)} ({each.mean:.3g}, {each.std:.3g})"
            for name, each in self.marginals
        )
        kind = "a normal prior"
        if self.name:
            steps = "daily returns" if self.days == 1 else f"{self.days:.2g}-day returns"
            kind = f"the {self.name} prior for {steps} scaled to variance 1"
        return (
            f"Estimates are the posterior mode under {kind}, with (mean, standard deviation): "
            f"{marginals}. Standard errors include the prior; the log-likelihood and the "
            "information criteria do not."
        )


def read_prior(prior: Any) -> str | dict[str, list[float]] | None:
    """The option as plain values, which can be saved."""
    if prior is None or (isinstance(prior, str) and prior in _NAMED):
        return prior
    if not isinstance(prior, Mapping):
        raise ValueError(
            'prior must be "typical", "pooled", or a dict of means and standard deviations such '
            f'as {{"nu": (6, 2)}}; got {prior!r}.'
        )
    plain = {}
    for name, pair in prior.items():
        try:
            mean, std = pair
        except (TypeError, ValueError):
            raise ValueError(
                f"The prior of {name} must be a pair (mean, standard deviation), got {pair!r}. "
                "To fix a parameter at one value, use fit_constrained."
            ) from None
        plain[name] = [
            real_number(f"The prior mean of {name}", mean),
            real_number(f"The prior standard deviation of {name}", std, above=0),
        ]
    return plain or None
