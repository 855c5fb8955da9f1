"""DCC and EnsembleCovariance as users meet them."""

import json
import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import volfit
from tests.portfolio.panels import (
    matrices,
    plain_correlations,
    plain_density,
    simulated,
    with_holes,
)
from volfit.portfolio import dcc
from volfit.portfolio import results as results_module
from volfit.portfolio.correlations import Residuals

RETURNS = simulated()
HOLED = with_holes(RETURNS)
both = pytest.mark.parametrize("model", [volfit.DCC, volfit.EnsembleCovariance])


@pytest.fixture(scope="module")
def fit():
    return volfit.DCC(RETURNS).fit()


@pytest.mark.parametrize(
    ("name", "options"),
    [("dcc_norm", {}), ("dcc_t", {"dist": "t"}), ("adcc_norm", {"asymmetric": True})],
)
def test_rmgarch_agrees(reference_data, monkeypatch, name, options):
    # rmgarch centres Nbar, which Cappiello, Engle and Sheppard do not.
    uncentred = Residuals.negative.func
    centred = property(lambda self: ((news := uncentred(self)[0]), np.cov(news.values)))
    monkeypatch.setattr(Residuals, "negative", centred)
    peer = json.loads((reference_data / "peers/rmgarch_dji5.json").read_text())[name]
    returns = 100 * pd.read_csv(reference_data / "peers/dji5_returns.csv", index_col=0)
    model, values = volfit.DCC(returns, **options), list(peer["coef"].values())
    result, own = model.fit(), len(values) - 20
    errors = list(peer["se"].values())[20:]
    assert (np.abs(result.params[:own] - values[20:]) / errors).max() < 0.1
    np.testing.assert_allclose(result.bse[:2], errors[:2], rtol=0.25)
    assert result.llf == pytest.approx(peer["loglik"], abs=1.5)
    # rmgarch caps persistence at 0.999, which binds for one margin; so use its parameters.
    theirs = model.filter(values[20:] + values[:20])
    np.testing.assert_allclose(matrices(theirs.forecast())[0], peer["H_step1"], rtol=0.003)
    if "asymmetric" not in options:
        np.testing.assert_allclose(matrices(theirs.forecast(10))[9], peer["H_step10"], rtol=0.003)


def test_the_matrices_and_the_likelihood_are_those_of_the_margins_and_a_plain_loop(fit):
    margins = [volfit.GARCH(RETURNS[name]).fit() for name in RETURNS]
    z = np.transpose([each.std_resid for each in margins])
    sigma = np.transpose([each.conditional_volatility for each in margins])
    plain = plain_correlations(z, *fit.params[["a", "b"]])
    covariances = plain[:-1] * sigma[:, None] * sigma[:, :, None]
    np.testing.assert_allclose(matrices(fit.conditional_covariance()), covariances)
    np.testing.assert_allclose(matrices(fit.conditional_correlation()), plain[:-1])
    assert fit.llf == pytest.approx(sum(map(plain_density, z, plain)) - np.log(sigma).sum())
    assert fit.llf == pytest.approx(fit.model.loglike(fit.params))
    assert fit.params["S1.beta[1]"] == margins[1].params["beta[1]"]
    np.testing.assert_allclose(fit.mean_correlation, (plain[:-1].sum(axis=(1, 2)) - 3) / 6)

    kept = (fit.params["a"] + fit.params["b"]) ** 9
    last = np.array([each.forecast(10)["volatility"].iloc[-1] for each in margins])
    steps = matrices(fit.forecast(10))
    np.testing.assert_allclose(
        steps[-1], (kept * plain[-1] + (1 - kept) * plain[0]) * np.outer(last, last)
    )
    np.testing.assert_allclose(matrices(fit.forecast(10, cumulative=True)), steps.cumsum(axis=0))


def test_dates_may_be_in_a_column_and_newest_first(fit):
    assert volfit.DCC(RETURNS[::-1].reset_index()).fit().llf == fit.llf


