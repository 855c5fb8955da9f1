"""What users of statsmodels and arch type from habit either works or says what to type instead."""

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from statsmodels.tsa.arima.model import ARIMA

import volfit
from tests.catalogue import BY_NAME, fitted, sp500
from volfit.estimation.named_methods import end_of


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


@pytest.mark.parametrize("method", ["bfgs", "lbfgs", "nm", "powell", "cg", "slsqp", "statespace"])
def test_every_method_finds_the_maximum(result, method):
    assert result.model.fit(method=method).llf == pytest.approx(result.llf, abs=1e-6)


def test_a_named_optimiser_does_search(result):
    end = end_of("BFGS", result.model.internal.problem({}), None, 100)
    assert_allclose(end, result.params, rtol=0.01)


def test_the_options_of_a_fit_may_come_as_arima_takes_them(result):
    model = result.model
    assert model.fit(cov_type=None, return_params=True).equals(result.params)
    with pytest.warns(volfit.FitWarning, match="did not converge"):
        model.fit(method_kwargs={"maxiter": 1})
    for options, message in [
        ({"method": "yule_walker"}, "method must be one of"),
        ({"method_kwargs": {"pgtol": 1}}, "takes method, maxiter, disp only"),
        ({"method_kwargs": {"maxiter": 5}, "maxiter": 9}, "give it once"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(**options)


def test_fix_params_holds_within_its_block_and_for_its_model(result):
    model = result.model
    with model.fix_params({"beta[1]": 0.8}), model.fix_params({"mu": 0.0}):
        held = model.fit()
        assert not model.clone(sp500(300)).fit().fixed_params
    assert held.params.equals(model.fit_constrained({"beta[1]": 0.8, "mu": 0.0}).params)
    assert held.fixed_params == ["beta[1]", "mu"]
    assert not model.fit().fixed_params


def test_a_clone_keeps_the_options_and_needs_the_regressors():
    model = volfit.GARCH(sp500(100).to_numpy(), np.arange(100.0), p=2, dist="t")
    assert model.clone(model.endog[:50], np.arange(50.0)).param_names == model.param_names
    with pytest.raises(ValueError, match="has exog"):
        model.clone(model.endog)


def test_arimas_members_have_its_values_and_shapes():
    """At a constant variance the models differ only in how they start, which a 0 makes equal."""
    returns = np.append([0.0, 0.0], 100 * sp500(400))
    ours = volfit.ARCH(returns, ar=2, mean="zero").filter([0.5, -0.3, 1.5, 0])
    theirs = ARIMA(returns, order=(2, 0, 0), trend="n").filter([0.5, -0.3, 1.5])
    names = "arparams arroots arfreq polynomial_ar forecasts forecasts_error sse mse mae"
    for name in [*names.split(), "standardized_forecasts_error", "nobs_effective"]:
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-9, err_msg=name)
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name))
    assert_allclose(ours.forecasts_error_cov[..., 2:], theirs.forecasts_error_cov[..., 2:])

    ours = volfit.ARCH(returns, ar=1, ma=2, mean="zero").filter([0.5, 0.4, 0.3, 1.5, 0])
    theirs = ARIMA(returns, order=(1, 0, 2), trend="n").filter([0.5, 0.4, 0.3, 1.5])
    for name in ("maparams", "maroots", "mafreq", "polynomial_ma"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), err_msg=name)
    assert_allclose(
        ours.impulse_responses(5, cumulative=True), theirs.impulse_responses(5, cumulative=True)
    )


def test_each_kind_of_covariance_and_criterion_is_at_hand(result):
    for kind in ("oim", "opg", "robust", "approx"):
        expected = result.model.fit(cov_type=kind).cov_params()
        assert_allclose(getattr(result, f"cov_params_{kind}"), expected)
    opg = result.model.opg_information_matrix(result.params)
    assert_allclose(np.linalg.inv(result.nobs * opg), result.cov_params_opg, rtol=1e-4)
    assert result.info_criteria("bic") == result.bic
    expected = np.log(np.mean(result.resid**2)) + 2 * 4 / 1000
    assert result.info_criteria("aic", "lutkepohl") == pytest.approx(expected)


def test_the_summaries_take_a_title_and_summary2_holds_frames(result):
    assert str(result.summary(title="Mine")).split()[0] == "Mine"
    assert "omega" not in str(result.summary(display_params=False))
    summary = result.summary2(0.1, title="<Mine>")
    assert summary.tables[1]["Std.Err."].equals(result.bse)
    assert summary.tables[1]["0.95]"].equals(result.conf_int(0.1)[1])
    assert str(summary) == str(result.summary(0.1, title="<Mine>"))
    assert "&lt;Mine&gt;" in summary._repr_html_()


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
    with pytest.warns(volfit.DataWarning, match="in percent") as caught:
        result.append(factor * sp500(20).to_numpy())
    assert caught[0].filename == __file__


def test_a_crash_or_stale_prices_are_not_taken_for_other_units(result):
    crash = volfit.datasets.load_returns("sp500", "1987-10-13", "1987-10-30").to_numpy()
    stale = np.where(np.arange(40) % 8, 0.0, 0.01)
    with pytest.warns(volfit.DataWarning) as caught:
        assert result.append(crash).append(stale).nobs == 1000 + len(crash) + 40
    assert all("exactly zero" in str(each.message) for each in caught)
