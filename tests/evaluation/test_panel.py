"""One model fitted to many series."""

import numpy as np
import pandas as pd
import pytest

import volfit
from tests.catalogue import every_model, sp500


@pytest.fixture(scope="module")
def frame():
    returns = sp500(400)
    return pd.DataFrame(
        {
            "whole": returns,
            "late": 100 * returns[150:],
            "early": returns[:250],
            "flat": 0.0,
            "holed": returns.drop(returns.index[50]),
            "short": returns[:10],
            "words": "none",
            "empty": np.nan,
        }
    )


def test_each_row_is_the_fit_to_its_own_span(frame):
    table = volfit.fit_many(frame, volfit.GJRGARCH, dist="t", cov_type="oim")
    assert table.index.equals(frame.columns)
    for name in ("whole", "late", "early"):
        series, row = frame[name].dropna(), table.loc[name]
        fit = volfit.GJRGARCH(series, dist="t").fit(cov_type="oim")
        assert row[fit.params.index].tolist() == fit.params.tolist()
        assert (row["se(mu)"], row["llf"], row["bic"]) == (fit.bse["mu"], fit.llf, fit.bic)
        assert row["volatility"] == fit.forecast()["volatility"].item()
        assert (row["nobs"], row["start"], row["end"]) == (len(series), *series.index[[0, -1]])
        assert row["converged"]
        assert pd.isna(row["error"])


def test_a_failure_is_a_row_with_its_reason(frame):
    table = volfit.fit_many(frame)
    reasons = {
        "flat": "constant",
        "holed": 'missing="drop"',
        "short": "too few",
        "words": "not text",
        "empty": "missing",
    }
    assert table.index[~table["converged"]].tolist() == list(reasons)
    for name, reason in reasons.items():
        assert reason in table.loc[name, "error"]
        assert np.isnan(table.loc[name, "llf"])
    assert volfit.fit_many(frame, missing="drop").loc["holed", "nobs"] == 399


@pytest.mark.filterwarnings("ignore:.*ended on the limit")
@every_model
def test_every_model_fits_the_rest(case, frame):
    table = volfit.fit_many(frame[["flat", "early"]], case.model, dist="normal")
    assert table["error"].isna().tolist() == [False, True]
    assert table.loc["early", "llf"] == pytest.approx(case(frame["early"]).fit().llf, abs=1e-8)


def test_the_columns_are_the_same_when_every_series_fails(frame):
    assert volfit.fit_many(frame[["flat"]]).columns.equals(volfit.fit_many(frame).columns)


def test_the_model_may_be_any_function_of_a_series(frame):
    factors = {"whole": 100}
    table = volfit.fit_many(frame[["whole", "late"]], lambda r: volfit.ARCH(factors[r.name] * r))
    assert table.loc["whole", "omega"] == volfit.ARCH(100 * frame["whole"]).fit().params["omega"]
    assert table.loc["late", "error"] == "KeyError: 'late'"


def test_series_may_come_in_a_dict_or_under_several_levels(frame):
    table = volfit.fit_many({"list": sp500(300).tolist(), "series": sp500(300)})
    assert table.loc["list", "llf"] == table.loc["series", "llf"]
    levels = pd.concat({"index": frame[["whole", "late"]]}, axis=1, names=["kind", "span"])
    pd.testing.assert_index_equal(volfit.fit_many(levels).index, levels.columns)


def test_a_shared_regressor_is_matched_to_each_span(frame):
    exog = pd.Series(np.sin(np.arange(400)), frame.index, name="wave")
    table = volfit.fit_many(frame[["late"]], exog=exog)
    assert table.loc["late", "wave"] == volfit.GARCH(frame["late"], exog).fit().params["wave"]
    clash = volfit.fit_many(frame[["late"]], exog=exog.rename("volatility"))
    assert "rename that regressor" in clash.loc["late", "error"]


def test_warnings_stay_with_their_series():
    stale = sp500(300).where(np.arange(300) % 4 > 0, 0.0)
    table = volfit.fit_many({"stale": stale, "fresh": sp500(300)}, dist="t")
    assert table["warning"].str.contains("degenerate", na=False).tolist() == [True, False]


def test_the_callers_own_mistakes_are_raised(frame):
    with pytest.raises(TypeError, match="no option 'distribution'"):
        volfit.fit_many(frame, distribution="t")
    with pytest.raises(ValueError, match="cov_type"):
        volfit.fit_many(frame, cov_type="best")
    with pytest.raises(ValueError, match="must be a DataFrame"):
        volfit.fit_many(sp500())


@pytest.mark.parametrize("spelling", [None, "%m/%d/%Y"])
def test_dates_in_a_column_of_a_wide_frame_give_the_order(frame, spelling):
    wide = frame[["whole", "late"]].rename(columns={"late": "DAY"})
    dates = wide.index.strftime(spelling) if spelling else wide.index
    table = volfit.fit_many(wide.set_axis(dates)[::-1].reset_index())
    pd.testing.assert_frame_equal(table, volfit.fit_many(wide), check_dtype=False)


def test_fits_need_no_stream_for_their_progress(monkeypatch):
    monkeypatch.setattr("sys.stderr", None)
    returns = volfit.datasets.load_returns("sp500").iloc[-300:]
    assert volfit.fit_many({"a": returns}, progress=True)["converged"].all()
