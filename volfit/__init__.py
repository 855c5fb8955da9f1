"""Fit, compare and forecast volatility models, in the style of statsmodels."""

import importlib
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that `volfit --help` does not wait for numba and statsmodels.
_SUBMODULES = ("calibration", "datasets", "evaluation", "plots", "sde", "stylized", "theory")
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
    "VolatilityModel": "core.model",
    "VolatilityResults": "core.results",
    "Forecast": "core.forecast",
    "compare": "evaluation.comparison",
    "fit_many": "evaluation.panel",
    "rolling_forecast": "evaluation.rolling",
    "read_returns": "reading",
    "load": "storage",
}
__all__ = [*_HOMES, *_SUBMODULES]


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"volfit.{name}")
    if name in _HOMES:
        globals()[name] = getattr(importlib.import_module(f"volfit.{_HOMES[name]}"), name)
        return globals()[name]
    raise AttributeError(f"module 'volfit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