def test_frames_are_laid_out_like_the_rolling_covariance_of_pandas(fit):
    theirs = RETURNS.rolling(5).cov().loc["2016-02":"2016-03-01"]
    ours = fit.conditional_covariance("2016-02", "2016-03-01")
    pd.testing.assert_index_equal(ours.index, theirs.index)
    pd.testing.assert_index_equal(ours.columns, theirs.columns)
    assert fit.forecast(2).index[-1] == (RETURNS.index[-1] + pd.offsets.BDay(2), "S2")


@pytest.mark.parametrize("options", [{}, {"dist": "t", "corrected": True, "method": "composite"}])
def test_a_fit_recovers_the_parameters_of_a_simulation(options):
    own = {"a": 0.05, "b": 0.9} | ({"nu": 6.0} if options else {})
    margin = {"mu": 0.0, "omega": 0.1, "alpha[1]": 0.1, "beta[1]": 0.8}
    params = own | {f"{n}.{name}": x for n in ("A", "B.L") for name, x in margin.items()}
    target = pd.DataFrame([[1, 0.4], [0.4, 1]], columns=["A", "B.L"])
    paths = volfit.DCC(**options).simulate(params, 3000, correlation=target, burn=100, rng=0)
    result = volfit.DCC(paths["returns"], **options).fit()
    assert ((result.params - pd.Series(params)).abs() < 3.5 * result.bse).all()
    assert result.tvalues["a"] > 2


@both
def test_paths_from_the_end_have_the_forecast_covariance(model):
    result = model(RETURNS).fit()
    paths = result.simulate(3, anchor="end", repetitions=4000, rng=0)["returns"]
    expected = matrices(result.forecast(3))[-1]
    np.testing.assert_allclose(paths.iloc[-1].unstack(0).cov(), expected, rtol=0.15)


def test_fixing_both_at_zero_is_constant_correlation(fit):
    constant = fit.model.fit_constrained({"a": 0, "b": 0, "S0.mu": 0})
    each = matrices(constant.conditional_correlation())
    np.testing.assert_allclose(each[-1], each[0])
    assert constant.llf < fit.llf
    assert constant.params["S0.mu"] == 0
    assert "No standard error for a, b: fixed." in constant.summary().notes
    assert fit.model.fit_constrained({"b": 0.5}).params["b"] == 0.5


def test_a_search_that_is_cut_short_says_so():
    with pytest.warns(ConvergenceWarning, match="parameters of the correlations"):
        result = volfit.DCC(simulated(a=0.25, b=0.3), dist="t").fit(maxiter=1)
    assert not result.converged
    assert not result.sound


@pytest.mark.filterwarnings("ignore:The fit did not converge")
def test_an_unsound_margin_is_named():
    stale = RETURNS.assign(S1=RETURNS["S1"].where(np.arange(600) % 5 == 0, 0.0))
    with pytest.warns(volfit.DataWarning, match="'S1': The returns are exactly zero"):
        model = volfit.DCC(stale, partial(volfit.GARCH, dist="t"))
    with pytest.warns(volfit.FitWarning, match="not sound for 'S1'"):
        assert not model.fit().sound


def test_each_asset_may_have_its_own_model_and_workers_change_nothing():
    margins = {"S0": "Ensemble", "S1": volfit.EGARCH(dist="t"), "S2": "StochasticVolatility"}
    model = volfit.DCC(HOLED, margins)
    result = model.fit()
    assert type(result.margins["S1"].model) is volfit.EGARCH
    assert result.bse[["a", "b"]].notna().all()
    with pytest.importorskip("joblib").parallel_config(backend="threading"):
        pd.testing.assert_series_equal(model.fit(n_jobs=2).params, result.params)


@pytest.mark.parametrize(
    ("model", "size"), [(volfit.DCC, 3), (volfit.DCC, 16), (volfit.EnsembleCovariance, 6)]
)
def test_neither_the_order_of_the_columns_nor_the_units_matter(model, size):
    returns = with_holes(simulated(300, size))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        one, other = (model(x).fit().forecast() for x in (returns, 100 * returns.iloc[:, ::-1]))
    np.testing.assert_allclose(other.loc[one.index, one.columns], 1e4 * one, rtol=2e-3)


