"""The model and its results."""

from collections.abc import Mapping
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any, Literal, Unpack, cast

import numpy as np
import pandas as pd

from volfit.api.model import Options, VolatilityModel
from volfit.api.results import VolatilityResults
from volfit.estimation.search import MAXITER
from volfit.inputs.arguments import Seed, flag, one_of, real_number
from volfit.models.threshold_memory.process import MAX_WINDOW, ThresholdProcess, never_recalls
from volfit.models.threshold_memory.profile import Node, Profile
from volfit.models.threshold_memory.search import SearchedLikelihood, rivals
from volfit.output.wording import option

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

    @cached_property
    def _evidence(self) -> tuple[float, float]:
        """What this threshold, or else the best, gains over never recalling; what chance gives."""
        problem = self.model.internal.problem(self.internal.estimation.fixed)
        point = problem.user_point(self.internal.params)
        with np.errstate(all="ignore"):
            found = rivals(problem, None, 0.0 if self._never_recalls else np.inf, MAXITER)
            calm, best = found[0].point, found[-1].point if self._never_recalls else point
            chance = cast(SearchedLikelihood, problem.likelihood).chance_gain(problem.params(best))
            return float(problem.value(best) - problem.value(calm)), chance

    @property
    def _never_recalls(self) -> bool:
        return never_recalls(self.internal.params[self.model.internal.specification.own])

    def lead_caution(self, others: Mapping[str, Any] | None = None) -> str:
        """A caution if chance explains what recall gains; empty if the returns bear it out.

        A fit that never recalls says what the best rejected threshold gained, unless it is being
        ranked against `others`, over which it has no lead by chance.
        """
        estimation = self.internal.estimation
        is_searched = estimation.nobs and "threshold" not in estimation.fixed
        if (
            not is_searched
            or self.internal.is_carried
            or (self._never_recalls and others is not None)
        ):
            return ""
        gain, chance = self._evidence
        luck = f"the search finds up to {chance:.1f} by chance"
        if not self._never_recalls:
            return (
                f"Recall gains {gain:.1f} in log-likelihood over never recalling, and {luck}. So "
                "it is not shown to be real, and may ruin forecasts."
            ) * (gain <= chance)
        if gain < 0.05:
            return "No threshold that was tried raises the log-likelihood."
        return (
            f"The best rejected threshold gained {gain:.1f} in log-likelihood, and {luck}; "
            f"{option('require_evidence', False)} would keep it."
        )

    @cached_property
    def profile(self) -> pd.DataFrame:
        """The highest log-likelihood on a grid of windows and thresholds, at the fitted mean.

        A row a pair, with ``W``, ``threshold``, the ``share`` of steps that reach it, and ``llf``.
        The last row is the fit's own pair.
        """
        problem = self.model.internal.problem(self.internal.estimation.fixed)
        params = problem.params(problem.user_point(self.internal.params))
        threshold, window = params[problem.specification.own][2:4]
        with np.errstate(all="ignore"):
            profile = Profile(problem, params)
            grid = [Node(*pair) for pair in product(profile.windows, profile.ranks)]
            pairs = [*((n, profile.threshold(n)) for n in grid), (Node(int(window), 0), threshold)]
            rows = []
            for node, level in pairs:
                share = np.mean(profile.past(node.window, 0.0).window_means >= level)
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

    `fit` searches W up to 250 or a quarter of the sample, and the threshold. Unless recall gains
    more than chance gives, the threshold is "never": in `params`, 1e100 times the sample variance.
    The model is then nearly GARCH(1, 1). Wherever parameters are given by name, the paper's
    ``phi = threshold·(1 - b)/a`` may replace ``threshold``.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    normalize : {"all", "agitated"}, default "all"
        The past steps over which the similarity weights sum to 1. "all" is the paper's process:
        only the agitated steps' share is recalled, so crossing a high threshold cuts the variance
        down. "agitated" is the process of volfit 0.2.0 and before.
    timescale : "W", float or None, default "W"
        The paper's τ: in calm times, lag i weighs ``exp(-i/timescale)``. Its simulations take W
        for it. None estimates it, as a further parameter.
    require_evidence : bool, default True
        Keep a threshold only if it gains more log-likelihood than the best of all thresholds does
        on GARCH returns. False gives the plain maximum, which forecasts real returns worse.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        normalize: str = "all",
        timescale: float | Literal["W"] | None = "W",
        require_evidence: bool = True,
        **options: Unpack[Options],
    ) -> None:
        own: dict[str, Any] = {"normalize": one_of("normalize", normalize, ("all", "agitated"))}
        # Defaults are left out, so that earlier releases can read the saved fit.
        if isinstance(timescale, str):
            one_of("timescale", timescale, ["W"])
        elif timescale is None:
            own["timescale"] = None
        else:
            own["timescale"] = timescale = real_number("timescale", timescale, 0, MAX_WINDOW + 1)
        if not flag("require_evidence", require_evidence):
            own["require_evidence"] = False
        process = _Process(normalize == "all", timescale, bool(require_evidence))
        super().__init__(process, own, endog, exog, **options)

    @classmethod
    def upgrade_options(cls, saved: dict[str, Any]) -> dict[str, Any]:
        """A saved fit's options; one without `normalize` is older, and so "agitated"."""
        return {"normalize": "agitated", **saved}

    def calibrate(
        self,
        *,
        q: float | None = None,
        H: float | None = None,
        q_method: str = "likelihood",
        repetitions: int | None = None,
        rng: Seed = 0,
        progress: bool | None = None,
    ) -> "MomentCalibration":
        """Choose b, W and phi so that simulated series have the data's tails and memory.

        Parameters
        ----------
        q, H, q_method, repetitions, rng, progress
            As in `QKernelARCH.calibrate`.

        Returns
        -------
        MomentCalibration
            The best parameters, and the region that the data accept.
        """
        from volfit.calibration.moments import THRESHOLD_GRID, match_moments, use_fit

        if self.internal.options.get("timescale", "W") is None:
            raise ValueError(
                f"q and H cannot settle a timescale too; give it a number, or {use_fit()}."
            )
        return match_moments(self, THRESHOLD_GRID, q, H, repetitions, rng, progress, q_method)
