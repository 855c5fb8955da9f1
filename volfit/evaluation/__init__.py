"""Judge forecasts: losses, tests of relative accuracy and backtests of risk measures.

Every function takes arrays or Series. Series must share one index; nothing is aligned or dropped
silently. Value at risk and expected shortfall are positive losses in the units of the returns.
"""

from volfit.evaluation.accuracy import diebold_mariano
from volfit.evaluation.backtests import christoffersen, expected_shortfall_test, kupiec
from volfit.evaluation.confidence_set import ModelConfidenceSet, model_confidence_set
from volfit.evaluation.losses import log_score, qlike, squared_error
from volfit.evaluation.outcomes import AccuracyTest, Backtest

__all__ = [
    "AccuracyTest",
    "Backtest",
    "ModelConfidenceSet",
    "christoffersen",
    "diebold_mariano",
    "expected_shortfall_test",
    "kupiec",
    "log_score",
    "model_confidence_set",
    "qlike",
    "squared_error",
]
