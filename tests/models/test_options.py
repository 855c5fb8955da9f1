"""An option is either used or refused, never ignored."""

import numpy as np
import pytest

import volfit
from tests.catalogue import BY_NAME, every_model, filtered, fitted, sp500

RETURNS = sp500()
REGRESSOR = RETURNS.abs().rolling(5, min_periods=1).mean()  # it peeks, so it surely matters
CHANGES = [
    {"mean": "zero"},
    {"ar": 1},
    {"ma": 1},
    {"dist": "t"},
    {"exog": REGRESSOR},
    {"initial_variance": "backcast"},
    {"initial_variance": "unconditional"},
    {"initial_variance": 1e-3},
    {"variance_exog": REGRESSOR},
    {"variance_targeting": True},
]


def fit_or_refusal(case, returns, **options):
    try:
        return case(returns, **options).fit()
    except ValueError as refusal:
        return refusal


@pytest.mark.filterwarnings("ignore:The fit did not converge", "ignore:The fitted variance")
@every_model
def test_each_option_changes_the_fit_or_is_refused(case):
    plain = fitted(case)
    for change in CHANGES:
        outcome = fit_or_refusal(case, RETURNS, **change)
        if isinstance(outcome, ValueError):
            assert "not supported" in str(outcome), change
            assert next(iter(change)) in str(outcome)
        else:
            assert abs(outcome.llf - plain.llf) > 1e-8, change


UNSTABLE = [
    volfit.GARCH(initial_variance=1).simulate([0, 1, 0.9, 0.45], 200, burn=0, rng=0)["returns"],
    np.random.default_rng(0).normal(size=200) * np.resize([1, 5], 200),
    np.random.default_rng(0).choice([-1.0, 1.0], 40) * np.exp(np.linspace(0, 3, 40) ** 2),
]


@pytest.mark.filterwarnings("ignore:.*ended on the limit", "ignore:The fit did not converge")
@every_model
def test_lifting_stationarity_lets_some_unstable_series_fit_better_or_is_refused(case):
    def is_used_or_refused(series):
        outcome = fit_or_refusal(case, series, enforce_stationarity=False, mean="zero")
        if isinstance(outcome, ValueError):
            return "enforce_stationarity is not supported" in str(outcome)
        return outcome.llf > case(series, mean="zero").fit().llf + 1e-6

    assert any(map(is_used_or_refused, UNSTABLE))


@pytest.mark.parametrize("name", ["IGARCH", "FIGARCH", "APARCH"])
def test_no_likelihood_is_made_up_for_a_initial_variance_that_does_not_exist(name):
    case = BY_NAME[name]
    model = case(100 * RETURNS, initial_variance="unconditional")
    assert model.loglike(case.params()) == -np.inf
    with pytest.raises(ValueError, match="not supported"):
        model.filter(case.params())


@pytest.mark.parametrize(("name", "power"), [("APARCH", "delta"), ("NonlinearGARCH", "power")])
def test_the_unconditional_initial_variance_needs_the_power_fixed_at_2(name, power):
    returns = volfit.datasets.load_returns("dem2gbp")[:500]
    model = getattr(volfit, name)(returns, initial_variance="unconditional")
    restricted = model.fit_constrained({power: 2})
    assert restricted.converged
    assert (
        restricted.llf >= volfit.GARCH(returns, initial_variance="unconditional").fit().llf - 1e-6
    )
    for call in (model.fit, lambda: volfit.rolling_forecast(returns, model, window=490)):
        with pytest.raises(ValueError, match="not supported"):
            call()


@every_model
def test_mistyped_keywords_are_refused(case):
    result = filtered(case, 100)
    with pytest.raises(TypeError, match=r"no option 'distribution'.*dist"):
        case(RETURNS, distribution="t")
    for call in (
        lambda: result.model.fit(max_iter=5),
        lambda: result.model.simulate(case.params(), 5, seed=0),
        lambda: result.simulate(5, anchor="end", seed=0),
        lambda: result.forecast(n_ahead=5),
        lambda: result.append([0.1], re_fit=True),
    ):
        with pytest.raises(TypeError, match="unexpected keyword"):
            call()


@every_model
def test_regressors_that_the_model_lacks_are_refused(case):
    result = filtered(case, 100)
    for call in (
        lambda: result.forecast(2, exog=[1.0, 2.0]),
        lambda: result.forecast(2, variance_exog=[1.0, 2.0]),
        lambda: result.append([0.1], exog=[1.0]),
        lambda: result.simulate(2, exog=[1.0, 2.0]),
    ):
        with pytest.raises(ValueError, match=r"has no (variance_)?exog"):
            call()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("GARCH", {"dist": "cauchy"}, "dist must be one of 'normal', 't'"),
        ("GARCH", {"mean": "ar"}, "mean must be one of"),
        ("GARCH", {"missing": "none"}, "missing must be one of"),
        ("GARCH", {"p": 0}, "p must be at least 1"),
        ("GARCH", {"q": 1.5}, "q must be a whole number"),
        ("GARCH", {"ar": True}, "ar must be a whole number"),
        ("GARCH", {"initial_variance": 0}, "initial_variance must be above 0"),
        ("GARCH", {"initial_variance": "first"}, "initial_variance must be one of"),
        ("GARCH", {"variance_targeting": "yes"}, "True or False"),
        ("GARCH", {"variance_targeting": True, "variance_exog": REGRESSOR}, "not supported"),
        ("GARCH", {"variance_targeting": True, "enforce_stationarity": False}, "not supported"),
        ("EGARCH", {"variance_targeting": True}, "not supported by EGARCH"),
        ("IGARCH", {"variance_targeting": True}, "not supported by IGARCH"),
        ("QKernelARCH", {"variance_exog": REGRESSOR}, "not supported by QKernelARCH"),
        ("InverseGammaFeedback", {"initial_variance": 1.0}, "not supported"),
        ("APARCH", {"o": 2}, "o must be at most p"),
        ("FIGARCH", {"p": 2}, "p must be at most 1"),
        ("EWMA", {"lam": 1.2}, "lam must be above 0 and below 1"),
        ("HARCH", {"lags": [5, 5]}, "different spans"),
        ("NonlinearGARCH", {"form": "signed", "power": 2}, "odd integer"),
        ("QKernelARCH", {"timescale": 0}, "timescale must be above 0"),
        ("QKernelARCH", {"leverage": 1}, "True or False"),
    ],
)
def test_bad_values_and_combinations_are_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        getattr(volfit, name)(RETURNS, **options)
