"""The tables of the page and of the commands, and the words that explain them."""

import pandas as pd

from volfit.api.forecast import Forecast
from volfit.api.results import VolatilityResults

FACTS = (
    "kurtosis(h) is of sums of h returns; q is the q-Gaussian index; tail_exponent is Hill's; "
    "acf and abs_acf are autocorrelations of the returns and of their sizes; leverage is the "
    "correlation of a return with the next size; H is the Hurst exponent of the sizes."
)


def estimates_table(result: VolatilityResults) -> pd.DataFrame:
    """The estimates, with any standard errors and 95% confidence intervals, a row a parameter."""
    if not hasattr(result, "bse"):
        return result.params.rename_axis("parameter").to_frame("estimate")
    limits = result.conf_int()
    columns = {"estimate": result.params, "std_error": result.bse, "z": result.tvalues}
    columns |= {"pvalue": result.pvalues, "lower": limits[0], "upper": limits[1]}
    return pd.DataFrame(columns).rename_axis("parameter")


def forecast_table(
    forecast: Forecast, level: float, alpha: float, cumulative: bool = False, side: str = "long"
) -> pd.DataFrame:
    """The moments, the interval at `level` and the risk measures at `alpha`, a row a step."""
    table = forecast.summary_frame(1 - level, cumulative=cumulative).assign(
        value_at_risk=forecast.value_at_risk(alpha, cumulative=cumulative, side=side),
        expected_shortfall=forecast.expected_shortfall(alpha, cumulative=cumulative, side=side),
    )
    return table.rename_axis("step" if isinstance(table.index, pd.RangeIndex) else "date")


def explain_forecast(level: float, alpha: float, cumulative: bool = False) -> str:
    """How to read `forecast_table`."""
    what = "the sum of the returns up to its step" if cumulative else "the return of one step"
    return (
        f"Each row describes {what}, in the series' own units. It lies between lower and upper "
        f"with probability {100 * level:g}%. The value at risk is the loss that is exceeded with "
        f"probability {100 * alpha:g}%, and the expected shortfall is the mean loss when it is."
    )