@both
def test_appending_changes_no_earlier_matrix_and_meets_the_forecast(model):
    first = model(HOLED.iloc[:500]).fit()
    whole = first.append(HOLED.iloc[500:-1, ::-1]).append(HOLED.iloc[-1])
    every = matrices(whole.conditional_covariance())
    np.testing.assert_allclose(every[:500], matrices(first.conditional_covariance()))
    np.testing.assert_allclose(every[500], matrices(first.forecast())[0])
    assert whole.nobs == len(HOLED)
    refitted = first.append(HOLED.iloc[500:], refit=True)
    assert refitted.llf == pytest.approx(model(HOLED).fit().llf)


@both
def test_holes_cost_no_rows_and_an_ended_asset_is_named(model):
    returns = HOLED.copy()
    returns.iloc[-40:, 2] = np.nan
    result = model(returns).fit()
    assert [each.nobs for each in result.margins.values()] == returns.count().tolist()
    pd.testing.assert_frame_equal(result.std_resid.isna(), returns.isna())
    every, listing = matrices(result.conditional_covariance()), returns["S0"].notna().argmax()
    assert np.isnan(every[:listing, 0]).all()
    assert np.linalg.eigvalsh(every[listing:]).min() > 0
    with pytest.warns(UserWarning, match="returns of 'S2' end before the others"):
        assert np.linalg.eigvalsh(matrices(result.forecast(5))).min() > 0


@both
def test_twins_and_more_assets_than_days_give_matrices_that_invert(model):
    wide = simulated(40, 50)
    for returns in (RETURNS.assign(twin=RETURNS["S0"]), wide):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = model(returns).fit()
        assert np.linalg.eigvalsh(matrices(result.forecast(2))).min() > 0
        assert np.isfinite(result.llf)


def test_a_halt_in_trading_is_not_taken_for_a_calm():
    halted = RETURNS.assign(S1=RETURNS["S1"].mask(np.arange(600) >= 575, 0.0))
    result = volfit.EnsembleCovariance(halted.iloc[:550]).fit().append(halted.iloc[550:])
    usual = RETURNS["S1"].var()
    assert result.margins["S1"].forecast()["variance"].item() < 0.5 * usual
    with pytest.warns(UserWarning, match="'S1' end before the others, or stay at 0"):
        assert np.diag(result.forecast())[1] > 0.8 * usual


def test_an_asset_that_is_priced_once_a_week_is_named():
    weekly = RETURNS["S2"].rolling(5).sum().iloc[4::5]
    with pytest.warns(UserWarning, match="Most rows have no return for 'S2'"):
        volfit.DCC(RETURNS.assign(S2=weekly)).fit()


def test_intraday_margins_all_step_to_the_same_coming_bar():
    bars = pd.timedelta_range("10h", "15h", freq="h")
    times = pd.DatetimeIndex([day + bar for day in RETURNS.index[:100] for bar in bars])
    returns = RETURNS.set_axis(times).mul(np.tile([5, 1, 1, 1, 1, 1], 100), axis=0)
    returns.iloc[-2:, 0] = np.nan
    forecast = volfit.DCC(returns, partial(volfit.GARCH, seasonal=True)).fit().forecast()
    assert forecast.index[0][0] == RETURNS.index[100] + bars[0]
    assert np.diag(forecast).min() > 5 * RETURNS.var().max()


def test_a_new_listing_gets_an_exponential_mean():
    returns = RETURNS.assign(new=RETURNS["S0"].iloc[-12:] + RETURNS["S1"])
    result = volfit.EnsembleCovariance(returns).fit()
    assert type(result.margins["new"].model) is volfit.EWMA
    assert result.forecast().iloc[0]["new"] > 0
    with pytest.raises(ValueError, match="margin of 'new': 12 returns are too few"):
        volfit.DCC(returns).fit()


