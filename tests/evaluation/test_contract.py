"""Anything that keeps the contract of `volfit.state.contract` is rolled and backtested."""

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import volfit
from volfit.distributions.normal import Normal
from volfit.distributions.predictive import Predictive
from volfit.forecasting.mixture import Mixture

RETURNS = volfit.datasets.load_returns("sp500", start="2012").iloc[:600]


def normal(variance):
    return [Mixture([Predictive(Normal(), np.sqrt(variance)[:, None])])]


@dataclass
class Flat:
    level: float
    steps: int
    is_simulated, repetitions, notes = False, 0, frozenset()

    def mean(self, cumulative=False):
        return np.zeros(self.steps)

    def variance(self, cumulative=False):
        return self.level * (np.arange(1.0, self.steps + 1) if cumulative else np.ones(self.steps))

    def dists(self, cumulative=False, skip=0):
        return normal(self.variance(cumulative)[skip:])


@dataclass
class ConstantFit:
    params: np.ndarray
    first: int
    last: int
    converged, cautions = True, {}

    @property
    def moments(self):
        return np.zeros(self.last - self.first), np.full(self.last - self.first, self.params[0])

    def extended(self, last):
        return replace(self, first=self.last, last=last)

    def one_step(self):
        return normal(self.moments[1])

    def forecast(self, options, origin=None):
        return Flat(self.params[0], options.steps)


class Constant:
    """The mean square of the window, for ever."""

    label, param_names = "Constant", ("level",)

    def __init__(self, returns):
        self.endog, self.endog_names, self.index = returns.to_numpy(), returns.name, returns.index

    def check_windows(self, nobs, fixed):
        return {}

    def fit_window(self, first, last, previous, fixed):
        return ConstantFit(np.array([np.mean(self.endog[first:last] ** 2)]), first, last)


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_forecaster_without_a_base_class_is_rolled(horizon):
    table = volfit.rolling_forecast(RETURNS, Constant, window=250, horizon=horizon, cumulative=True)
    level = (RETURNS**2).rolling(250).mean()[table.index.get_level_values("origin")].to_numpy()
    scale = np.sqrt(level * table["horizon"])
    assert_allclose(table["value_at_risk"], -stats.norm.ppf(0.01) * scale)
    assert_allclose(table["log_density"], stats.norm.logpdf(table["realized"], scale=scale))


def test_it_is_backtested_beside_the_models():
    models = [Constant, "GARCH", "Ensemble"]
    tested = volfit.backtest(RETURNS, models, window=250, refit=100, horizon=2)
    assert set(tested.table.index) == {"Constant", "GARCH", "Ensemble"}
    own = tested.forecasts.loc["Constant"]
    breaches = (own["realized"] < stats.norm.ppf(0.01) * own["volatility"]).sum()
    assert tested.table.loc["Constant", "breaches"] == breaches > 0


def test_it_joins_an_ensemble():
    fit = volfit.Ensemble(RETURNS, [Constant, "GARCH"]).fit()
    garch, level = volfit.GARCH(RETURNS).fit(), np.mean(RETURNS**2)
    weight, loss = fit.weights["Constant"], fit.get_forecast(3).value_at_risk(0.05)
    assert 0 < weight < 1
    chances = stats.norm.cdf(-loss.iloc[0] / level**0.5), garch.get_forecast().cdf(-loss.iloc[0])
    assert weight * chances[0] + (1 - weight) * chances[1].item() == pytest.approx(0.05)
    assert fit.params["Constant.level"] == pytest.approx(level)
    assert "Constant" in str(fit.summary())
    with pytest.raises(ValueError, match="Constant is not a single volfit model"):
        fit.simulate(5)


