"""Judge forecasts: losses, tests of relative accuracy and backtests of risk measures.

Every function takes arrays or Series. Series must share one index; nothing is aligned or dropped
silently. Value at risk and expected shortfall are positive losses in the units of the returns.
"""

from volfit.evaluation.accuracy import diebold_mariano
from volfit.evaluation.backtests import (
    christoffersen,
    dynamic_quantile,
    expected_shortfall_test,
    kupiec,
    pit_test,
    traffic_light,
)
from volfit.evaluation.confidence_set import ModelConfidenceSet, model_confidence_set
from volfit.evaluation.losses import log_score, qlike, squared_error
from volfit.evaluation.non_nested import VuongTest, vuong
from volfit.evaluation.outcomes import AccuracyTest, Backtest, UniformityTest
from volfit.evaluation.verdict import BacktestResults

__all__ = [
    "AccuracyTest",
    "Backtest",
    "BacktestResults",
    "ModelConfidenceSet",
    "UniformityTest",
    "VuongTest",
    "christoffersen",
    "diebold_mariano",
    "dynamic_quantile",
    "expected_shortfall_test",
    "kupiec",
    "log_score",
    "model_confidence_set",
    "pit_test",
    "qlike",
    "squared_error",
    "traffic_light",
    "vuong",
]
