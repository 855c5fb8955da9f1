"""What users of statsmodels and arch type from habit either works or says what to type instead."""

import warnings

import numpy as np
import pytest
from matplotlib import pyplot

import volfit
from tests.catalogue import BY_NAME, fitted, sp500


@pytest.fixture(scope="module")
def result():
    return fitted(BY_NAME["GARCH"])


@pytest.mark.parametrize(
    ("disp", "prints"), [(0, False), ("off", False), (1, True), ("final", True)]
)
def test_disp_takes_their_spellings(disp, prints, capsys):
    volfit.GARCH(sp500()).fit(disp=disp)
    assert ("converged after" in capsys.readouterr().out) == prints


@pytest.mark.parametrize("disp", ["iter", 5, [0]])
def test_another_disp_is_refused(disp):
    with pytest.raises(ValueError, match="disp must be"):
        volfit.GARCH(sp500()).fit(disp=disp)


@pytest.mark.parametrize("name", ["serial_correlation", "heteroskedasticity", "normality"])
def test_a_method_of_none_is_the_default(result, name):
    test = getattr(result, f"test_{name}")
    assert test(method=None).equals(test())


def test_horizon_is_steps(result):
    expected = result.forecast(5)
    assert result.forecast(horizon=5).equals(expected)
    assert result.model.forecast(result.params, horizon=5).equals(expected)
    assert result.get_forecast(horizon=5).variance.equals(expected["variance"])
    with pytest.raises(ValueError, match="only one"):
        result.forecast(3, horizon=5)
    with pytest.raises(ValueError, match="horizon must be at least 1"):
        result.forecast(horizon=0)


@pytest.mark.parametrize(
    ("typed", "ours", "more"), [("HAC", "hac", {"maxlags": 3}), ("classic", "oim", None)]
)
def test_cov_type_takes_their_spellings(result, typed, ours, more):
    one, other = (result.model.fit(cov_type=name, cov_kwds=more) for name in (typed, ours))
    assert one.cov_type == ours
    assert one.bse.equals(other.bse)


def test_the_methods_that_plot_pass_their_options_on(result):
    forecast = result.get_forecast(2)
    for draw in (result.plot, result.plot_diagnostics, forecast.plot, forecast.plot_volatility):
        pyplot.close(figure := draw(figsize=(8, 5)))
        assert tuple(figure.get_size_inches()) == (8, 5)


def test_tests_of_formula_terms_point_to_those_that_work(result):
    with pytest.raises(NotImplementedError, match="in wald_test"):
        result.wald_test_terms()
    with pytest.raises(NotImplementedError, match="in t_test"):
        result.t_test_pairwise("alpha")


@pytest.mark.parametrize(("keyword", "remedy"), [("o", "GJRGARCH"), ("lags", "are ar and ma")])
def test_a_keyword_of_arch_names_what_takes_its_place(keyword, remedy):
    with pytest.raises(TypeError, match=remedy):
        volfit.GARCH(sp500(), **{keyword: 1})


def test_arguments_in_the_wrong_place_are_named_briefly(result):
    for call, message in [
        (lambda: volfit.GARCH(1, 1), "options by name"),
        (lambda: volfit.ARCH(sp500(), 5), "options by name"),
        (lambda: volfit.GARCH().fit(sp500()), "returns go to the model"),
        (lambda: volfit.rolling_forecast(volfit.GARCH, sp500()), "data come first"),
        (lambda: result.forecast(3, index=5), "each of 3 steps, got 1"),
    ]:
        with pytest.raises(ValueError, match=message) as refusal:
            call()
        assert len(str(refusal.value)) < 200


@pytest.mark.parametrize("rng", ["seed", -1, 1.5])
def test_a_bad_rng_is_named(result, rng):
    for call in (
        lambda: result.simulate(5, rng=rng),
        lambda: volfit.stylized.compare_facts(result, rng=rng),
        lambda: volfit.QKernelARCH(sp500()).calibrate(rng=rng),
    ):
        with pytest.raises(ValueError, match="rng must be"):
            call()


def test_a_wrong_keyword_of_an_anchored_simulation_lists_the_right_ones(result):
    with pytest.raises(TypeError, match=r"keyword argument 'random_state'.*rng"):
        result.simulate(5, anchor="end", random_state=0)


@pytest.mark.parametrize("factor", [100, 0.01])
def test_new_returns_in_other_units_are_warned_of(result, factor):
    with pytest.warns(UserWarning, match="in percent") as caught:
        result.append(factor * sp500(20).to_numpy())
    assert caught[0].filename == __file__


def test_a_crash_or_stale_prices_are_not_taken_for_other_units(result):
    crash = volfit.datasets.load_returns("sp500", "1987-10-13", "1987-10-30").to_numpy()
    stale = np.where(np.arange(40) % 8, 0.0, 0.01)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert result.append(crash).append(stale).nobs == 1000 + len(crash) + 40
