import numpy as np
import pytest
from matplotlib import pyplot
from scipy import optimize

import volfit
from volfit import InverseGammaFeedback


@pytest.mark.parametrize(
    ("file", "first", "last", "level", "feedback"),
    [
        ("djia_fred.csv", "1896", "2013-09-13", 5.165e-5, 163.8),
        ("ftse100.csv", "1985-01-03", "2009", 6.289e-5, 168.2),
    ],
)
def test_the_papers_samples(reference_data, file, first, last, level, feedback):
    returns = volfit.read_returns(reference_data / "papers" / file).loc[first:last]
    params = InverseGammaFeedback(returns).calibrate().params
    assert params["sigma2_0"] == pytest.approx(level, abs=5e-9)
    assert params["B"] == pytest.approx(feedback, abs=0.05)


@pytest.mark.parametrize("window", [5, 21, 42])
def test_minimises_the_papers_sum_of_squares(sp500, window):
    inverse = 1 / ((sp500 - sp500.mean()) ** 2).rolling(window).mean().dropna().to_numpy()
    level = 1 / inverse.mean()

    def residuals(feedback):
        return level * inverse[1:] - (1 + feedback * level * inverse[:-1]) / (1 + feedback)

    plain = optimize.least_squares(residuals, 10.0, gtol=1e-14, ftol=1e-14).x[0]
    params = InverseGammaFeedback(sp500).calibrate(window).params
    assert params[["sigma2_0", "B"]].to_numpy() == pytest.approx([level, plain], rel=1e-4)


@pytest.mark.parametrize("factor", [1e-4, 100])
def test_any_units(sp500, factor):
    plain = InverseGammaFeedback(sp500).calibrate().params
    scaled = InverseGammaFeedback(sp500 * factor).calibrate().params
    np.testing.assert_allclose(scaled, plain * [factor, factor**2, 1], rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"mean": "zero"}, {"dist": "t"}])
def test_params_serve_filter_and_simulate(sp500, options):
    model = InverseGammaFeedback(sp500.iloc[-600:], **options)
    params = model.calibrate().params
    assert list(params.index) == model.param_names
    assert model.filter(params).llf == pytest.approx(model.loglike(params))
    assert len(model.simulate(params, 10, rng=0)) == 10


def test_summary_and_plot_show_the_window(sp500):
    model = InverseGammaFeedback(sp500)
    calibration, doubled = model.calibrate(), model.calibrate(84).params["B"]
    text = " ".join(str(calibration.summary()).split())
    assert "This B depends on the window" in text
    assert f"84 gives {doubled:.4g}" in text
    figure, ax = pyplot.subplots()
    assert calibration.plot(ax) is figure
    assert dict(ax.lines[0].get_xydata())[84] == doubled
    with pytest.raises(ValueError, match="Axes"):
        calibration.plot(figure)


def test_refusals(sp500):
    with pytest.raises(ValueError, match="at least 210 returns, got 209"):
        InverseGammaFeedback(sp500.iloc[:209]).calibrate()
    with pytest.raises(ValueError, match="got 0"):
        InverseGammaFeedback().calibrate()
    with pytest.raises(ValueError, match="window must be at least 5"):
        InverseGammaFeedback(sp500).calibrate(2)
    with pytest.raises(ValueError, match="leverage"):
        InverseGammaFeedback(sp500, leverage=True).calibrate()
    with pytest.raises(ValueError, match="no B up to"):
        InverseGammaFeedback(np.resize([1.0, -1.0], 1000)).calibrate()


def test_stale_prices_are_named_once_they_fill_a_window(sp500):
    stale = sp500.copy()
    stale.iloc[3000:3042] = 0.0
    with pytest.raises(ValueError, match="constant over 42 steps"):
        InverseGammaFeedback(stale).calibrate()
    assert InverseGammaFeedback(stale).calibrate(43).params["B"] > 0
