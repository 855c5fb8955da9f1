"""The quick ways to forecast many steps from many origins agree with the plain ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import volfit
from volfit.distributions.predictive import Predictive
from volfit.distributions.skewed_t import SkewedT
from volfit.filtering.side_by_side import side_by_side
from volfit.forecasting.innovations import Tabulated
from volfit.forecasting.judging import Judge
from volfit.forecasting.mixture import Mixture
from volfit.numerics.arrays import NO_ROWS

RETURNS = volfit.datasets.load_returns("nasdaq_ohlc").iloc[-620:]
MEASURE = volfit.range_variance(volfit.datasets.load_ohlc()).iloc[-620:]


@pytest.mark.parametrize("name", ["GJRGARCH", "APARCH", "NonlinearGARCH", "RealizedGARCH"])
def test_paths_side_by_side_are_those_taken_one_at_a_time(name):
    options = {"measure": MEASURE} if name == "RealizedGARCH" else {}
    fit = getattr(volfit, name)(RETURNS, **options).fit().internal
    specification, rng = fit.setup.specification, np.random.default_rng
    process, own = specification.process, fit.params[specification.own]
    state, z = fit.setup.likelihood.final_states(fit.params)[0], rng(0).standard_normal((37, 6))
    plain = own, fit.innovation_dist, np.tile(state, (37, 1)), z, NO_ROWS, rng(1)
    variance = process.simulate_all(*plain, first=0)[0]
    quick = state, z.T, NO_ROWS, lambda: rng(1).standard_normal(z.shape).T
    volatility, sums = side_by_side(process, own, fit.innovation_dist, *quick)
    assert_allclose(volatility.T**2, variance, rtol=1e-11)
    assert_allclose(sums[1:].T, np.cumsum(z * np.sqrt(variance), axis=1)[:, :-1], atol=1e-13)


@given(st.integers(0, 2**32), st.sampled_from([0.001, 0.01, 0.1]), st.sampled_from([-1, 1]))
def test_one_pass_finds_what_the_mixture_does(seed, alpha, sign):
    rng, quick, judge = (
        np.random.default_rng(seed),
        Tabulated(SkewedT(6, -0.2)),
        Judge([(alpha, sign)]),
    )
    for _ in range(2):  # the second begins from the quantiles of the first
        scale = rng.uniform(0.01, 100)
        draws = rng.standard_normal((2, 2, 3, 500))
        parts = [Predictive(quick, scale * np.exp(a / 3), None, scale * b) for a, b in draws]
        mixture, x = Mixture(parts, [0.3, 0.7]), scale * rng.normal(0, 3, 3)
        _, _, log_density, pit, *risk = judge(mixture, x, np.zeros(3), np.full(3, 2 * scale**2))
    assert_allclose(log_density, mixture.logpdf(x), atol=2e-3)
    assert_allclose(pit, mixture.cdf(x), atol=1e-5)
    assert_allclose(risk, sign * np.array(mixture.tail(alpha, sign)), rtol=5e-4)


@pytest.mark.parametrize(
    ("name", "options"),
    [("GJRGARCH", {"dist": "t"}), ("GARCH", {"ar": 1, "p": 2}), ("EGARCH", {}), ("FIGARCH", {})],
)
@pytest.mark.parametrize(("method", "tolerance"), [("analytic", 1e-8), ("auto", 0.03)])
def test_each_origin_is_an_appended_fit(name, options, method, tolerance):
    plan = {"window": 600, "refit": 50, "horizon": 5, "cumulative": True, "params": True}
    table = volfit.rolling_forecast(RETURNS, name, method=method, **plan, **options)
    model = getattr(volfit, name)(RETURNS[:600], **options)
    fit = model.filter(table[model.param_names].iloc[0]).append(RETURNS[600:612])
    forecast, rows = fit.get_forecast(5, method=method), table.loc[RETURNS.index[611]]
    moments = forecast.summary_frame(cumulative=True)[["mean", "variance"]]
    assert_allclose(rows[["mean", "variance"]], moments, rtol=1e-8)
    assert_allclose(rows["value_at_risk"], forecast.value_at_risk(cumulative=True), rtol=tolerance)