@pytest.mark.parametrize("horizon", [1, 3])
def test_a_member_known_by_the_contract_alone_counts_as_the_same_built_in_model(horizon):
    class Disguised:
        def __init__(self, returns):
            inner = volfit.GARCH(returns).internal
            self.check_windows, self._fit = inner.check_windows, inner.fit_window
            for name in ("label", "endog", "endog_names", "index", "param_names"):
                setattr(self, name, getattr(inner, name))

        def fit_window(self, *arguments):
            return self._fit(*arguments)

    plan = {"window": 400, "refit": 100, "horizon": horizon, "method": "analytic"}
    tables = [
        volfit.rolling_forecast(RETURNS, "Ensemble", models=[each, "EWMA"], **plan)
        for each in (Disguised, "GARCH")
    ]
    assert_allclose(*(table.astype(float) for table in tables), rtol=1e-7)
    mixed = partial(volfit.Ensemble, models=[Constant, "Ensemble"])
    tested = volfit.backtest(RETURNS, {"mixed": mixed}, window=500, refit=100, horizon=horizon)
    assert tested.forecasts.notna().all(axis=None)


def test_a_member_at_given_parameters_keeps_them(tmp_path):
    given = [0.0, 2e-6, 0.05, 0.9]
    members = {"mine": volfit.GARCH(RETURNS[:-5]).filter(given), "other": "GJRGARCH"}
    model = volfit.Ensemble(RETURNS[:-5], members)
    model.fit().save(tmp_path / "fit.json")
    for fit in (model.fit(), volfit.load(tmp_path / "fit.json")):
        later = fit.append(RETURNS[-5:], refit=True).members
        assert later["mine"].params.tolist() == given
        assert not later["other"].params.equals(fit.members["other"].params)
    table = volfit.rolling_forecast(RETURNS, model, window=400, refit=100, params=True)
    assert (table.filter(like="mine.") == given).all(axis=None)
    assert table["other.omega"].nunique() == 2


def test_variance_regressors_go_to_the_members_that_take_them():
    calm = RETURNS.abs().rolling(5).mean().shift().rename("calm")
    fit = volfit.Ensemble(RETURNS[:500], variance_exog=calm[:500]).fit()
    alone = volfit.GJRGARCH(RETURNS[:500], variance_exog=calm[:500], prior="typical").fit()
    assert_allclose(fit.members["GJRGARCH, normal"].params, alone.params)
    assert {each.nobs for each in fit.members.values()} == {495}
    later = fit.append(RETURNS[500:-2], variance_exog=calm[500:-2])
    assert later.get_forecast(2, variance_exog=calm[-2:]).value_at_risk().gt(0).all()


def test_evaluation_storage_and_plots_know_no_ensemble():
    package = Path(volfit.__file__).parent
    names = re.compile(r"^\s*(from|import) .*ensemble|is_ensemble|Ensemble[A-Z]", re.I | re.M)
    for folder in ("evaluation", "storage", "plots"):
        assert not [
            each for each in (package / folder).glob("*.py") if names.search(each.read_text())
        ]


@pytest.fixture(scope="module")
def ensemble():
    return volfit.Ensemble(RETURNS[:500]).fit()


def test_an_ensemble_extends_to_the_end_of_what_it_appends(ensemble):
    appended, extended = ensemble.append(RETURNS[500:]), ensemble.extend(RETURNS[500:])
    assert_allclose(extended.conditional_variance, appended.conditional_variance[500:])
    assert_allclose(extended.forecast(3), appended.forecast(3))
    assert extended.llf == pytest.approx(appended.llf_obs[500:].sum())


def test_an_ensemble_applies_as_it_filters(ensemble):
    filtered = volfit.Ensemble(RETURNS[300:]).filter(ensemble.params)
    assert_allclose(ensemble.apply(RETURNS[300:]).value_at_risk(), filtered.value_at_risk())


def test_an_ensemble_of_one_normal_model_has_its_residual_tests():
    one = volfit.GARCH(RETURNS).fit()
    mixed = volfit.Ensemble(models=[one]).fit()
    for test in ("test_serial_correlation", "test_normality", "test_sign_bias"):
        assert_allclose(getattr(mixed, test)(), getattr(one, test)(), rtol=1e-6)


def test_the_plot_of_a_forecast_shows_the_conditional_volatility(ensemble):
    past = ensemble.get_forecast(5).plot_volatility().axes[0].lines[0].get_ydata()
    assert_allclose(past, ensemble.conditional_volatility[-len(past) :])
