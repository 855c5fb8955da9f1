"""Whether a fit's innovations look as its distribution says."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from volfit.distributions.base import Distribution
from volfit.inputs.arguments import whole_number
from volfit.numerics.arrays import Array
from volfit.plots import canvas
from volfit.state.protocols import Results, innovations_to_test

_USUAL_LAGS = 40


def diagnostics(
    result: Results,
    fig: FigureBase | None = None,
    *,
    lags: int | None = None,
    figsize: canvas.Size = None,
) -> Figure:
    """Draw the innovations, their density and quantiles, and the autocorrelation of their squares.

    The innovations are the standardised residuals. For a latent volatility or an ensemble, they are
    the values as far in the distribution's tails as the returns are in their predictive mixtures'.

    Parameters
    ----------
    result : VolatilityResults
        The fit.
    lags : int, optional
        The number of autocorrelations; 40 by default.
    fig, figsize
        As described in `volfit.plots`.

    Returns
    -------
    Figure
    """
    canvas.check_result(result)
    fit = result.internal
    z, dist = innovations_to_test(fit), fit.innovation_dist
    lags = max(min(_USUAL_LAGS, len(z) // 4), 1) if lags is None else lags
    lags = whole_number("lags", lags, maximum=len(z) - 1)
    fig = canvas.get_figure(fig, figsize, (10, 6.5))
    path, density, quantiles, memory = fig.subplots(2, 2).flat
    index = result.model.internal.index
    path.plot(canvas.time_axis(path, index), z, color=canvas.DATA, lw=0.5)
    canvas.finish(path, "Innovations", canvas.time_name(index), "standard deviations")
    _density(density, z, dist)
    _quantiles(quantiles, z, dist)
    _memory(memory, z, np.arange(1, lags + 1))
    return canvas.whole_figure(fig)


def _density(ax: Axes, z: Array, dist: Distribution) -> None:
    # The quantile panel shows the outliers; here they would squeeze the centre.
    edges = np.linspace(-5, 5, int(np.clip(2 * np.sqrt(len(z)), 20, 80)) + 1)
    heights = np.histogram(z, edges)[0] / (len(z) * np.diff(edges))
    grid = np.linspace(-5, 5, 401)
    entries = {
        "innovations": ax.stairs(heights, edges, fill=True, color="0.75"),
        dist.label: ax.plot(grid, np.exp(dist.logpdf(grid)), color=canvas.MODEL)[0],
    }
    canvas.legend(ax, entries, "upper right")
    canvas.finish(ax, "Density", "innovation, in standard deviations", "density")


def _quantiles(ax: Axes, z: Array, dist: Distribution) -> None:
    expected = dist.ppf((np.arange(len(z)) + 0.5) / len(z))
    (points,) = ax.plot(expected, np.sort(z), ".", color=canvas.MODEL, ms=4, rasterized=True)
    line = ax.axline((0, 0), slope=1, color=canvas.GUIDE, lw=0.8)
    canvas.legend(ax, {"innovations": points, "if the distribution held": line}, "upper left")
    xlabel = f"quantile of the distribution: {dist.label}"
    canvas.finish(ax, "Quantiles", xlabel, "quantile of innovations")


def _memory(ax: Axes, z: Array, lags: Array) -> None:
    from statsmodels.tsa.stattools import acf

    reach = 1.96 / np.sqrt(len(z))
    band = ax.axhspan(-reach, reach, color="0.88", lw=0)
    bars = ax.bar(lags, acf(z * z, nlags=len(lags))[1:], width=0.5, color=canvas.MODEL)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    canvas.legend_on_top(ax, {"squared innovations": bars, "95% band if none is left": band})
    canvas.finish(ax, "Autocorrelation of squares", "lag", "autocorrelation")
