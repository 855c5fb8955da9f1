"""The recommended forecast of a covariance matrix."""

from functools import partial
from typing import Any

from volfit.api.candidates import Builder
from volfit.models.ensemble import Ensemble
from volfit.models.integrated import EWMA
from volfit.portfolio.correlations import Dynamics
from volfit.portfolio.margin import Margin
from volfit.portfolio.model import CovarianceModel, Params
from volfit.portfolio.panel import listed

#: An asset with fewer returns than the first has nothing estimated, and needs at least the second.
SHORT, LEAST_RETURNS = 60, 5
#: Q is the target, plus these shares of the distance from it of three exponential means: a slow and
#: a fast one of the news, and a fast one of the main principal components' news.
_SLOW, _FAST, _FACTORS = 0.45, 0.12, 0.35
_SLOW_DECAY, _FAST_DECAY = 0.996, 0.96
#: Residuals move the correlations as if they were no larger than this.
LIMIT = 4.0


class EnsembleCovariance(CovarianceModel):
    """The forecast of a covariance matrix that we recommend. It has no choices to make.

    Each asset's variance is that of its `Ensemble`, with a tenth taken from the slow mean of its
    earlier variances. The correlations mix a shrunk long-run target with a slow and a fast
    exponential mean, at fixed weights. Residuals count as at most 4 standard deviations in those.
    The more assets there are, the more that matrix is averaged with one in which all volatilities
    rise and fall together, since an optimiser would find the errors in single ones.

    Parameters
    ----------
    returns : DataFrame
        The returns, a column an asset, with NaN before a listing, after a delisting and on a
        holiday. An asset with fewer than 60 returns gets RiskMetrics' `EWMA` for its variance.
    events : DataFrame, optional
        Dates that are known in advance, in the columns ``ticker``, ``date`` and optionally
        ``kind``. A company's event adds variance to that asset alone. A row without a ticker, or
        a plain list of dates, is for all assets and leaves their correlations as they are.
    event_factors : float or dict, optional
        The factors of kinds that are not to be estimated, as for one series.
    """

    label = "EnsembleCovariance"
    _steadiness, _blend, _limit = 0.1, 0.65, LIMIT
    _least = LEAST_RETURNS

    def __init__(
        self, returns: Any = None, *, events: Any = None, event_factors: Any = None
    ) -> None:
        super().__init__(returns, Ensemble, [], events, event_factors)

    def _count(self, asset: Any) -> int:
        return int(self._panel.seen[self.assets.get_loc(asset)].sum())

    def _builder_of(self, asset: Any) -> Builder:
        return Ensemble if self._count(asset) >= SHORT else partial(EWMA, lam=0.94, mean="zero")

    def _fit_margins(self, given: dict[Any, Params], **running: Any) -> list[Margin]:
        if few := [asset for asset in self.assets if self._count(asset) < LEAST_RETURNS]:
            raise ValueError(
                f"There are fewer than {LEAST_RETURNS} returns for {listed(few)}, which cannot "
                "show a volatility. Leave those assets out."
            )
        short: dict[Any, Params] = {n: {} for n in self.assets if self._count(n) < SHORT}
        return super()._fit_margins(short | given, **running)

    def _dynamics(self, params: Params) -> list[Dynamics]:
        slow, fast = 2 * (1 - _SLOW_DECAY), 2 * (1 - _FAST_DECAY)  # each is half of the sum
        return [
            Dynamics(_SLOW * slow, _SLOW_DECAY),
            Dynamics(_FAST * fast, _FAST_DECAY, f=_FACTORS * fast),
        ]

    def _persistence(self, params: Params) -> float:
        return 0.995
