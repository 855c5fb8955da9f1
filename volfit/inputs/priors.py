"""Priors: independent normal beliefs about parameters, or about logarithms of them."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from volfit.inputs.arguments import real_number


class NormalPrior(NamedTuple):
    """A normal distribution for a parameter, or for a function of it."""

    mean: float
    deviation: float
    form: Literal["{}", "ln(1 - {})", "ln({} - 2)"] = "{}"
    #: For steps of d days, the parameter or the logarithm's argument is ``d ** growth`` as large.
    growth: float = 0.0

    def distance(self, value: float) -> tuple[float, float]:
        """How many deviations a parameter is from the mean, and the slope of that."""
        slope = 1.0
        if self.form != "{}":
            gap, sign = (1 - value, -1) if self.form == "ln(1 - {})" else (value - 2, 1)
            value, slope = (math.log(gap), sign / gap) if gap > 0 else (-math.inf, 0.0)
        return (value - self.mean) / self.deviation, slope / self.deviation

    def for_steps(self, days: float) -> "NormalPrior":
        """The belief for steps of so many days. It is the vaguer, the further they are from one."""
        doubt, factor = 1 + abs(math.log(days)) / 2, days**self.growth
        if self.form == "{}":
            return NormalPrior(self.mean * factor, self.deviation * factor * doubt)
        # A rate of forgetting may not pass 1, however long the step.
        mean = min(self.mean + math.log(factor), max(self.mean, math.log(0.7)))
        return NormalPrior(mean, self.deviation * doubt, self.form)


class Prior(NamedTuple):
    """Beliefs by the parameters' names."""

    marginals: tuple[tuple[str, NormalPrior], ...]
    #: For the typical prior, which is about returns of unit variance: the days in a step.
    days: float | None = None

    def describe(self) -> str:
        """A note for the summary."""
        if not self.marginals:
            return "The typical prior covers none of these parameters, so it changes nothing."
        dists = "; ".join(
            f"{each.form.format(name)} ({each.mean:.3g}, {each.deviation:.3g})"
            for name, each in self.marginals
        )
        kind = "a normal prior"
        if self.days is not None:
            steps = "daily returns" if self.days == 1 else f"{self.days:.2g}-day returns"
            kind = f"the typical prior for {steps} scaled to variance 1"
        return (
            f"Estimates are the posterior mode under {kind}, with (mean, deviation): {dists}. "
            "Standard errors take it in; the log-likelihood and the criteria leave it out."
        )


def read_prior(prior: Any) -> str | dict[str, list[float]] | None:
    """The option as plain values, which can be saved."""
    if prior is None or (isinstance(prior, str) and prior == "typical"):
        return prior
    if not isinstance(prior, Mapping):
        raise ValueError(
            'prior must be "typical", or a dict of means and deviations such as {"nu": (6, 2)}; '
            f"got {prior!r}."
        )
    plain = {}
    for name, pair in prior.items():
        try:
            mean, deviation = pair
        except (TypeError, ValueError):
            raise ValueError(
                f"The prior of {name} must be a pair (mean, deviation), got {pair!r}. To hold a "
                "parameter at one value, use fit_constrained."
            ) from None
        plain[name] = [
            real_number(f"The prior mean of {name}", mean),
            real_number(f"The prior deviation of {name}", deviation, above=0),
        ]
    return plain or None
