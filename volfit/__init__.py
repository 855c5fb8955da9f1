"""Fit, compare and forecast volatility models, in the style of statsmodels."""

import importlib
from typing import TYPE_CHECKING, Any

from volfit.api import registry as _registry
from volfit.api.registry import BuiltIn as _BuiltIn
from volfit.inputs.spellings import suggestion as _suggestion
from volfit.version import __version__ as __version__

if TYPE_CHECKING:
    from volfit import calibration, datasets, evaluation, plots, replication, sde, stylized, theory
    from volfit.api.forecast import Forecast
    from volfit.api.model import VolatilityModel
    from volfit.api.recursion import Parameter, Recursion
    from volfit.api.results import VolatilityResults
    from volfit.api.saving import load
    from volfit.evaluation.backtesting import backtest
    from volfit.evaluation.comparison import compare
    from volfit.evaluation.contract import check_model
    from volfit.evaluation.panel import fit_many
    from volfit.evaluation.rolling import rolling_forecast
    from volfit.evaluation.side_by_side import summary_col
    from volfit.models.aparch import APARCH
    from volfit.models.component import ComponentGARCH
    from volfit.models.egarch import EGARCH
    from volfit.models.ensemble import Ensemble
    from volfit.models.feedback import InverseGammaFeedback
    from volfit.models.figarch import FIGARCH
    from volfit.models.garch import ARCH, GARCH, GJRGARCH
    from volfit.models.har import HAR
    from volfit.models.harch import HARCH
    from volfit.models.integrated import EWMA, IGARCH
    from volfit.models.midas import GARCHMIDAS
    from volfit.models.ngarch import NGARCH
    from volfit.models.nonlinear import NonlinearGARCH
    from volfit.models.power_arch import PowerARCH
    from volfit.models.q_kernel import QKernelARCH
    from volfit.models.realized import RealizedGARCH
    from volfit.models.score_driven import ScoreDriven
    from volfit.models.stochastic_volatility import StochasticVolatility
    from volfit.models.switching import MarkovSwitchingGARCH
    from volfit.models.threshold_memory import ThresholdMemoryARCH
    from volfit.output.notes import DataWarning, FitWarning, ForecastWarning
    from volfit.portfolio.dcc import DCC
    from volfit.portfolio.ensemble import EnsembleCovariance
    from volfit.portfolio.portfolio import Portfolio
    from volfit.portfolio.rolling import rolling_covariance
    from volfit.reading import (
        daily_returns,
        range_variance,
        read_panel,
        read_prices,
        read_returns,
        realized_variance,
    )
    from volfit.reading.holdings import read_holdings

__all__ = [
    "APARCH",
    "ARCH",
    "DCC",
    "EGARCH",
    "EWMA",
    "FIGARCH",
    "GARCH",
    "GARCHMIDAS",
    "GJRGARCH",
    "HAR",
    "HARCH",
    "IGARCH",
    "NGARCH",
    "ComponentGARCH",
    "DataWarning",
    "Ensemble",
    "EnsembleCovariance",
    "FitWarning",
    "Forecast",
    "ForecastWarning",
    "InverseGammaFeedback",
    "MarkovSwitchingGARCH",
    "NonlinearGARCH",
    "Parameter",
    "Portfolio",
    "PowerARCH",
    "QKernelARCH",
    "RealizedGARCH",
    "Recursion",
    "ScoreDriven",
    "StochasticVolatility",
    "ThresholdMemoryARCH",
    "VolatilityModel",
    "VolatilityResults",
    "backtest",
    "calibration",
    "check_model",
    "compare",
    "daily_returns",
    "datasets",
    "evaluation",
    "fit_many",
    "load",
    "plots",
    "range_variance",
    "read_holdings",
    "read_panel",
    "read_prices",
    "read_returns",
    "realized_variance",
    "replication",
    "rolling_covariance",
    "rolling_forecast",
    "sde",
    "stylized",
    "summary_col",
    "theory",
]

# Names load on first use, so that `volfit --help` does not wait for numba and statsmodels.
_registry.BUILT_IN.update(
    Ensemble=_BuiltIn("ensemble", seeks_measure=True, is_ranked=False),
    ARCH=_BuiltIn("garch", paper=True, calibrated=True),
    GARCH=_BuiltIn("garch", paper=True),
    PowerARCH=_BuiltIn("power_arch", paper=True),
    NonlinearGARCH=_BuiltIn("nonlinear", paper=True),
    QKernelARCH=_BuiltIn("q_kernel", paper=True, calibrated=True),
    ThresholdMemoryARCH=_BuiltIn("threshold_memory", paper=True, calibrated=True),
    InverseGammaFeedback=_BuiltIn("feedback", paper=True, calibrated=True),
    GJRGARCH=_BuiltIn("garch"),
    EGARCH=_BuiltIn("egarch"),
    APARCH=_BuiltIn("aparch"),
    FIGARCH=_BuiltIn("figarch"),
    ComponentGARCH=_BuiltIn("component"),
    IGARCH=_BuiltIn("integrated"),
    EWMA=_BuiltIn("integrated"),
    HARCH=_BuiltIn("harch"),
    ScoreDriven=_BuiltIn("score_driven"),
    RealizedGARCH=_BuiltIn("realized", needs_measure=True, seeks_measure=True),
    NGARCH=_BuiltIn("ngarch"),
    StochasticVolatility=_BuiltIn("stochastic_volatility"),
    MarkovSwitchingGARCH=_BuiltIn("switching"),
    GARCHMIDAS=_BuiltIn("midas"),
    HAR=_BuiltIn("har", needs_measure=True, seeks_measure=True),
    DCC=_BuiltIn("dcc", is_ranked=False, package="portfolio"),
    EnsembleCovariance=_BuiltIn("ensemble", is_ranked=False, package="portfolio"),
    Portfolio=_BuiltIn("portfolio", is_ranked=False, package="portfolio"),
)
_HOMES = {
    **{name: f"{entry.package}.{entry.module}" for name, entry in _registry.BUILT_IN.items()},
    "VolatilityModel": "api.model",
    "VolatilityResults": "api.results",
    "Recursion": "api.recursion",
    "Parameter": "api.recursion",
    "check_model": "evaluation.contract",
    "Forecast": "api.forecast",
    "backtest": "evaluation.backtesting",
    "compare": "evaluation.comparison",
    "summary_col": "evaluation.side_by_side",
    "fit_many": "evaluation.panel",
    "rolling_covariance": "portfolio.rolling",
    "rolling_forecast": "evaluation.rolling",
    "daily_returns": "reading",
    "read_returns": "reading",
    "read_holdings": "reading.holdings",
    "read_panel": "reading",
    "read_prices": "reading",
    "range_variance": "reading",
    "realized_variance": "reading",
    "load": "api.saving",
    **dict.fromkeys(["DataWarning", "FitWarning", "ForecastWarning"], "output.notes"),
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        globals()[name] = getattr(importlib.import_module(f"volfit.{_HOMES[name]}"), name)
        return globals()[name]
    if name in __all__:
        return importlib.import_module(f"volfit.{name}")
    raise AttributeError(f"module 'volfit' has no attribute {name!r}{_suggestion(name, __all__)}")


def __dir__() -> list[str]:
    return sorted(__all__)
