"""How much likelihood the search for a threshold and a window finds where there is none.

On GARCH returns those two mean nothing, so the best of many pairs gains more than the criteria
charge for. A simulation for each ranking would take minutes, so the gain is measured once.
"""

import numpy as np

from volfit.api import registry
from volfit.state.fit import Estimation, Fit, estimate
from volfit.state.setup import Setup

#: In units of `noise`, the highest 95th percentile of the lead over GARCH(1, 1) on several kinds of
#: GARCH returns, rounded up. `python -m tests.benchmarks.sizes chance` measures it.
ALLOWANCE = 5.0


def is_searched(fit: Fit) -> bool:
    """Whether the fit chose the best of many values of a parameter where the likelihood jumps."""
    fixed, parameters = fit.estimation.fixed, fit.setup.specification.parameters
    return bool(fit.estimation.nobs) and any(p.jumps and p.name not in fixed for p in parameters)


def noise(fit: Fit) -> float:
    """The factor by which tails heavier than normal ones inflate its likelihood ratios."""
    if fit.setup.specification.dist_name != "normal":
        return 1.0
    return max(float(np.var(fit.innovations**2)) / 2, 1.0)


def chance_note(fit: Fit, rival: Fit, name: str) -> str:
    """A caution if the fit's lead over `rival` is within the luck of its search, or else ""."""
    if not is_searched(fit) or fit.is_carried or is_searched(rival):
        return ""
    lead, allowance = fit.llf - rival.llf, ALLOWANCE * noise(fit)
    if lead > allowance:
        return ""
    return (
        f"Its log-likelihood is {abs(lead):.1f} {'above' if lead >= 0 else 'below'} that of "
        f"{name}, and the search for a threshold and a window finds a lead of up to "
        f"{allowance:.1f} by chance. So it is not shown to be better; see compare_lr_test."
    )


def chance_against_garch(fit: Fit) -> list[str]:
    """That caution, if it applies, against GARCH(1, 1) with the same mean and distribution."""
    if not is_searched(fit) or fit.is_carried:
        return []
    setup, garch = fit.setup, registry.built_in_class("GARCH")().internal
    data = setup.data
    rival = Setup(
        "GARCH", garch.process, setup.options, setup.sample, data.startup_nobs, data.hidden
    )
    names = rival.specification.names
    held = {name: value for name, value in fit.estimation.fixed.items() if name in names}
    note = chance_note(fit, estimate(rival, None, Estimation(fixed=held)), "GARCH(1, 1)")
    return [note] if note else []
