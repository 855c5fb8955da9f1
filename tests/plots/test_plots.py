"""The artists hold the library's numbers."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import dates, pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import volfit
from volfit import plots, stylized

RETURNS = volfit.datasets.load_returns("sp500", "2005", "2009")
MARKUP = r"_US$ \nonsense{ $"


@pytest.fixture(scope="module")
def ranking():
    with pytest.warns(volfit.FitWarning, match="ended on the limit"):
        return volfit.compare(RETURNS[-500:], "all")


@pytest.fixture(scope="module")
def fit():
    return volfit.GARCH(RETURNS, dist="t").fit()


@pytest.fixture
def ax():
    return Figure().subplots()


def heights(line):
    return np.asarray(line.get_ydata())


def limits(band):
    """The lowest and highest point of a filled band at each x."""
    points = pd.DataFrame(band.get_paths()[0].vertices, columns=["x", "y"])
    return points.groupby("x")["y"].agg(["min", "max"]).to_numpy()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_every_model_is_drawn(ranking):
    for result in ranking.attrs["results"].values():
        above, below = Figure().subplots(2)
        result.plot(Figure().subplots())  # which for some models is a picture of their own
        plots.volatility(result, above)
        assert_allclose(heights(above.lines[0]), RETURNS[-500:])
        assert_allclose(heights(above.lines[1]), result.conditional_volatility)
        forecast = result.get_forecast(3, repetitions=200)
        forecast.plot(below)
        assert_allclose(limits(below.collections[1])[1:], forecast.conf_int(0.05))


def test_a_latent_volatility_has_its_band(ranking, ax):
    result = ranking.attrs["results"]["InverseGammaFeedback"]
    plots.volatility(result, ax)
    expected = result.latent_volatility("predicted")[["lower", "upper"]]
    assert_allclose(limits(ax.collections[0]), expected)


def test_without_axes_a_figure_opens(fit):
    figure = fit.plot()
    assert figure is pyplot.gcf()
    pyplot.close(figure)


def test_a_subfigure_gives_back_its_whole(fit):
    figure = Figure()
    left, right = figure.subfigures(1, 2)
    assert plots.volatility(fit, left.subplots()) is plots.diagnostics(fit, right) is figure


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-03-20", periods=100, freq="h", tz="Europe/Paris"),
        pd.period_range("1990-01", periods=100, freq="M"),
        pd.RangeIndex(1, 101),
        pd.timedelta_range(0, periods=100, freq="min"),
        pd.Index([f"{MARKUP}{n}" for n in range(100)]),
        pd.MultiIndex.from_product([["only"], range(100)]),
    ],
    ids=lambda index: type(index).__name__,
)
def test_any_index_and_any_name_render(index):
    result = volfit.GARCH(RETURNS[:100].set_axis(index).rename(MARKUP)).fit()
    figure = Figure()
    path, fan, news = figure.subplots(3)
    result.plot(path)
    result.get_forecast(2).plot(fan)
    plots.news_impact({MARKUP: result}, news)
    figure.savefig(io.BytesIO(), format="raw")  # as mathematics, the names would not parse
    assert path.get_title() == f"{MARKUP}: GARCH(1, 1)"
    assert legend(news) == [MARKUP]
    assert (np.diff(path.lines[0].get_xydata()[:, 0]) > 0).all()
    past, ahead = (line.get_xydata()[:, 0] for line in fan.lines)
    assert past[-1] == ahead[0] < ahead[1]


def test_the_cumulative_fan_opens_from_the_last_return(fit, ax):
    forecast = fit.get_forecast(5)
    plots.forecast_fan(forecast, ax, cumulative=True)
    assert_allclose(np.diff(heights(ax.lines[0])), RETURNS[-59:], atol=1e-15)
    assert heights(ax.lines[0])[-1] == pytest.approx(0)
    expected = np.vstack([[0, 0], forecast.conf_int(0.01, cumulative=True)])
    assert_allclose(limits(ax.collections[0]), expected)


def test_diagnostics_are_against_the_fitted_distribution(fit):
    path, density, quantiles, memory = fit.plot_diagnostics(Figure()).axes
    z, nu = fit.std_resid.to_numpy(), fit.params["nu"]
    dist = stats.t(nu, scale=np.sqrt(1 - 2 / nu))
    assert_allclose(heights(path.lines[0]), z)
    assert_allclose(heights(density.lines[0]), dist.pdf(density.lines[0].get_xdata()))
    assert_allclose(heights(quantiles.lines[0]), np.sort(z))
    assert_allclose(dist.cdf(quantiles.lines[0].get_xdata()) * len(z), np.arange(len(z)) + 0.5)
    squares = z**2 - np.mean(z**2)
    assert_allclose(
        memory.containers[0][0].get_height(), squares[1:] @ squares[:-1] / (squares @ squares)
    )


def test_comparison(ranking, ax):
    table = ranking.assign(converged=ranking.index != "ARCH")
    plots.comparison(table, ax)
    assert_allclose([bar.get_width() for bar in ax.patches], table["delta"])
    assert [label.get_text() for label in ax.get_yticklabels()] == list(table.index)
    assert ["not converged" in text.get_text() for text in ax.texts] == list(~table["converged"])
    assert ax.get_xlabel().startswith("BIC")


def test_news_impact_of_a_ranking(ranking, ax):
    plots.news_impact(ranking.head(3), ax)
    assert legend(ax) == list(ranking.index[:3])
    for line, name in zip(ax.lines, ranking.index[:3], strict=True):
        assert_allclose(heights(line), ranking.attrs["results"][name].news_impact())


def test_memory_kernel_names_the_models_without_one(ranking, fit, ax):
    nonlinear = ranking.attrs["results"]["EGARCH"]
    plots.memory_kernel([fit, nonlinear], ax, lags=20)
    (line,) = ax.lines
    assert_allclose(heights(line), fit.params["alpha[1]"] * fit.params["beta[1]"] ** np.arange(20))
    assert "No kernel: EGARCH" in ax.get_xlabel()
    with pytest.raises(ValueError, match="no memory kernel"):
        plots.memory_kernel(nonlinear, ax)


def test_regimes_shade_the_recalling_steps(ax):
    options = {"normalize": "agitated", "require_evidence": False}
    result = volfit.ThresholdMemoryARCH(RETURNS[-500:], **options).fit()
    plots.regimes(result, ax)
    x = dates.date2num(result.regime.index)[:-1]
    spells = [path.get_extents().intervalx for path in ax.collections[0].get_paths()]
    assert result.regime.any()
    assert_array_equal(sum((a <= x) & (x < b) for a, b in spells), result.regime[:-1])


def test_threshold_profile(ranking, ax):
    result = ranking.attrs["results"]["ThresholdMemoryARCH"]
    plots.threshold_profile(result, ax)
    llf = result.profile["llf"]
    assert_allclose(ax.collections[0].get_array(), (llf.max() - llf)[:-1])
    assert ax.lines[0].get_xdata() == [result.params["W"]]


def test_breaches_in_and_out_of_sample(fit):
    inside, outside = Figure().subplots(2)
    plots.value_at_risk(fit, inside, alpha=0.05)
    assert_allclose(heights(inside.lines[2]), RETURNS[-fit.value_at_risk(0.05) > RETURNS])
    table = volfit.rolling_forecast(RETURNS, window=900, refit=400, horizon=2, method="analytic")
    plots.value_at_risk(table, outside)
    assert_allclose(heights(outside.lines[1]), -table.query("horizon == 1")["value_at_risk"])
    assert_array_equal(outside.lines[0].get_xdata(), RETURNS.index[900:])
    with pytest.raises(ValueError, match="pass alpha to rolling_forecast"):
        plots.value_at_risk(table, outside, alpha=0.05)


def test_stylized_facts(fit):
    facts = stylized.compare_facts(fit, repetitions=20, rng=0)
    *_, memory, _, places = plots.stylized_facts(facts, Figure()).axes
    assert_allclose(heights(memory.lines[1]), facts.curves["autocorrelation"]["data"])
    assert_allclose(
        limits(memory.collections[0]), facts.curves["autocorrelation"][["lower", "upper"]]
    )
    assert_array_equal(abs(places.collections[0].get_offsets()[:, 0]) <= 1, facts.table["inside"])


def test_the_labels_of_a_short_log_axis_stay_apart():
    thin_tailed = volfit.GARCH(volfit.datasets.load_returns("sp500", "2002", "2006")).fit()
    facts = stylized.compare_facts(thin_tailed, repetitions=20, rng=0)
    figure = plots.stylized_facts(facts, Figure(figsize=(11, 7)))
    figure.draw_without_rendering()
    tail = figure.axes[1]
    low, high = tail.get_xlim()
    boxes = [
        label.get_window_extent()
        for label in tail.get_xticklabels(which="both")
        if label.get_text() and low <= label.get_position()[0] <= high
    ]
    assert len(boxes) >= 3
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_calibration_region_is_the_calibrations_own_picture():
    calibration = volfit.InverseGammaFeedback(RETURNS).calibrate()
    ours, theirs = Figure().subplots(2)
    plots.calibration_region(calibration, ours)
    calibration.plot(theirs)
    assert_allclose(ours.lines[0].get_xydata(), theirs.lines[0].get_xydata())


@pytest.mark.parametrize("name", plots.__all__)
def test_the_wrong_object_is_refused_before_a_figure_opens(name):
    before = pyplot.get_fignums()
    with pytest.raises(ValueError, match="Expected"):
        getattr(plots, name)(RETURNS)
    assert pyplot.get_fignums() == before


def drawn(name, ranking, **options):
    fit = ranking.attrs["results"]["ThresholdMemoryARCH"]
    several = volfit.DCC(pd.DataFrame({"a": RETURNS, "b": RETURNS + RETURNS.shift()})).fit
    hours = pd.date_range("2020", periods=len(RETURNS), freq="h")
    given = {
        "seasonality": lambda: volfit.GARCH(RETURNS.set_axis(hours), seasonal=True).fit(),
        "components": lambda: ranking.attrs["results"]["GARCHMIDAS"],
        "correlation_history": several,
        "correlation_matrix": several,
        "calibration_region": volfit.InverseGammaFeedback(RETURNS).calibrate,
        "backtest": lambda: volfit.backtest(RETURNS, "GARCH", window=900, refit=400),
        "comparison": lambda: ranking,
        "memory_kernel": lambda: ranking,
        "forecast_fan": lambda: fit.get_forecast(3, repetitions=200),
        "volatility_forecast": lambda: fit.get_forecast(3, repetitions=200),
        "stylized_facts": lambda: stylized.compare_facts(
            volfit.GARCH(RETURNS).fit(), repetitions=20, rng=0
        ),
    }
    return getattr(plots, name)(given.get(name, lambda: fit)(), **options)


@pytest.mark.parametrize("name", plots.__all__)
def test_every_plot_takes_figsize_and_labels_its_axes(name, ranking):
    figure = drawn(name, ranking, figsize=(7, 3))
    pyplot.close(figure)
    assert tuple(figure.get_size_inches()) == (7, 3)
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in panels)


def test_a_figsize_that_cannot_apply_is_refused(fit, ax):
    for options in ({"ax": ax, "figsize": (4, 3)}, {"figsize": 4}, {"figsize": (4, 0)}):
        with pytest.raises(ValueError, match="figsize"):
            plots.volatility(fit, **options)


@pytest.mark.parametrize(
    ("factor", "units", "tick", "label"),
    [
        (1, None, "−2%", "%\n(taking 0.01 as 1%)"),
        (100, None, "−2%", "%\n(taking 1 as 1%)"),
        (1, "percent", "−0.02%", "%"),
        (10_000, None, None, "in the series' units"),
    ],
)
def test_axes_are_in_percent_and_say_what_they_assume(factor, units, tick, label, ax):
    plots.volatility(volfit.GARCH(factor * RETURNS).fit(), ax, units=units)
    assert ax.get_ylabel() == f"return and volatility, {label}"
    assert tick is None or ax.yaxis.get_major_formatter()(-0.02 * factor) == tick
    assert pickle.loads(pickle.dumps(ax)).get_ylabel() == ax.get_ylabel()


def test_the_volatility_forecast_follows_the_past_volatility(fit, ax):
    forecast = fit.get_forecast(5)
    plots.volatility_forecast(forecast, ax, periods=4)
    assert_allclose(heights(ax.lines[0]), 2 * fit.conditional_volatility[-120:])
    assert_allclose(heights(ax.lines[1])[1:], 2 * forecast.volatility)
    expected = 2 * forecast.volatility_interval(0.05)[["lower", "upper"]]
    assert_allclose(limits(ax.collections[0])[1:], expected)
    assert legend(ax) == ["past", "forecast", "95% interval", "50% interval", "whole sample"]
    assert {band.get_facecolor()[0, 3] for band in ax.collections} == {1}  # as in the legend


def test_the_dates_tell_small_percent_returns_from_large_decimal_ones():
    for frequency, std, one in (("5min", 0.05, "1"), ("MS", 0.25, "0.01")):
        index = pd.date_range("1900", periods=len(RETURNS), freq=frequency)
        returns = (std * RETURNS / RETURNS.std()).set_axis(index)
        figure = volfit.GARCH(returns).fit().plot(Figure().subplots())
        assert f"(taking {one} as 1%)" in figure.axes[0].get_ylabel()


def test_diagnostics_take_lags(fit):
    assert len(plots.diagnostics(fit, Figure(), lags=7).axes[3].containers[0]) == 7
    with pytest.raises(ValueError, match="lags must be at most"):
        plots.diagnostics(fit, lags=fit.nobs)


@pytest.mark.parametrize(("backend", "left_open"), [("inline", False), ("agg", True)])
def test_a_notebook_that_shows_a_figure_will_not_show_it_again(
    fit, monkeypatch, backend, left_open
):
    figure = fit.plot()
    monkeypatch.setattr("matplotlib.get_backend", lambda: backend)
    figure._repr_mimebundle_(include=None, exclude=None)
    assert pyplot.fignum_exists(figure.number) == left_open
    pyplot.close(figure)


@pytest.mark.parametrize("plot", [plots.regimes, plots.components, plots.threshold_profile])
def test_a_plot_of_what_a_model_lacks_names_the_models_that_have_it(fit, plot):
    with pytest.raises(ValueError, match=r"^Only \w+ARCH.*, not G"):
        plot(fit)
