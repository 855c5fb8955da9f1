"""The feedback model from rolling variances, after Golan and Gerig.

Each variance is the mean square over a window. ``sigma2_0`` is their harmonic mean, and with
``beta = sigma2_0 / variance`` the model expects ``beta[t] - 1 = B/(1 + B)·(beta[t-1] - 1)``, which
least squares solves for B. Neighbouring windows share all but one return, so that slope is near 1
whatever the series: B is mostly made by the window.
"""

from __future__ import annotations

import contextlib
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from volfit.calibration._baseline import Baseline, require_returns, settle_baseline, use_fit
from volfit.calibration._result import Calibration
from volfit.inputs.arguments import whole_number
from volfit.inputs.parameters import MAX_FEEDBACK
from volfit.numerics.arrays import Array
from volfit.output.wording import option
from volfit.state.protocols import Model
from volfit.stylized.estimates import jackknife, jackknife_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_WINDOW = 5  # below this the inverse of a mean square has no variance
_LEAST_WINDOWS = 5


class RollingEstimate(NamedTuple):
    """The paper's estimates, and the scaled inverse variances behind them."""

    sigma2_0: float
    B: float
    beta: Array


def rolling_estimate(resid: Array, window: int) -> RollingEstimate:
    """Apply the paper's method to residuals."""
    variances = np.convolve(resid**2, np.ones(window), "valid") / window
    # Stale prices leave residuals that all equal minus the mean, which would swamp the rest.
    changes = np.cumsum(np.append(0, np.diff(resid) != 0))
    if np.any(changes[window - 1 :] == changes[: 1 - window]):
        raise ValueError(
            f"The returns are constant over {window} steps in a row, which leaves that window no "
            "variance to invert. Drop stale prices, or use a longer window."
        )
    level = 1 / np.mean(1 / variances)
    gap = level / variances - 1
    spread = gap[:-1] @ gap[:-1]
    slope = gap[1:] @ gap[:-1] / spread if spread > 1e-12 else 1.0
    if not 0.01 < slope < MAX_FEEDBACK / (1 + MAX_FEEDBACK):
        raise ValueError(
            f"With {option('window', window)} the inverse variance has a slope of {slope:.5f} on "
            f"its last value, which no B up to {MAX_FEEDBACK:,.0f} gives. Try another window, or "
            f"{use_fit()}."
        )
    return RollingEstimate(float(level), float(slope / (1 - slope)), gap + 1)


class WindowCalibration(Calibration):
    """A calibration of the feedback model."""

    _method = "Rolling variances"

    def __init__(self, baseline: Baseline, window: int) -> None:
        self._resid, self._window = baseline.resid, window
        level, feedback, beta = rolling_estimate(baseline.resid, window)
        # Neither is fitted. Windows this far apart share no return.
        data = [beta.var(), np.corrcoef(beta[window:], beta[:-window])[0, 1]]
        model = [(1 + feedback) / (1 + 2 * feedback), (1 + 1 / feedback) ** -window]
        names = ["variance of beta", f"its autocorrelation at lag {window}"]
        moments = pd.DataFrame({"data": data, "model": model}, names)
        others = self._by_window([window // 2, 2 * window])
        examples = "".join(f"; a window of {size} gives {b:.4g}" for size, b in others.items())
        notes = [
            f"This B depends on the window, whose overlap smooths the variances{examples}. "
            "A fit has no such bias, so the intervals reach to those of a fit.",
            "beta is sigma2_0 over the variance.",
        ]
        super().__init__(baseline, np.array([level, feedback]), moments, notes)

    def _by_window(self, windows: list[int]) -> dict[int, float]:
        """B at each of the windows at which there is one."""
        found = {}
        for window in windows:
            if _LEAST_WINDOW <= window <= len(self._resid) // _LEAST_WINDOWS:
                with contextlib.suppress(ValueError):
                    found[window] = rolling_estimate(self._resid, window).B
        return found

    def _own_limits(self, alpha: float, allow_for_bias: bool) -> pd.DataFrame:
        def estimate(pairs: Array) -> list[float]:
            gaps = pairs / pairs.mean() - 1
            slope = gaps[:, 0] @ gaps[:, 1] / (gaps[:, 0] @ gaps[:, 0])
            return [-np.log(pairs.mean()), -np.log(max(1 / slope - 1, 1 / MAX_FEEDBACK))]

        names, beta = ["sigma2_0", "B"], rolling_estimate(self._resid, self._window).beta
        errors = jackknife(estimate, np.column_stack([beta[:-1], beta[1:]]), names)[1]
        logs = jackknife_interval(self.params[names].map(np.log), errors, alpha)
        limits = logs.map(np.exp).set_axis([0, 1], axis=1)
        return self._reaching_fit(limits, alpha) if allow_for_bias else limits

    def _facts(self) -> list[tuple[str, str]]:
        return [("Window", str(self._window))]

    def _draw(self, ax: Axes) -> None:
        windows = np.unique(np.round(self._window * 2 ** np.linspace(-2, 2, 17)).astype(int))
        curve, chosen = self._by_window(windows.tolist()), self.params["B"]
        ax.plot(list(curve), list(curve.values()), ".-", label="other windows")
        label = f"window {self._window}: B = {chosen:.4g}"
        ax.plot(self._window, chosen, "*", color="C3", markersize=14, label=label)
        ax.set(xlabel="window", ylabel="B", title="B grows with the window")
        ax.set_ylim(bottom=0)
        ax.legend()


def calibrate(model: Model, window: int) -> Calibration:
    """Choose sigma2_0 and B by least squares on rolling variances."""
    window = whole_number("window", window, _LEAST_WINDOW)
    if model.internal.options["leverage"]:
        raise ValueError(f"The paper's calibration has no leverage; leave it out, or {use_fit()}.")
    require_returns(model, _LEAST_WINDOWS * window, "a shorter window" if model.nobs else "")
    return WindowCalibration(settle_baseline(model), window)
