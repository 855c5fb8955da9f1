"""Roman, "ARCH process: a simple model of stochastic variance"."""

from collections.abc import Iterator

import numpy as np

from volfit import stylized, theory
from volfit.models.garch import ARCH
from volfit.models.power_arch import PowerARCH
from volfit.replication._drawing import draw_fit
from volfit.replication._study import Finding, Study, finding

_STEPS = 1_000_000
_FAR_TAIL = 0.001  # far enough out for Hill's estimator to see the power law


def tails(study: Study) -> Iterator[Finding]:
    """Eq. 4, the tail exponent as a function of b, against simulation."""
    shares, curve = study.figure("tails", "ARCH(1): the tail exponent depends on b alone")
    yield finding("tail exponent at b = 1, solved", 2, theory.tail_exponent(1.0))
    for b, label, published in ((1.0, "1", 2), (3**-0.5, "1/sqrt(3)", 4)):
        paths = study.paths(ARCH(mean="zero"), [1, b], _STEPS)
        fits = [stylized.hill(path, fraction=_FAR_TAIL) for path in paths]
        exponents = [fit.value for fit in fits]
        yield finding(f"tail exponent at b = {label}, simulated", published, exponents, "Eq. 4.")
        draw_fit(shares, fits[0], f"b = {label}")
        (simulated,) = curve.plot([b] * len(fits), exponents, "x", color="C3")
    shares.set(xlabel="size of the return", ylabel="share beyond it", xlim=(0.3, None))
    weights = np.linspace(0.3, 1.5, 25)
    (solved,) = curve.plot(weights, [theory.tail_exponent(b) for b in weights], zorder=1)
    curve.set(xlabel="b", ylabel="tail exponent")
    curve.legend([solved, simulated], ["eq. 4", "simulated"])


def moments(study: Study) -> Iterator[Finding]:
    """Eqs. 5 and 6: uncorrelated returns with variance a/(1 - b)."""
    paths = study.paths(ARCH(mean="zero"), [1, 0.5], _STEPS)
    found = [(path.var(), np.corrcoef(path[1:], path[:-1])[0, 1]) for path in paths]
    variances, correlations = np.transpose(found)
    yield finding("variance at a = 1, b = 0.5", 2, variances, "Eq. 6.")
    yield finding("autocorrelation at lag 1", 0, correlations, "Eq. 5.")


def other_power(study: Study) -> Iterator[Finding]:
    """Eq. 7, for which the text gives no figure."""
    case, remark = "tail exponent of eq. 7 at q = 1, b = 0.9", "The text gives no value."
    yield finding(f"{case}, solved", None, theory.tail_exponent(0.9, power=1), remark)
    paths = study.paths(PowerARCH(mean="zero"), [1, 0.9, 1], _STEPS)
    exponents = [stylized.hill(path, fraction=_FAR_TAIL).value for path in paths]
    yield finding(f"{case}, simulated", None, exponents)


EXPERIMENTS = (tails, moments, other_power)
