"""Fit, compare and forecast volatility models, in the style of statsmodels."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from volfit import calibration, datasets, evaluation, plots, replication, sde, stylized, theory
    from volfit.api.forecast import Forecast
    from volfit.api.model import VolatilityModel
    from volfit.api.results import VolatilityResults
    from volfit.evaluation.comparison import compare
    from volfit.evaluation.panel import fit_many
    from volfit.evaluation.rolling import rolling_forecast
    from volfit.models.aparch import APARCH
    from volfit.models.component import ComponentGARCH
    from volfit.models.egarch import EGARCH
    from volfit.models.feedback import InverseGammaFeedback
    from volfit.models.figarch import FIGARCH
    from volfit.models.garch import ARCH, GARCH, GJRGARCH
    from volfit.models.harch import HARCH
    from volfit.models.integrated import EWMA, IGARCH
    from volfit.models.nonlinear import NonlinearGARCH
    from volfit.models.power_arch import PowerARCH
    from volfit.models.q_kernel import QKernelARCH
    from volfit.models.threshold_memory import ThresholdMemoryARCH
    from volfit.reading import read_returns
    from volfit.storage import load

__version__ = "0.1.0"
__all__ = [
    "APARCH",
    "ARCH",
    "EGARCH",
    "EWMA",
    "FIGARCH",
    "GARCH",
    "GJRGARCH",
    "HARCH",
    "IGARCH",
    "ComponentGARCH",
    "Forecast",
    "InverseGammaFeedback",
    "NonlinearGARCH",
    "PowerARCH",
    "QKernelARCH",
    "ThresholdMemoryARCH",
    "VolatilityModel",
    "VolatilityResults",
    "calibration",
    "compare",
    "datasets",
    "evaluation",
    "fit_many",
    "load",
    "plots",
    "read_returns",
    "replication",
    "rolling_forecast",
    "sde",
    "stylized",
    "theory",
]

# Names load on first use, so that `volfit --help` does not wait for numba and statsmodels.
_HOMES = {
    "ARCH": "models.garch",
    "GARCH": "models.garch",
    "GJRGARCH": "models.garch",
    "IGARCH": "models.integrated",
    "EWMA": "models.integrated",
    "HARCH": "models.harch",
    "EGARCH": "models.egarch",
    "APARCH": "models.aparch",
    "FIGARCH": "models.figarch",
    "ComponentGARCH": "models.component",
    "PowerARCH": "models.power_arch",
    "NonlinearGARCH": "models.nonlinear",
    "QKernelARCH": "models.q_kernel",
    "ThresholdMemoryARCH": "models.threshold_memory",
    "InverseGammaFeedback": "models.feedback",
    "VolatilityModel": "api.model",
    "VolatilityResults": "api.results",
    "Forecast": "api.forecast",
    "compare": "evaluation.comparison",
    "fit_many": "evaluation.panel",
    "rolling_forecast": "evaluation.rolling",
    "read_returns": "reading",
    "load": "storage",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        globals()[name] = getattr(importlib.import_module(f"volfit.{_HOMES[name]}"), name)
        return globals()[name]
    if name in __all__:
        return importlib.import_module(f"volfit.{name}")
    raise AttributeError(f"module 'volfit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
