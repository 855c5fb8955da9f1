"""Curves that several papers draw."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from volfit import stylized
from volfit.numerics.arrays import Array
from volfit.output.warning_filters import users_filters_first
from volfit.stylized import Statistic
from volfit.stylized.estimates import centres, histogram, widening_edges

with users_filters_first():
    from statsmodels.tsa.stattools import acf


def space_ticks(figure: Figure) -> None:
    """Shorten dates and thin out logarithmic ticks, whose labels collide over a short range."""
    for axis in (each for ax in figure.axes for each in (ax.xaxis, ax.yaxis)):
        if isinstance(axis.get_major_locator(), dates.DateLocator):
            axis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif isinstance(axis.get_major_locator(), ticker.LogLocator):
            axis.set_minor_formatter(ticker.NullFormatter())
            if (decades := np.ptp(np.log10(axis.get_view_interval()))) < 2:
                few = ticker.LogLocator(subs=(1, 2, 5)) if decades > 0.8 else ticker.MaxNLocator(4)
                axis.set_major_locator(few)
                axis.set_major_formatter("{x:g}")


def draw_fit(ax: Axes, estimate: Statistic, label: str) -> None:
    """Draw an estimate's curve as dots and its fitted part as a line, on logarithmic axes."""
    curve = estimate.curve[estimate.curve["observed"] > 0]
    (dots,) = ax.loglog(curve["observed"], ".", markersize=4, alpha=0.6)
    ax.loglog(curve["fitted"], color=dots.get_color(), label=f"{label}: {estimate.value:.2f}")
    ax.legend(fontsize="small")


def draw_density(ax: Axes, returns: Array, label: str) -> None:
    """Draw the density of the standardised returns, out to 12 standard deviations."""
    edges = widening_edges(12)
    density = histogram(stats.zscore(returns), edges)
    ax.semilogy(centres(edges)[density > 0], density[density > 0], ".", label=label)
    ax.set(xlabel="return, in standard deviations", ylabel="density")
    ax.legend(fontsize="small")


def draw_normal(ax: Axes) -> None:
    """Draw the standard normal density, down to 1e-5."""
    z = np.linspace(-4.6, 4.6, 101)
    ax.semilogy(z, stats.norm.pdf(z), ":", color="0.4", label="normal")
    ax.legend(fontsize="small")


def draw_published(density: Axes, fluctuation: Axes, q: float, hurst: float) -> None:
    """Draw a paper's q-Gaussian, and its slope H through the middle of the first fluctuations."""
    z, df = np.linspace(*density.get_xlim(), 201), (3 - q) / max(q - 1, 1e-6)
    curve = stats.t.pdf(z, df, scale=np.sqrt(1 - 2 / df))
    density.plot(z, curve, "k--", linewidth=1, label=f"paper, q: {q:g}", scalex=False, scaley=False)
    scales, sizes = np.log(fluctuation.lines[0].get_xydata()).T
    line = np.exp(sizes.mean() + hurst * (scales - scales.mean()))
    fluctuation.plot(np.exp(scales), line, "k--", linewidth=1, label=f"paper, H: {hurst:g}")
    for ax in (density, fluctuation):
        ax.legend(fontsize="small")


def draw_fluctuation(ax: Axes, returns: Array, label: str, scales: Any = None) -> None:
    """Draw the DFA of the standardised absolute returns."""
    draw_fit(ax, stylized.hurst(stats.zscore(returns), scales=scales), f"{label}, H")
    ax.set(xlabel="scale", ylabel="fluctuation of absolute returns")


def autocorrelation(returns: Array) -> pd.Series:
    """That of the absolute returns, by lag from 1 to 1,000."""
    return pd.Series(acf(np.abs(returns - returns.mean()), nlags=1000)).iloc[1:]


def draw_autocorrelation(ax: Axes, returns: Array, label: str) -> None:
    """Draw the autocorrelation of the absolute returns."""
    correlation = autocorrelation(returns)
    ax.loglog(correlation.where(correlation > 0), linewidth=1, label=label)
    ax.set(xlabel="lag", ylabel="autocorrelation of absolute returns", ylim=(5e-3, 0.6))
    ax.legend(fontsize="small")