@pytest.mark.parametrize(
    "model", [partial(volfit.DCC, margins="GJRGARCH", dist="t"), volfit.EnsembleCovariance]
)
def test_a_saved_fit_is_the_same_fit(model, tmp_path):
    result = model(HOLED.iloc[:500]).fit().append(HOLED.iloc[500:550])
    result.save(tmp_path / "fit.json")
    loaded = volfit.load(tmp_path / "fit.json")
    for other in (loaded, pickle.loads(pickle.dumps(result))):
        assert str(other) == str(result)
        pd.testing.assert_frame_equal(other.forecast(2), result.forecast(2))
    assert loaded.append(HOLED.iloc[550:], refit=True).llf == pytest.approx(model(HOLED).fit().llf)


def test_the_summary_of_many_assets_does_not_wait_for_standard_errors(monkeypatch):
    monkeypatch.setattr(dcc, "_MOST_SCORED", 2)
    monkeypatch.setattr(dcc, "two_step_covariance", None)
    result = volfit.DCC(RETURNS).fit()
    assert f"{result.params['b']:.5g}" in str(result)


def test_too_many_matrices_are_refused_with_their_size(fit, monkeypatch):
    monkeypatch.setattr(results_module, "_MOST_BYTES", 1e4)
    with pytest.raises(ValueError, match=r"600 matrices of 3 assets take .* GB .* start and end"):
        fit.conditional_covariance()
    assert len(fit.conditional_covariance(RETURNS.index[-5])) == 15


def test_the_heat_map_puts_like_assets_together_and_names_stay_text():
    other = simulated(size=2, seed=5)
    returns = pd.concat([RETURNS["S0"], other["S0"], RETURNS["S1"], other["S1"]], axis=1)
    result = volfit.DCC(returns.set_axis(["$a$", "x", "$b^$", "y"], axis=1)).fit()
    left, right = (figure := Figure()).subplots(2)
    result.plot_correlation(left), result.plot(right), figure.draw_without_rendering()
    order = [label.get_text() for label in left.get_xticklabels()]
    assert abs(order.index("x") - order.index("y")) == 1
    assert len(right.lines) == 6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: volfit.DCC(RETURNS["S0"]), "a column an asset"),
        (lambda _: volfit.DCC(RETURNS[["S0"]]), "at least two assets"),
        (lambda _: volfit.DCC(RETURNS[["S0", "S0"]]), "several columns named 'S0'"),
        (lambda _: volfit.DCC(RETURNS.assign(S1=np.nan)), "no returns for 'S1'"),
        (lambda _: volfit.DCC(RETURNS.assign(S1=np.inf)), "'S1' has an infinite return"),
        (lambda _: volfit.DCC(RETURNS.assign(S1="x")), "'S1'"),
        (lambda _: volfit.DCC(RETURNS.sample(frac=1, random_state=0)), "not in order"),
        (lambda _: volfit.DCC(np.exp(RETURNS.cumsum())).fit(), "'S0': endog looks like prices"),
        (lambda _: volfit.DCC(RETURNS, {"S0": "GARCH"}), "margins lacks 'S1', 'S2'"),
        (lambda _: volfit.DCC(RETURNS, method="pairs"), "method must be"),
        (lambda _: volfit.DCC().simulate({"a": 0.1, "b": 0.8}, 5), "needs one to simulate"),
        (lambda fit: fit.model.filter({"a": 0.5, "b": 0.6}), r"a \+ b below 1"),
        (lambda fit: fit.model.fit_constrained({"g": 0}), "no place for 'g'"),
        (lambda fit: fit.conditional_covariance("2030"), "No row lies"),
        (lambda fit: fit.append(2 * RETURNS.iloc[-3:]), "must follow the sample"),
        (lambda fit: fit.append(RETURNS[["S0", "S1"]]), "differ in 'S2'"),
    ],
)
def test_bad_input_is_named(fit, call, message):
    with pytest.raises(ValueError, match=message):
        call(fit)
