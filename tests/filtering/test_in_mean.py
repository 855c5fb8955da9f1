"""A premium in the mean, against plain loops, differences and brute-force simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import volfit
from tests.catalogue import BY_NAME, MODELS, fitted, over, sp500
from tests.models.definitions import plain_variance

FORMS = {"volatility": np.sqrt, "variance": lambda h: h, "log": np.log}
every_form = pytest.mark.parametrize("form", FORMS)
OBSERVABLE = [case for case in MODELS if not case.is_latent]
GJR = BY_NAME["GJRGARCH"]


def form_for(case):
    return list(FORMS)[OBSERVABLE.index(case) % 3]


def assert_exact_score(model, params):
    for i, name in enumerate(model.param_names):
        if name not in ("threshold", "W"):
            step = 1e-6 * np.eye(len(params))[i]
            slope = (model.loglikeobs(params + step) - model.loglikeobs(params - step)) / 2e-6
            assert_allclose(model.score_obs(params)[:, i], slope, rtol=1e-4, atol=1e-5)
            assert model.score(params)[i] == pytest.approx(slope.sum(), rel=1e-4, abs=1e-4)


@over(OBSERVABLE)
def test_the_filter_follows_the_equations_and_undoes_a_simulation(case):
    form, params = form_for(case), case.params(mean=[0.03, 0.3, 0.2])
    options = {"in_mean": form, "ar": 1, "initial_variance": 1.3}
    path = case(**options).simulate(params, 60, burn=0, rng=0)
    model = case(path["returns"], **options)
    result = model.filter(params)
    e, h = result.resid.to_numpy(), result.conditional_variance.to_numpy()
    extra = {"APARCH": {"averaged": False}, "ScoreDriven": {"starts_at_v0": True}}
    assert_allclose(h, plain_variance(case, e, 1.3, **extra.get(case.model, {})), rtol=1e-9)
    u = path["returns"].to_numpy() - 0.03 - 0.2 * FORMS[form](h)
    assert_allclose(e, u - 0.3 * np.append(0, u[:-1]), atol=1e-10)
    assert_allclose(h, path["variance"], rtol=1e-8)
    assert_exact_score(model, params)


@pytest.mark.parametrize("name", ["GJRGARCH", "QKernelARCH"])
@pytest.mark.parametrize("start_up", ["sample", "unconditional"])
def test_the_score_under_initial_variances_that_move(name, start_up):
    case = BY_NAME[name]
    model = case(100 * sp500(300), in_mean="volatility", dist="t", initial_variance=start_up)
    assert_exact_score(model, case.params("t", mean=[0.03, 0.2]))


@pytest.mark.parametrize(
    ("name", "form"), [*(("GJRGARCH", x) for x in FORMS), ("QKernelARCH", "log")]
)
def test_a_fit_nests_the_plain_one_and_is_the_same_in_any_units(name, form):
    case = BY_NAME[name]
    plain, scaled = (case(factor * sp500(), in_mean=form).fit() for factor in (1, 100))
    assert plain.converged
    assert plain.llf > fitted(case).llf
    assert plain.model.loglike({**fitted(case).params, "in_mean": 0}) == pytest.approx(
        fitted(case).llf, abs=1e-8
    )
    assert scaled.llf + 1000 * np.log(100) == pytest.approx(plain.llf, abs=1e-6)
    assert scaled.tvalues["in_mean"] == pytest.approx(plain.tvalues["in_mean"], rel=1e-3)
    assert_allclose(scaled.resid, 100 * plain.resid, atol=1e-4)


@every_form
def test_the_coefficient_is_recovered(form):
    params = GJR.params(mean=[0.03, 0.3])
    returns = GJR(in_mean=form).simulate(params, 5000, rng=0)["returns"]
    result = GJR(returns, in_mean=form).fit()
    assert abs(result.params["in_mean"] - 0.3) < 3 * result.bse["in_mean"] < 0.3


@every_form
def test_forecasts_have_the_moments_of_simulated_futures(form):
    params = GJR.params(mean=[0.03, 0.3, 0.8])
    returns = GJR(in_mean=form, ar=1).simulate(params, 200, rng=0)["returns"]
    result = GJR(returns, in_mean=form, ar=1).filter(params)
    forecast = result.get_forecast(8).internal.path
    futures = result.simulate(8, repetitions=100_000, anchor="end", rng=0)["returns"].to_numpy()
    for cumulative, values in ((False, futures), (True, futures.cumsum(axis=0))):
        error = values.std(axis=1) / np.sqrt(100_000)
        assert (abs(forecast.mean(cumulative) - values.mean(axis=1)) < 4 * error).all()
        assert_allclose(forecast.variance(cumulative), values.var(axis=1), rtol=0.03)
    with pytest.raises(ValueError, match="in_mean"):
        result.get_forecast(2, method="analytic")


@pytest.mark.parametrize("name", ["GJRGARCH", "QKernelARCH"])
def test_appending_rolling_and_saving_agree(name, tmp_path):
    returns, case = sp500(505), BY_NAME[name]
    result = case(returns[:500], in_mean="log").fit()
    result.save(tmp_path / "fit.json")
    longer = volfit.load(tmp_path / "fit.json").append(returns[500:])
    assert_allclose(longer.resid[:500], result.resid, atol=1e-12)
    mean, variance = result.forecast().iloc[0][["mean", "variance"]]
    density = stats.norm(mean, np.sqrt(variance)).logpdf(returns.iloc[500])
    assert np.asarray(longer.llf_obs)[500] == pytest.approx(density)
    rolled = volfit.rolling_forecast(returns, name, window=500, in_mean="log")
    assert rolled["mean"].iloc[0] == pytest.approx(mean, rel=1e-3)


def test_what_is_refused():
    for case in MODELS:
        if case.is_latent:
            with pytest.raises(ValueError, match="latent"):
                case(in_mean="variance")
    with pytest.raises(ValueError, match="units"):
        volfit.GARCH(in_mean="log", mean="zero")
    with pytest.raises(ValueError, match="volatility"):
        volfit.GARCH(in_mean=True)
    with pytest.raises(ValueError, match="in_mean"):
        volfit.ARCH(sp500(), in_mean="variance").calibrate()


@pytest.mark.parametrize(
    ("options", "params"),
    [
        ({"dist": "ged", "in_mean": "volatility"}, [0.03, 0.1, 0.05, 0.08, 0.87, 1.0]),
        ({"dist": "skewged"}, [0.03, 0.05, 0.08, 0.87, 0.9, 0.9]),
    ],
)
def test_standard_errors_hold_where_every_parameter_moves_a_cusp(options, params):
    paths = volfit.GARCH(**options).simulate(params, 2000, repetitions=20, rng=0)["returns"]
    fits = [volfit.GARCH(paths[path], **options).fit() for path in paths]
    assert np.mean([abs(fit.params - params) < 1.96 * fit.bse for fit in fits]) > 0.85


def test_targeting_meets_the_mean_square_of_the_residuals():
    result = GJR(sp500(), in_mean="volatility", variance_targeting=True).fit()
    assert result.converged
    level = result.params["omega"] / (1 - result.persistence)
    assert level == pytest.approx(np.mean(result.resid**2), rel=1e-6)
