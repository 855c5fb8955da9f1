"""How much likelihood the search for a threshold and a window finds where there is none.

On GARCH returns those two mean nothing, so the best of many pairs gains more than the criteria
charge for. A simulation for each ranking would take minutes, so the gain is measured once.
"""

from collections.abc import Mapping

import numpy as np

from volfit.models.garch import GARCH
from volfit.state.fit import Estimation, Fit, estimate
from volfit.state.setup import Setup

#: In units of `noise`, the highest 95th percentile of the lead over GARCH(1, 1) on several kinds of
#: GARCH returns, rounded up. `python -m tests.benchmarks.sizes chance` measures it.
ALLOWANCE = 6.0


def _is_searched(fit: Fit) -> bool:
    """Whether the fit chose the best of many values of a parameter where the likelihood jumps."""
    fixed, parameters = fit.estimation.fixed, fit.setup.specification.parameters
    return bool(fit.estimation.nobs) and any(p.jumps and p.name not in fixed for p in parameters)


def noise(fit: Fit) -> float:
    """The factor by which tails heavier than normal ones inflate its likelihood ratios."""
    if fit.setup.specification.dist_name != "normal":
        return 1.0
    return max(float(np.var(fit.innovations**2)) / 2, 1.0)


def _garch_like(fit: Fit) -> Fit:
    """GARCH(1, 1) with the same sample, mean and distribution."""
    setup, data = fit.setup, fit.setup.data
    process = GARCH().internal.process
    garch = Setup("GARCH", process, setup.options, setup.sample, data.startup_nobs, data.hidden)
    names = garch.specification.names
    fixed = {name: value for name, value in fit.estimation.fixed.items() if name in names}
    return estimate(garch, None, Estimation(fixed=fixed))


def caution(fit: Fit, others: Mapping[str, Fit] | None) -> str:
    """A caution if luck explains the lead over the first plain fit of `others`, or over GARCH."""
    if not _is_searched(fit) or fit.is_carried:
        return ""
    others = {"GARCH(1, 1)": _garch_like(fit)} if others is None else others
    name = next((name for name, other in others.items() if not _is_searched(other)), None)
    if name is None or (lead := fit.llf - others[name].llf) > (allowance := ALLOWANCE * noise(fit)):
        return ""
    return (
        f"Its log-likelihood is {abs(lead):.1f} {'above' if lead >= 0 else 'below'} that of "
        f"{name}, and the search for a threshold and a window finds a lead of up to "
        f"{allowance:.1f} by chance. So it is not shown to be better; see compare_lr_test."
    )
