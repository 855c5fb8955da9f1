"""Kononovicius and Ruseckas, "Nonlinear GARCH model and 1/f noise".

Each experiment measures the variance's density ``x^-λ`` and its spectrum ``f^-β``.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from volfit import stylized, theory
from volfit.models.garch import GARCH
from volfit.models.nonlinear import NonlinearGARCH
from volfit.numerics.arrays import Array
from volfit.replication._drawing import draw_fit
from volfit.replication._study import Finding, Study, attempt, finding
from volfit.sde import NonlinearSDE

_VALUES = 2_000_000


def _power_laws(
    axes: Any,
    label: str,
    paths: Iterable[Array],
    values: tuple[float, float] | None,
    frequencies: tuple[float, float] | None,
    dt: float = 1.0,
) -> tuple[list[float], list[float]]:
    """Each path's λ and β over the given ranges. The path with the median β is drawn."""
    densities, spectra = [], []
    for path in paths:
        densities.append(attempt(stylized.density_exponent, path, values))
        spectra.append(stylized.spectrum(path, frequencies, dt=dt))
    slopes = [spectrum.value for spectrum in spectra]
    middle = np.argsort(slopes)[len(slopes) // 2]
    if density := densities[middle]:
        draw_fit(axes[0], density, f"{label}, λ")
    draw_fit(axes[1], spectra[middle], f"{label}, β")
    axes[0].set(xlabel="value", ylabel="density")
    axes[1].set(xlabel="frequency", ylabel="power")
    return [density.value if density else math.nan for density in densities], slopes


def equation(study: Study) -> Iterator[Finding]:
    """Figure 1: the stochastic differential equation."""
    axes = study.figure("sde", "The nonlinear SDE with eta = 2 and lambda = 3")
    sde, dt = NonlinearSDE(eta=2, lam=3, x_min=1, x_max=1000), 5e-4
    steps = study.steps(_VALUES)
    paths = (sde.simulate(steps, dt, rng=study.rng).to_numpy() for _ in range(study.seeds))
    values, frequencies = (None, None) if study.quick else ((2, 100), (1, 100))
    density, spectrum = _power_laws(axes, "eq. 1", paths, values, frequencies, dt)
    yield finding("SDE: lambda", 3, density)
    yield finding("SDE: beta", 1, spectrum)


def linear(study: Study) -> Iterator[Finding]:
    """Figure 2: GARCH(1,1) has a power-law density, but the spectrum of a random walk."""
    axes = study.figure("garch", "The variance of GARCH(1,1) with a = 0.015 and b = 0.1")
    for c, published in ((0.89, 3), (0.88, 4), (0.87, 5)):
        # The power law sets in at some multiple of the mean variance.
        values = None if study.quick else (10 * theory.stationary_variance(0.015, 0.1, c), math.inf)
        paths = study.paths(GARCH(mean="zero"), [0.015, 0.1, c], 2 * _VALUES, "variance")
        density, spectrum = _power_laws(axes, f"c = {c}", paths, values, (0.02, 0.1))
        limit = theory.garch_diffusion(0.015, 0.1, c).density_exponent
        exact = 1 + theory.tail_exponent(0.1, c) / 2
        case, remark = f"GARCH, c = {c}", "The paper's value is the diffusion limit."
        yield finding(f"{case}: lambda of the diffusion limit", published, limit)
        yield finding(f"{case}: lambda, exact", published, exact, remark)
        yield finding(f"{case}: lambda, simulated", published, density, remark)
        yield finding(f"{case}: beta", 2, spectrum)


def _nonlinear(study: Study, form: str, c: float) -> Iterator[Finding]:
    axes = study.figure(form, f"The variance of nonlinear GARCH, {form} form, with power 3")
    model, thin = NonlinearGARCH(form=form, power=3, mean="zero"), 100
    # The variance relaxes over some 100,000 steps.
    paths = study.paths(model, [1e-6, 1e-3, c], _VALUES, "variance", thin=thin, burn=1_000_000)
    values, frequencies = (None, None) if study.quick else ((2, 50), (1e-6, 1e-4))
    density, spectrum = _power_laws(axes, form, paths, values, frequencies, thin)
    yield finding(f"nonlinear, {form}: lambda", 3, density)
    remark = "A few bursts decide a path's spectrum."
    yield finding(f"nonlinear, {form}: beta", 1, spectrum, remark)


def signed(study: Study) -> Iterator[Finding]:
    """Figure 3: eq. 17."""
    return _nonlinear(study, "signed", 1.0)


def absolute(study: Study) -> Iterator[Finding]:
    """Figure 4: eq. 18, with c such that the drift of the shocks cancels."""
    return _nonlinear(study, "absolute", 2 * math.sqrt(2 / math.pi) * 1e-3)


EXPERIMENTS = (equation, linear, signed, absolute)
