"""ARCH(1) from its tail, after Roman.

The tail exponent k depends on b alone, through ``b^(k/2)·E|z|^k = 1``, and the variance is
``a/(1 - b)``.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from volfit.calibration._baseline import Baseline, require_returns, settle_baseline, use_fit
from volfit.calibration._result import Calibration
from volfit.distributions.base import Distribution
from volfit.inputs.arguments import real_number
from volfit.numerics.arrays import Array
from volfit.output.wording import option
from volfit.state.protocols import Model
from volfit.stylized import hill, hill_exponent
from volfit.stylized.estimates import jackknife, jackknife_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_NOBS = 800  # what puts 20 returns in Hill's tail
_THINNEST = 100.0


class TailCalibration(Calibration):
    """A calibration of ARCH(1)."""

    _method = "Tail exponent"

    def __init__(
        self, baseline: Baseline, exponent: float, notes: list[str], is_measured: bool
    ) -> None:
        b = _weight_for_tail(exponent, baseline.dist)
        matched = [exponent, baseline.variance]
        moments = pd.DataFrame({"data": matched, "model": matched}, ["tail exponent", "variance"])
        super().__init__(baseline, np.array([baseline.variance * (1 - b), b]), moments, notes)
        self._exponent, self._is_measured = exponent, is_measured
        self._sizes = np.sort(np.abs(baseline.resid))[::-1] / np.sqrt(baseline.variance)

    def _own_limits(self, alpha: float, allow_for_bias: bool) -> pd.DataFrame | None:
        if not self._is_measured:
            return None

        def estimate(resid: Array) -> list[float]:
            exponent = min(hill_exponent(np.abs(resid - resid.mean())), _THINNEST)
            b = sum(self._baseline.dist.half_moments(exponent)) ** (-2 / exponent)
            return [np.mean(resid**2) * (1 - b), b]

        found = jackknife(estimate, self._baseline.resid, self.model.internal.process.names)
        limits = jackknife_interval(*found, alpha).set_axis([0, 1], axis=1).clip(lower=0)
        return self._reaching_fit(limits, alpha) if allow_for_bias else limits

    def _draw(self, ax: Axes) -> None:
        # Through the data's largest 2.5%, or else near where a unit variance puts them.
        start, end = 2.5, 25.0
        if count := len(self._sizes):
            ranks = np.unique(np.geomspace(1, max(count // 2, 1), 150).astype(int))
            ax.plot(self._sizes[ranks - 1], ranks / count, ".", label="returns")
            start, end = self._sizes[count // 40], self._sizes[0]
        sizes = np.array([start, end])
        label = f"tail exponent {self._exponent:.3g}, b = {self.params['alpha[1]']:.3g}"
        ax.loglog(sizes, (sizes / start) ** -self._exponent / 40, color="C3", label=label)
        ax.set(xlabel="size, in standard deviations", ylabel="share of returns beyond it")
        ax.set_title("The tail that sets b")
        ax.legend()


def calibrate(model: Model, tail_exponent: float | None) -> Calibration:
    """Choose b for the tail exponent, measured unless it is given, and a for the variance."""
    if model.internal.process.label != "ARCH(1)" or model.internal.specification.process.regressors:
        raise ValueError(
            f"The tail exponent sets one weight, so a calibration needs {option('p', 1)} and no "
            f"{option('variance_exog')}; {use_fit()} for this model."
        )
    if tail_exponent is not None:
        exponent = real_number("tail_exponent", tail_exponent, 0, _THINNEST)
        return TailCalibration(
            settle_baseline(model), exponent, ["The tail exponent was given."], False
        )

    require_returns(model, _LEAST_NOBS, f"pass {option('tail_exponent')}")
    baseline = settle_baseline(model)
    tail = hill(baseline.resid)
    low, high = tail.conf_int().iloc[0]
    note = (
        f"The tail exponent is Hill's estimate, with a 95% interval of {low:.3g} to {high:.3g}. It "
        "is too low where the tail is not yet a power law, which makes b (alpha[1]) too high. The "
        "parameters' intervals allow for that, by reaching to those of a fit."
    )
    return TailCalibration(baseline, min(tail.value, _THINNEST), [note], True)


def _weight_for_tail(exponent: float, dist: Distribution) -> float:
    if exponent <= 2:
        raise ValueError(
            f"A tail exponent of {exponent:.3g} needs b of 1 or more, where the variance is "
            f"infinite and cannot set a. Pass a {option('tail_exponent')} above 2, or {use_fit()}."
        )
    moment = sum(dist.half_moments(exponent))
    if not np.isfinite(moment):
        raise ValueError(
            f"ARCH cannot reach a tail exponent of {exponent:.3g}: the fitted innovations alone "
            f"have a heavier tail. Pass a lower {option('tail_exponent')}, or use "
            f"{option('dist', 'normal')}."
        )
    return float(moment ** (-2 / exponent))
