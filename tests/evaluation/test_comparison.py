"""Ranking models by information criteria."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import volfit
from tests.catalogue import BY_NAME, MODELS, PAPERS, fitted, sp500

FITS = {name: BY_NAME[name] for name in ("ARCH", "GARCH", "GJRGARCH", "HARCH")}


@pytest.fixture(scope="module")
def fits():
    return [fitted(case) for case in FITS.values()]


@pytest.mark.parametrize("criterion", ["bic", "hqic", "llf"])
def test_a_printed_ranking_shows_its_criterion_in_80_columns(criterion, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    models = {"a long name for a model, with its options": "GARCH", "<b>": "ARCH"}
    table = volfit.compare(volfit.datasets.load_returns("dem2gbp"), models, sort_by=criterion)
    assert max(map(len, str(table).splitlines())) <= 80
    for text in (str(table), table._repr_html_()):
        assert all(f"{value:.2f}" in text for value in table[criterion])
        assert "All errors are normal" in text
    assert "<b>" not in table._repr_html_()


def test_a_ranking_with_fat_tails_has_no_such_note():
    table = volfit.compare(volfit.datasets.load_returns("dem2gbp"), "ARCH", dist=["normal", "t"])
    assert table.attrs["notes"] == []


def test_by_default_the_papers_models_are_fitted_and_ranked():
    table = volfit.compare(sp500())
    assert set(table.index) == {
        "ARCH",
        "GARCH",
        "PowerARCH",
        "NonlinearGARCH",
        "QKernelARCH",
        "ThresholdMemoryARCH",
        "InverseGammaFeedback",
    }
    assert table["converged"].all()
    assert table["bic"].is_monotonic_increasing
    for name, row in table.iterrows():
        fit = fitted(BY_NAME[name])
        assert table.attrs["results"][name].params.equals(fit.params)
        for column in ("llf", "df_model", "aic", "aicc", "bic", "hqic"):
            assert row[column] == getattr(fit, column)


def test_all_holds_every_model_and_its_variants():
    with pytest.warns(volfit.FitWarning):  # so few returns do not suit them all
        table = volfit.compare(sp500(250), "all")
    assert {name.removesuffix(", t") for name in table.index} > {case.model for case in MODELS}
    assert "InverseGammaFeedback(leverage)" in table.index
    assert np.isfinite(table["llf"]).all()


@pytest.mark.parametrize("sort_by", ["aic", "aicc", "bic", "hqic", "llf"])
def test_differences_and_weights_follow_the_criterion(fits, sort_by):
    table = volfit.compare(fits, sort_by=sort_by)
    scores = np.sort([-2 * fit.llf if sort_by == "llf" else getattr(fit, sort_by) for fit in fits])
    assert_allclose(table["delta"], scores - scores[0])
    assert_allclose(table["weight"] / table["weight"].iloc[0], np.exp(-table["delta"] / 2))
    assert table["weight"].sum() == pytest.approx(1)


def test_models_may_be_given_in_any_form(fits):
    returns = sp500()
    models = ["arch", volfit.GARCH(), lambda r: volfit.GJRGARCH(r), fits[3]]
    pd.testing.assert_frame_equal(volfit.compare(returns, models), volfit.compare(fits))
    unfitted = [case(returns) for case in FITS.values()]
    pd.testing.assert_frame_equal(volfit.compare(unfitted), volfit.compare(fits))


def test_rows_are_named_by_the_user_or_by_what_sets_them_apart():
    models = [volfit.GARCH, partial(volfit.GARCH, p=2), volfit.GARCH(dist="t"), "GARCH"]
    table = volfit.compare(sp500(), models)
    assert set(table.index) == {"GARCH", "GARCH(2, 1)", "GARCH, t", "GARCH #2"}
    assert list(volfit.compare(sp500(), {"old": "ARCH", "new": "GARCH"}).index) == ["new", "old"]


def test_models_cross_with_distributions_and_share_options():
    table = volfit.compare(sp500(), ["ARCH", "GARCH"], dist=["normal", "t"], mean="zero")
    assert sorted(table["df_model"]) == [2, 3, 3, 4]
    assert table["llf"].iloc[0] == volfit.GARCH(sp500(), dist="t", mean="zero").fit().llf


def test_the_table_behaves_like_any_other(fits):
    table = volfit.compare(fits)
    assert len(pd.concat([table, table.round(2)])) == 8
    assert pickle.loads(pickle.dumps(table)).attrs["results"]["GARCH"].llf == fits[1].llf


@pytest.mark.filterwarnings("error")
def test_the_table_goes_to_parquet_and_keeps_its_fits(fits, tmp_path):
    table = volfit.compare(fits)
    table.to_parquet(tmp_path / "ranking.parquet")
    read = pd.read_parquet(tmp_path / "ranking.parquet")
    pd.testing.assert_frame_equal(read, table)
    assert read.attrs["results"] == list(FITS)
    assert dict(table.head(2).round(1).attrs["results"]) == dict(zip(FITS, fits, strict=True))
    with pytest.raises(ValueError, match="holds no fits"):
        volfit.plots.news_impact(read)


def test_a_set_of_models_may_stand_in_any_collection():
    table = volfit.compare(sp500(), iter(["papers", "EGARCH"]))
    assert set(table.index) == {*PAPERS, "EGARCH"}


def test_a_shared_warning_is_given_once_with_its_models():
    stale = sp500(300).where(np.arange(300) % 4 > 0, 0.0)
    with pytest.warns(UserWarning, match="ARCH, t; GARCH, t: 25% of the returns") as caught:
        volfit.compare(stale, ["ARCH", "GARCH"], dist="t")
    assert len(caught) == 1


def test_progress_goes_to_standard_error_on_request(capsys):
    volfit.compare(sp500(), "GARCH")
    assert capsys.readouterr() == ("", "")
    volfit.compare(sp500(), "GARCH", progress=True)
    assert "Fitting" in capsys.readouterr().err


def test_what_cannot_be_compared_is_refused(fits):
    for call, message in [
        (lambda: volfit.compare([*fits, volfit.GARCH(sp500(999)).fit()]), "one sample"),
        (lambda: volfit.compare([*fits, volfit.GARCH(100 * sp500()).fit()]), "same units"),
        (lambda: volfit.compare(sp500(500), fits), "the series given"),
        (lambda: volfit.compare(fits, dist="t"), "Options do not apply"),
        (lambda: volfit.compare(fits, sort_by="name"), "sort_by must be one of"),
        (lambda: volfit.compare(sp500(), ["GARHC"]), "no model 'GARHC'"),
        (lambda: volfit.compare(sp500(), []), "no model to compare"),
        (lambda: volfit.compare(sp500(), [3]), "a class, a name or a function"),
        (lambda: volfit.compare(*fits[:2]), "in one list"),
        (lambda: volfit.compare(volfit.GARCH, sp500()), "data come first"),
        (lambda: volfit.compare(None), "returns"),
        (lambda: volfit.compare(sp500(), [volfit.GARCH(None, np.arange(1000))]), "regressors"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
