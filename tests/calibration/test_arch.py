import numpy as np
import pytest

import volfit
from volfit import stylized, theory


def test_tail_exponent_four_gives_the_closed_form(sp500):
    params = volfit.ARCH(sp500).calibrate(tail_exponent=4).params
    assert params["alpha[1]"] == pytest.approx(3**-0.5)
    assert params["omega"] / (1 - params["alpha[1]"]) == pytest.approx(sp500.var(ddof=0))
    assert params["mu"] == pytest.approx(sp500.mean())


def test_recovers_simulated_parameters():
    returns = volfit.ARCH().simulate([0.1, 2.0, 0.75], 400_000, rng=0)["returns"]
    params = volfit.ARCH(returns).calibrate().params
    assert params["alpha[1]"] == pytest.approx(0.75, abs=0.05)
    assert params["omega"] == pytest.approx(2.0, rel=0.25)


def test_t_errors_need_less_feedback_for_the_same_tail(sp500):
    model = volfit.ARCH(sp500, dist="t")
    calibration = model.calibrate()
    b, nu = calibration.params[["alpha[1]", "nu"]]
    assert nu == model.fit().params["nu"]
    assert theory.tail_exponent(b, dist="t", nu=nu) == pytest.approx(stylized.hill(sp500).value)
    assert b < volfit.ARCH(sp500).calibrate().params["alpha[1]"]
    assert "maximum-likelihood estimate: nu" in " ".join(calibration.notes)


def test_mean_with_regressors_and_lags(sp500):
    x = np.random.default_rng(0).standard_normal(len(sp500))
    slope, intercept = np.polyfit(x, sp500 + 0.01 * x, 1)
    params = volfit.ARCH(sp500 + 0.01 * x, x).calibrate().params
    assert params[["mu", "x1"]].to_numpy() == pytest.approx([intercept, slope])
    lagged = volfit.ARCH(sp500, ar=1)
    assert lagged.calibrate().params["ar[1]"] == lagged.fit().params["ar[1]"]


def test_without_returns_the_variance_is_one():
    calibration = volfit.ARCH().calibrate(tail_exponent=4)
    assert calibration.params.to_numpy() == pytest.approx([0, 1 - 3**-0.5, 3**-0.5])
    assert "variance is set to 1" in str(calibration.summary())
    assert calibration.plot().axes[0].lines


def test_the_plot_has_the_slope_of_the_tail(sp500):
    ax = volfit.ARCH(sp500).calibrate(tail_exponent=3).plot().axes[0]
    ((run, rise),) = np.diff(np.log(ax.lines[-1].get_xydata()), axis=0)
    assert rise / run == pytest.approx(-3)


@pytest.mark.parametrize(
    ("length", "options", "exponent", "message"),
    [
        (799, {}, None, "at least 800 returns, got 799"),
        (2000, {"p": 2}, None, "p=1"),
        (2000, {"variance_exog": np.arange(2000.0)}, None, "no variance_exog"),
        (2000, {}, 1.5, "variance is infinite"),
        (2000, {}, "4", "finite number"),
        (2000, {"dist": "t"}, 50, "heavier tail"),
    ],
)
def test_refusals(sp500, length, options, exponent, message):
    with pytest.raises(ValueError, match=message):
        volfit.ARCH(sp500.to_numpy()[:length], **options).calibrate(tail_exponent=exponent)


def test_a_distribution_cannot_be_estimated_without_returns():
    with pytest.raises(ValueError, match="Without returns"):
        volfit.ARCH(dist="t").calibrate(tail_exponent=3)
