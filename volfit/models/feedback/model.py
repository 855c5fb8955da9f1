"""The model and its results."""

from typing import TYPE_CHECKING, Any, Unpack

from volfit.api.model import Options, VolatilityModel
from volfit.inputs.arguments import flag
from volfit.models.feedback.process import FeedbackProcess
from volfit.models.latent.results import LatentResults

if TYPE_CHECKING:
    from volfit.calibration import Calibration


class FeedbackResults(LatentResults):
    """The results of `InverseGammaFeedback`."""


class InverseGammaFeedback(
    VolatilityModel, results=FeedbackResults, variants=({"leverage": True},)
):
    """The stochastic feedback model of Golan and Gerig.

    ``h[t] = sigma2_0 / beta[t]``, where ``beta[t]`` is drawn from a gamma distribution with shape
    ``1 + B·beta[t-1]`` and rate ``1 + B``. The variance is latent; the likelihood is that of the
    returns alone, so it compares with the other models'.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    leverage : bool, default False
        Multiply the variance by ``exp(L[t])``, where
        ``L[t] = decay·L[t-1] - gamma·e[t-1]/√(e[t-1]² + sigma2_0)``.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        leverage: bool = False,
        **options: Unpack[Options],
    ) -> None:
        process = FeedbackProcess(flag("leverage", leverage))
        super().__init__(process, {"leverage": process.leverage}, endog, exog, **options)

    def calibrate(self, window: int = 42) -> "Calibration":
        """Calibrate sigma2_0 and B as the paper does, by least squares on rolling variances.

        This B is mostly made by the window. `fit` is the consistent estimator.

        Parameters
        ----------
        window : int, default 42
            The number of returns in each variance.

        Returns
        -------
        Calibration
        """
        from volfit.calibration.feedback import calibrate

        return calibrate(self, window)
