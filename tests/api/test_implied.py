"""What parameters imply: persistence, the long run, memory and the impact of news."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import volfit
from tests.catalogue import BY_NAME, CASES, every_case, filtered, over, sp500

LINEAR = ["GARCH-p=2-q=2", "HARCH", "FIGARCH", "ComponentGARCH", "EWMA", "QKernelARCH-timescale=8"]


def test_garch_by_its_closed_forms():
    result = volfit.GARCH(100 * sp500()).filter([0.0, 0.1, 0.1, 0.85])
    assert result.persistence == pytest.approx(0.95)
    assert 0.95**result.half_life == pytest.approx(0.5)
    assert result.long_run_variance == pytest.approx(2.0)
    assert_allclose(result.memory_kernel(20), 0.1 * 0.85 ** np.arange(20))
    gap = result.forecast(20)["variance"] - 2.0
    assert_allclose(gap, gap.iloc[0] * 0.95 ** np.arange(20))


@over(
    BY_NAME[name]
    for name in ("ARCH-p=3", "GJRGARCH-o=2", "EGARCH", "EGARCH-p=2-q=2", "ComponentGARCH", "HARCH")
)
def test_forecasts_tend_to_the_long_run_variance(case):
    result = filtered(case)
    last = result.forecast(3000)["variance"].iloc[-1]
    assert last == pytest.approx(result.long_run_variance, rel=1e-8)


@over(case for case in CASES if case.model in ("IGARCH", "EWMA"))
def test_integrated_models_have_no_long_run(case):
    result = filtered(case)
    assert (result.persistence, result.half_life, result.long_run_variance) == (1, np.inf, np.inf)


def test_what_a_model_does_not_define_is_none():
    result = filtered(BY_NAME["FIGARCH"])
    assert (result.persistence, result.half_life, result.long_run_variance) == (None, None, None)
    with pytest.raises(ValueError, match="no memory kernel"):
        filtered(BY_NAME["EGARCH"]).memory_kernel()


@over(BY_NAME[name] for name in LINEAR)
def test_the_memory_kernel_is_the_response_to_one_square(case):
    result = filtered(case)
    quiet, shocked = (result.extend(0.03 + size * np.eye(31)[0]) for size in (0, 1))
    response = (shocked.conditional_variance - quiet.conditional_variance)[1:]
    assert_allclose(result.memory_kernel(30), response, rtol=1e-7, atol=1e-12)


def test_the_news_impact_of_gjr_is_two_half_parabolas():
    curve = filtered(BY_NAME["GJRGARCH"]).news_impact([0.0, -2.0, 2.0])
    assert_allclose(curve - curve[0.0], [0, 4 * (0.04 + 0.1), 4 * 0.04], atol=1e-12)


@every_case
def test_falls_weigh_more_only_in_asymmetric_models(case):
    curve = filtered(case).news_impact([-2.0, 2.0])
    asymmetric = "form" in case.options or any("gamma" in name for name in case().param_names)
    asymmetric |= "leverage" in case.options
    if asymmetric:
        assert curve[-2.0] > 1.01 * curve[2.0] > 0
    else:
        assert curve[-2.0] == pytest.approx(curve[2.0], rel=1e-10)


def test_the_default_curve_spans_five_deviations_in_the_users_units():
    result = volfit.GARCH(sp500()).fit()
    curve = result.news_impact()
    assert curve.index[-1] == pytest.approx(5 * np.sqrt(np.mean(result.resid**2)))
    assert curve.idxmin() == pytest.approx(0, abs=1e-12)
    with pytest.raises(ValueError, match="finite numbers"):
        result.news_impact([np.nan])
