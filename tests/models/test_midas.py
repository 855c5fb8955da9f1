"""GARCH-MIDAS against a plain loop and R's mfGARCH, and what it may know of its slow series."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import volfit
from tests.catalogue import sp500, text_of
from tests.models.definitions import lag_weights, midas, midas_product
from tests.models.test_derivatives import assert_scores_are_slopes
from volfit import GARCHMIDAS

RETURNS = 100 * sp500(700)
TRUTH = {"mu": 0.03, "alpha": 0.04, "gamma": 0.1, "beta": 0.8, "m": -0.2, "theta": 0.6, "w": 3.0}
#: mfGARCH 0.2.2: the file and its rows, lags, parameters in our order, log-likelihood and ratio.
PEER = [
    (
        "financial",
        3000,
        52,
        [0.0115485, 0.0278841, 0.0358648, 0.9396495, -0.6476208, 0.3191486, 5.743094],
        -3375.66409,
        0.5405,
    ),
    (
        "financial",
        None,
        52,
        [0.03162, 0.0179178, 0.1156, 0.9003056, -0.0668332, 0.2317394, 3.058906],
        -14483.993,
        0.0881,
    ),
    (
        "macro",
        None,
        36,
        [0.0293633, 0.0190569, 0.1152923, 0.900588, -0.0572653, -0.3624037, 8.638533],
        -14568.622,
        0.1418,
    ),
]


def slow(frequency="M", first="2010", last="2019-06", seed=0):
    periods = pd.period_range(first, last, freq=frequency)
    noise = np.random.default_rng(seed).normal(size=len(periods))
    return 2 * pd.Series(noise, periods, name="index").ewm(alpha=0.3).mean()


MACRO = slow()


def plain_tau(dates, macro, params, lags, delay=0, suffix=""):
    out, phi = (
        macro.index.end_time + pd.Timedelta(days=delay),
        lag_weights(params["w" + suffix], lags),
    )
    out, values = out.to_numpy(), macro.to_numpy()
    sums = [phi @ values[out < date][::-1][:lags] for date in dates.to_numpy()]
    return np.exp(params["m"] + params["theta" + suffix] * np.array(sums))


@cache
def fit():
    return GARCHMIDAS(RETURNS, MACRO, lags=12, delay=20).fit()


@given(
    st.sampled_from(["W-FRI", "M", "Q"]),
    st.integers(1, 12),
    st.integers(0, 70),
    st.integers(0, 600),
)
def test_the_variance_is_that_of_the_plain_loop(frequency, lags, delay, first):
    returns, macro = RETURNS[first : first + 100], slow(frequency)
    result = GARCHMIDAS(returns, macro, lags=lags, delay=delay).filter(TRUTH)
    resid, tau = (
        (returns - TRUTH["mu"]).to_numpy(),
        plain_tau(returns.index, macro, TRUTH, lags, delay),
    )
    assert_allclose(result.long_run_component, tau, rtol=1e-11)
    variance = midas_product(resid, tau, TRUTH, np.mean(resid**2))
    assert_allclose(result.conditional_variance, variance, rtol=1e-11)
    assert_allclose(result.short_run_component, variance / tau, rtol=1e-11)
    assert_allclose(result.lag_weights, lag_weights(TRUTH["w"], lags))


def test_without_macro_the_months_are_the_calendars():
    resid, months = RETURNS.to_numpy() - TRUTH["mu"], RETURNS.index.to_period("M").asi8
    variance = midas(resid, np.mean(resid**2), TRUTH, months, lags=6)
    assert_allclose(GARCHMIDAS(RETURNS, lags=6).filter(TRUTH).conditional_variance, variance)


def test_several_series_may_have_their_own_frequencies():
    both = {"a": MACRO.to_timestamp(), "b": slow("Q", seed=1).to_timestamp()}
    model = GARCHMIDAS(RETURNS[:200], pd.concat(both, axis=1, sort=True), lags=6, o=0)
    params = {name: TRUTH[name] for name in ("mu", "alpha", "beta", "m")}
    params |= {"theta[a]": 0.5, "theta[b]": -0.3, "w[a]": 2.0, "w[b]": 5.0}
    first, second = (
        plain_tau(RETURNS.index[:200], series, params, 6, suffix=suffix)
        for series, suffix in [(MACRO, "[a]"), (slow("Q", seed=1), "[b]")]
    )
    result = model.filter(params)
    assert_allclose(result.long_run_component, first * second / np.exp(params["m"]))
    assert list(result.lag_weights) == ["a", "b"]
    assert_scores_are_slopes(model, result.params.to_numpy())


@pytest.mark.parametrize(("name", "rows", "lags", "theirs", "llf", "ratio"), PEER)
def test_the_fits_of_mfgarch(reference_data, name, rows, lags, theirs, llf, ratio):
    table = pd.read_csv(reference_data / f"peers/mfgarch_{name}.csv", index_col=0, parse_dates=True)
    table = table[:rows]
    is_weekly = name == "financial"
    macro = table.groupby("week" if is_weekly else "year_month")["nfci" if is_weekly else "nai"]
    position, macro = macro.ngroup().to_numpy(), macro.first()
    returns, named = table["return"][position >= lags], dict(zip(TRUTH, theirs, strict=True))

    # The plain loop gives its likelihood, from its own first g.
    sums = np.convolve(macro, lag_weights(named["w"], lags), "valid")[
        position[position >= lags] - lags
    ]
    tau, first_g = np.exp(named["m"] + named["theta"] * sums), table["return"].var()
    variance = midas_product((returns - named["mu"]).to_numpy(), tau, named, None, first_g)
    assert stats.norm.logpdf(returns, named["mu"], variance**0.5).sum() == pytest.approx(
        llf, abs=0.005
    )

    # Its weeks run from Friday to Thursday, and are dated by the day after.
    days = pd.to_datetime(macro.index) - pd.Timedelta(days=int(is_weekly))
    macro = macro.set_axis(days.to_period("W-THU" if is_weekly else "M"))
    macro = macro.reindex(pd.period_range(macro.index[0], macro.index[-1])).ffill()
    macro[macro.index[-1] + 1] = 0.0  # for the step after the sample
    persistence = named["alpha"] + named["gamma"] / 2 + named["beta"]
    v0 = tau[0] * (first_g - 1 + persistence) / persistence
    model = GARCHMIDAS(returns, macro, lags=lags, initial_variance=v0)
    result, at_theirs = model.fit(), model.filter(named)
    assert at_theirs.llf == pytest.approx(llf, abs=0.25)  # after a closure we wait for a value
    assert at_theirs.variance_ratio == pytest.approx(ratio, abs=0.002)
    assert result.sound
    assert result.llf > at_theirs.llf
    # Our first g moves with m, and its own does not.
    given_m = model.fit_constrained({"m": named["m"]})
    assert ((given_m.params - theirs) / result.bse).abs().max() < 0.5


def test_simulated_parameters_are_recovered_in_any_units_of_macro():
    macro = slow(first="1985")
    path = GARCHMIDAS(macro=macro, lags=12).simulate(TRUTH, 8000, rng=0)
    result = GARCHMIDAS(path["returns"], macro, lags=12).fit()
    at_truth = result.model.filter(TRUTH)
    assert_allclose(at_truth.conditional_variance[300:], path["variance"][300:], rtol=1e-9)
    assert 0 < 2 * (result.llf - at_truth.llf) < stats.chi2.isf(1e-4, 7)
    assert ((result.params - pd.Series(TRUTH)) / result.bse).abs().max() < 4
    other = GARCHMIDAS(path["returns"], 1e6 + 1e3 * macro, lags=12).fit()
    assert other.llf == pytest.approx(result.llf, abs=1e-6)
    assert other.tvalues["theta"] == pytest.approx(result.tvalues["theta"], rel=1e-3)


def test_it_nests_gjrgarch():
    restricted = fit().model.fit_constrained({"theta": 0.0, "w": 2.0})
    assert restricted.llf == pytest.approx(volfit.GJRGARCH(RETURNS).fit().llf, abs=1e-6)


FORMS = {
    "first days": lambda x: x.to_timestamp(),
    "last days": lambda x: x.to_timestamp(how="end").rename(pd.Timestamp.normalize),
    "text, newest first": lambda x: x.to_timestamp().rename(lambda day: f"{day:%Y-%m-%d}")[::-1],
    "a column of dates": lambda x: x.to_timestamp().rename_axis("DATE").reset_index(),
    "a time zone": lambda x: x.to_timestamp().tz_localize("Asia/Tokyo"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("frequency", ["M", "Q"])
def test_any_dating_of_a_period_gives_the_same_model(form, frequency):
    macro = slow(frequency)
    ours, exact = (GARCHMIDAS(RETURNS, each, lags=6) for each in (FORMS[form](macro), macro))
    assert ours.loglike(TRUTH) == exact.loglike(TRUTH)


@pytest.mark.parametrize(
    ("frequency", "form"),
    [
        ("W-FRI", "last days"),
        ("W-WED", "last days"),
        *((f"W-{day}", "first days") for day in ("FRI", "SAT", "SUN")),
    ],
)
def test_weeks_are_told_by_their_weekday(frequency, form):
    macro = slow(frequency)
    ours, exact = (GARCHMIDAS(RETURNS, each, lags=6) for each in (FORMS[form](macro), macro))
    assert ours.loglike(TRUTH) == exact.loglike(TRUTH)


def test_a_monthly_return_does_not_see_the_weeks_within_it():
    returns, macro = RETURNS.resample("ME").sum(), slow("W-FRI")
    changed = macro.mask(macro.index.end_time > "2018-06-01", 9.0)
    before, after = (GARCHMIDAS(returns, x, lags=4).filter(TRUTH) for x in (macro, changed))
    moved = before.conditional_variance != after.conditional_variance
    assert moved.idxmax() == pd.Timestamp("2018-07-31")


@pytest.mark.parametrize(
    ("in_ensemble", "delay", "first_origin"), [(True, 10, "2018-10-10"), (False, 14, "2018-10-15")]
)
def test_rolling_forecasts_of_many_steps_see_no_value_before_it_is_out(
    in_ensemble, delay, first_origin
):
    changed = MACRO.mask(MACRO.index >= "2018-09", 3.0)  # out on a Wednesday, or on a Sunday
    options = {"window": 640, "refit": 30, "horizon": 25, "method": "analytic"}

    def forecasts(macro):
        def build(returns):
            model = GARCHMIDAS(returns, macro, lags=6, delay=delay)
            return (
                volfit.Ensemble(returns, [model, volfit.GARCH(returns)]) if in_ensemble else model
            )

        return volfit.rolling_forecast(RETURNS, build, **options)["variance"]

    moved = (forecasts(MACRO) != forecasts(changed)).groupby("origin").any()
    assert_array_equal(moved, moved.index >= first_origin)


def test_a_forecast_on_friday_lacks_a_month_that_ends_on_sunday():
    changed = MACRO.mask(MACRO.index >= "2018-09", 3.0)
    before, after = (GARCHMIDAS(RETURNS[:"2018-09"], x).filter(TRUTH) for x in (MACRO, changed))
    assert before.forecast(3).equals(after.forecast(3))
    assert before.extend([0.1]).llf != after.extend([0.1]).llf


def test_a_quarterly_series_that_was_filled_forward_is_named():
    both = {"a": MACRO.to_timestamp(), "gdp": slow("Q").to_timestamp()}
    with pytest.warns(volfit.DataWarning, match="gdp in macro changes only every 3 months"):
        GARCHMIDAS(RETURNS, pd.concat(both, axis=1, sort=True).ffill())


def test_a_forecast_keeps_tau_and_is_the_mean_of_its_paths():
    result = fit()
    forecast = result.forecast(2000, method="analytic")["variance"]
    assert forecast.iloc[-1] == pytest.approx(result.append([0.1]).long_run_component.iloc[-1])
    paths = result.simulate(40, anchor="end", repetitions=2000, rng=0)["variance"]
    assert ((paths.mean(axis=1) - forecast[:40]).abs() < 4.5 * paths.sem(axis=1) + 1e-12).all()


def test_appended_and_saved_fits_keep_their_series(tmp_path):
    whole = GARCHMIDAS(RETURNS, MACRO, lags=6, delay=10, initial_variance=1.0).filter(TRUTH)
    options = {"lags": 6, "delay": 10, "initial_variance": 1.0}
    first = GARCHMIDAS(RETURNS[:"2018-06-20"], MACRO[:"2018-05"], **options).filter(TRUTH)
    first.save(tmp_path / "fit.json")
    later = volfit.load(tmp_path / "fit.json").append(
        RETURNS["2018-06-21":], macro=MACRO["2018-06":]
    )
    assert_array_equal(later.conditional_variance, whole.conditional_variance)
    with pytest.warns(volfit.DataWarning, match="ends with the month 2018-05.*from 2018-07-11"):
        stale = first.append(RETURNS["2018-06-21":"2018-07-20"])
    assert stale.long_run_component["2018-06-11":].nunique() == 1

    # Values that come late, or revised, change no earlier variance.
    with pytest.warns(volfit.DataWarning, match="revises 1 values of index, the first for 2018-04"):
        caught_up = stale.append(
            RETURNS["2018-07-21":], macro=MACRO.mask(MACRO.index == "2018-04", 5)
        )
    caught_up.save(tmp_path / "fit.json")
    loaded = volfit.load(tmp_path / "fit.json")
    assert_array_equal(loaded.conditional_variance[: stale.nobs], stale.conditional_variance)
    assert_array_equal(
        loaded.long_run_component[stale.nobs :], whole.long_run_component[stale.nobs :]
    )


def test_it_compares_and_mixes_with_models_that_take_no_macro():
    table = volfit.compare(RETURNS, ["GJRGARCH", "GARCHMIDAS"], macro=MACRO)
    assert table["llf"].filter(like="MIDAS").item() >= table.loc["GJRGARCH", "llf"]
    ensemble = volfit.Ensemble(RETURNS[:600], ["GJRGARCH", "GARCHMIDAS"], macro=MACRO[:"2018-06"])
    assert ensemble.fit().append(RETURNS[600:], macro=MACRO).nobs == 700


def test_events_scale_the_variance_and_a_simulation():
    days = RETURNS.index[::60]
    model = GARCHMIDAS(RETURNS, MACRO, lags=6, events=days, event_factors=3, initial_variance=1.0)
    path, result = model.simulate(TRUTH, 700, burn=0, rng=0), model.filter(TRUTH)
    squares = result.conditional_variance / result.long_run_component / result.short_run_component
    assert_allclose(squares[days] / squares.median(), 9)
    again = result.apply(path["returns"], events=days)
    assert_allclose(again.conditional_variance, path["variance"], rtol=1e-9)


def test_the_summary_and_the_plot_tell_of_the_slow_part():
    assert "2010-01-01 to 2010-01-31 is used from 2010-02-21" in text_of(fit())
    fit().plot(ax := Figure().subplots())
    assert_allclose(ax.lines[1].get_ydata() ** 2, fit().long_run_component)


def test_a_week_in_which_the_market_was_shut_is_filled_and_named():
    macro, week = slow("W-FRI"), pd.Period("2017-06-09", "W-FRI")
    returns = RETURNS[RETURNS.index.to_period("W-FRI") != week]
    with pytest.warns(volfit.DataWarning, match="lacks 2017-06-03/2017-06-09, as the returns do"):
        ours = GARCHMIDAS(returns, macro.drop(week))
    filled = GARCHMIDAS(returns, macro.mask(macro.index == week).ffill())
    assert ours.loglike(TRUTH) == filled.loglike(TRUTH)


REFUSED = [
    ({"macro": MACRO.drop(pd.Period("2017-03"))}, "has holes: 1 .* the first for 2017-03"),
    ({"macro": MACRO.mask(MACRO.index == "2012-03")}, "has holes"),
    ({"macro": MACRO["2015":]}, "too short.*36.*start the returns at 2018-01-01"),
    ({"macro": MACRO[:"2017"]}, "ends with the month 2017-12, long before"),
    ({"macro": RETURNS}, "weekly, monthly or quarterly.*resample"),
    ({"macro": MACRO.reset_index(drop=True)}, "needs its dates"),
    ({"macro": MACRO.to_numpy()}, "must be a Series"),
    ({"macro": 0 * MACRO}, "constant"),
    ({"macro": MACRO, "endog": RETURNS.to_numpy()}, "returns need their dates"),
    ({"macro": MACRO, "delay": "1m"}, "delay must be days"),
    ({"macro": MACRO, "delay": -1}, "delay must be at least 0"),
    ({"delay": 5}, "applies only with macro"),
]


@pytest.mark.parametrize(("options", "message"), REFUSED)
def test_bad_slow_series_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        GARCHMIDAS(**{"endog": RETURNS} | options).fit()
