"""The model and its results."""

from collections.abc import Mapping
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from volfit.api.model import Options, VolatilityModel
from volfit.api.results import VolatilityResults
from volfit.inputs.arguments import Seed, one_of
from volfit.models.threshold_memory import chance
from volfit.models.threshold_memory.process import ThresholdProcess
from volfit.models.threshold_memory.profile import Node, Profile
from volfit.models.threshold_memory.search import SearchedLikelihood

if TYPE_CHECKING:
    from volfit.calibration import MomentCalibration


class _Process(ThresholdProcess):
    likelihood_type = SearchedLikelihood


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

    def lead_caution(self, others: Mapping[str, Any] | None = None) -> str:
        """A caution if the search for W and the threshold alone could explain this fit's lead.

        The lead is over the first of `others` that had no such search, or else over GARCH(1, 1).
        """
        fits = None if others is None else {name: each.internal for name, each in others.items()}
        return chance.caution(self.internal, fits)

    @cached_property
    def profile(self) -> pd.DataFrame:
        """The highest log-likelihood on a grid of windows and thresholds, at the fitted mean.

        A row a pair, with ``W``, ``threshold``, the ``share`` of steps that reach it, and ``llf``.
        The last row is the fit's own pair.
        """
        problem = self.model.internal.problem(self.internal.estimation.fixed)
        params = problem.params(problem.user_point(self.internal.params))
        threshold, window = params[problem.specification.own][2:]
        with np.errstate(all="ignore"):
            profile = Profile(problem, params)
            grid = [Node(*pair) for pair in product(profile.windows, profile.ranks)]
            pairs = [*((n, profile.threshold(n)) for n in grid), (Node(int(window), 0), threshold)]
            rows = []
            for node, level in pairs:
                share = np.mean(profile.past(node.window, 0).window_means >= level)
                rows.append((node.window, level, share, profile.at(node, level).value))
        table = pd.DataFrame(rows, columns=["W", "threshold", "share", "llf"])
        table["threshold"] *= problem.scale**2
        table["llf"] -= self.nobs * np.log(problem.scale) + self.model.internal.log_scale
        return table


class ThresholdMemoryARCH(
    VolatilityModel, results=ThresholdMemoryResults, variants=({"normalize": "agitated"},)
):
    """The ARCH process of Queirós, Curado and Nobre that recalls agitated times.

    ``h[t] = a + b·m[t]``. While the mean of the last W squares is below `threshold`, m is an
    exponentially weighted mean of past squares. Otherwise it is a sum over the earlier steps that
    reached the threshold, weighted by how much the W steps before each resemble the last W.

    `fit` searches W up to 250 or a quarter of the sample, and the threshold. If the likelihood
    prefers never to recall, it sets the threshold to 1e100 times the sample variance. Wherever
    parameters are given by name, the paper's ``phi = threshold·(1 - b)/a`` may replace
    ``threshold``.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    normalize : {"all", "agitated"}, default "all"
        The past steps over which the similarity weights sum to 1. "all" is the paper's process:
        only the agitated steps' share is recalled, so crossing a high threshold cuts the variance
        down. "agitated" is the process of volfit 0.2.0 and before.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        normalize: str = "all",
        **options: Unpack[Options],
    ) -> None:
        own = {"normalize": one_of("normalize", normalize, ("all", "agitated"))}
        super().__init__(_Process(normalize == "all"), own, endog, exog, **options)

    @classmethod
    def upgrade_options(cls, saved: dict[str, Any]) -> dict[str, Any]:
        """A saved fit's options; one without `normalize` is older, and so "agitated"."""
        return {"normalize": "agitated", **saved}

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
        q, H, repetitions, rng, progress
            As in `QKernelARCH.calibrate`.

        Returns
        -------
        MomentCalibration
            The best parameters, and the region that the data accept.
        """
        from volfit.calibration.moments import THRESHOLD_GRID, match_moments

        return match_moments(self, THRESHOLD_GRID, q, H, repetitions, rng, progress)
