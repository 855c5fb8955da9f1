"""The allowance for the estimates' error is modest, and depends only on what a fit keeps."""

import pytest

import volfit
from volfit.api.registry import BUILT_IN
from volfit.state import refits

SP500 = volfit.datasets.load_returns("sp500")
RETURNS = SP500["2016":"2017"]


def widening(fit, **options):
    plain, wide = fit.get_forecast(), fit.get_forecast(parameter_uncertainty=True, **options)
    return wide.value_at_risk().iloc[0] / plain.value_at_risk().iloc[0]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", BUILT_IN)
def test_it_never_doubles_the_risk_of_any_model(name, monkeypatch):
    if not hasattr(model := getattr(volfit, name), "loglikeobs") and name != "Ensemble":
        pytest.skip("not a model of one series")
    monkeypatch.setattr(refits, "REFITS", 12)
    measure = (RETURNS**2).rolling(3, min_periods=1).mean() + 1e-7
    options = {"measure": measure} if BUILT_IN[name].needs_measure else {}
    assert 0.98 < widening(model(RETURNS, **options).fit()) < 2


@pytest.mark.parametrize("seed", [None, 0, 4])
def test_refits_whose_filter_diverges_do_not_set_it(seed):
    assert 1 < widening(volfit.EGARCH(RETURNS).fit(), rng=seed) < 1.3


def test_it_survives_apply_and_saving(tmp_path):
    fit = volfit.GARCH(RETURNS, dist="t").fit()
    assert widening(fit.apply(RETURNS)) == widening(fit)
    (applied := fit.apply(SP500.loc["2011"][-60:])).save(tmp_path / "fit.json")
    assert widening(volfit.load(tmp_path / "fit.json")) == pytest.approx(widening(applied))
