"""The model and its results."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from volfit.api.model import Options, VolatilityModel
from volfit.api.results import VolatilityResults
from volfit.inputs.arguments import Seed
from volfit.models.threshold_memory import search  # noqa: F401, for it registers the search
from volfit.models.threshold_memory.process import ThresholdProcess
from volfit.models.threshold_memory.profile import Profile

if TYPE_CHECKING:
    from volfit.calibration import MomentCalibration


class ThresholdMemoryResults(VolatilityResults):
    """The results of `ThresholdMemoryARCH`, with its regimes and its profile likelihood."""

    @property
    def phi(self) -> float:
        """The threshold in the paper's units, ``a/(1 - b)``."""
        params = self.params
        return float(params["threshold"] * (1 - params["b"]) / params["a"])

    @property
    def regime(self) -> pd.Series:
        """True where the variance comes from the recalling regime."""
        recalling = self.model.internal.likelihood.recalling(self.internal.params)  # type: ignore[attr-defined]
        return self.model.internal.series(recalling, "recalling")

    @cached_property
    def profile(self) -> pd.DataFrame:
        """The highest log-likelihood on a grid of windows and thresholds, at the fitted mean.

        A row a pair, with ``W``, ``threshold``, the ``share`` of steps that reach it, and ``llf``.
        The last row is the fit's own pair.
        """
        problem = self.model.internal.problem(self.internal.estimation.fixed)
        params = problem.params(problem.user_point(self.internal.params))
        threshold, window = params[problem.specification.own][2:]
        ranks = (
            np.unique(np.geomspace(1, len(self.model.internal.sample.returns), 14).astype(int)) - 1
        )
        with np.errstate(all="ignore"):
            profile = Profile(problem, params)
            pairs = [
                (first, float(profile.window(first).thresholds[rank]))
                for first, _ in profile.windows(ratio=1.35)
                for rank in ranks
            ]
            rows = [
                (w, level, np.mean(profile.window(w).means >= level), profile.at(w, level).value)
                for w, level in [*pairs, (int(window), threshold)]
            ]
        table = pd.DataFrame(rows, columns=["W", "threshold", "share", "llf"])
        table["threshold"] *= problem.scale**2
        table["llf"] -= self.nobs * np.log(problem.scale)
        return table


class ThresholdMemoryARCH(VolatilityModel, results=ThresholdMemoryResults):
    """The ARCH process of Queirós, Curado and Nobre that recalls agitated times.

    ``h[t] = a + b·m[t]``. While the mean of the last W squares is below `threshold`, m is an
    exponentially weighted mean of past squares. Otherwise it is a mean over all earlier steps that
    reached the threshold, weighted by how much the W steps before each resemble the last W.

    `fit` searches W up to 250 or a quarter of the sample, and every threshold. Wherever parameters
    are given by name, the paper's ``phi = threshold·(1 - b)/a`` may replace ``threshold``.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(self, endog: Any = None, exog: Any = None, **options: Unpack[Options]) -> None:
        super().__init__(ThresholdProcess(), {}, endog, exog, **options)

    def calibrate(
        self,
        *,
        q: float | None = None,
        H: float | None = None,
        repetitions: int | None = None,
        rng: Seed = 0,
        progress: bool | None = None,
    ) -> "MomentCalibration":
        """Choose b, W and phi so that simulated series have the data's tails and memory.

        Parameters
        ----------
        q, H : float, optional
            The q-Gaussian index of the returns and the Hurst exponent of their sizes, to match in
            place of those measured.
        repetitions : int, optional
            The number of simulated paths at each trial: 39 by default, and at least 19.
        rng : int or Generator, default 0
            The source of randomness.
        progress : bool, optional
            Show a progress bar; by default on a terminal only.

        Returns
        -------
        MomentCalibration
            The best parameters, and the region that the data accept.
        """
        from volfit.calibration.threshold_memory import calibrate

        return calibrate(self, q, H, repetitions, rng, progress)
