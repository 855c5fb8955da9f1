"""Each command gives the library's numbers."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import volfit
from tests.catalogue import PAPERS
from volfit import evaluation, stylized
from volfit.replication import replicate


def read_csv(text):
    return pd.read_csv(io.StringIO(text), index_col=0)


def test_compare_ranks_the_default_set(run):
    outcome = run("compare sp500 --start 2015")
    rows = [line.split() for line in outcome.out.splitlines()[4:]]
    table = volfit.compare(volfit.datasets.load_returns("sp500", start="2015"))
    assert [row[0] for row in rows] == list(table.index)
    assert sorted(table.index) == sorted(PAPERS)
    assert [row[4] for row in rows] == [f"{bic:.2f}" for bic in table["bic"]]
    assert {row[-1] for row in rows} == {"True"}


def test_compare_crosses_models_with_distributions(run, returns):
    outcome = run(
        "compare --dist normal,t -m 'arch(2),EGARCH' prices.csv --sort-by aic --format csv"
    )
    models = [lambda y, **dist: volfit.ARCH(y, p=2, **dist), "EGARCH"]
    expected = volfit.compare(returns, models, dist=["normal", "t"], sort_by="aic")
    pd.testing.assert_frame_equal(
        read_csv(outcome.out).drop(columns="note"), expected.drop(columns="note")
    )


def test_fit_prints_the_summary_and_how_the_file_was_read(run, returns):
    outcome = run("fit prices.csv -m GJR-GARCH --dist t --ar 1 --cov-type opg")
    fit = volfit.GJRGARCH(returns, dist="t", ar=1).fit(cov_type="opg")
    assert outcome.out == f"{fit.summary()}\n"
    assert [line.strip() for line in outcome.err.splitlines()[1:]] == returns.attrs["reading"]


def test_a_missing_or_infinite_number_is_null_in_json(run, returns):
    outcome = run("fit prices.csv -m IGARCH --fix mu=0 --format json")
    fit = volfit.IGARCH(returns).fit_constrained({"mu": 0})
    assert outcome.column("estimate") == fit.params.tolist()
    assert outcome.column("std_error") == [None, *fit.bse.iloc[1:]]
    assert fit.long_run_variance == np.inf
    assert (outcome.json["long_run_variance"], outcome.json["llf"]) == (None, fit.llf)


def test_a_file_and_a_bundled_series_are_cut_alike(run, returns):
    expected = volfit.GARCH(volfit.datasets.load_returns("sp500", "2015", "2017-06")).fit()
    for data in ("sp500", "prices.csv"):
        found = run(f"fit {data} --start 2015 --end 2017-06 --format json").json
        assert (found["nobs"], found["llf"]) == (expected.nobs, pytest.approx(expected.llf))
    returns.rename("return").to_csv("returns.csv")
    assert run("fit returns.csv --start 2015 --format json").json["nobs"] == len(returns["2015":])


def test_forecast_from_a_saved_fit(run, returns):
    run("fit prices.csv --dist skewt --save fit.json")
    options = "--steps 3 --level 0.8 --alpha 0.05 --cumulative --seed 4 --repetitions 500"
    saved = run(f"forecast fit.json {options} --method bootstrap --format json")
    fit = volfit.GARCH(returns, dist="skewt").fit()
    forecast = fit.get_forecast(3, method="bootstrap", repetitions=500, rng=4)
    assert saved.column("date") == ["2018-12-10", "2018-12-11", "2018-12-12"]
    assert_allclose(saved.column("lower"), forecast.conf_int(0.2, cumulative=True)["lower"])
    for measure in ("value_at_risk", "expected_shortfall"):
        assert_allclose(saved.column(measure), getattr(forecast, measure)(0.05, cumulative=True))


def test_a_forecast_without_dates_counts_steps(run):
    outcome = run("forecast dem2gbp --steps 2 --format json")
    expected = volfit.GARCH(volfit.datasets.load_returns("dem2gbp")).fit().forecast(2)
    assert outcome.column("step") == [1, 2]
    assert_allclose(outcome.column("variance"), expected["variance"])


def test_a_simulated_file_reads_back(run):
    run("simulate --mean zero --params 'omega=0.1, alpha[1]=0.2' -m ARCH --seed 3 -o path.csv")
    expected = volfit.ARCH(mean="zero").simulate([0.1, 0.2], 1000, rng=3)
    assert_allclose(volfit.read_returns("path.csv"), expected["returns"])


def test_paths_from_the_end_stand_one_under_another(run, returns):
    outcome = run("simulate prices.csv --from-end --steps 2 --repetitions 3 --seed 1 --format json")
    paths = volfit.GARCH(returns).fit().simulate(2, anchor="end", repetitions=3, rng=1)["returns"]
    assert len(outcome.json["rows"]) == 6
    for row in outcome.json["rows"]:
        assert row["returns"] == paths.loc[row["date"], row["path"] - 1]


def test_backtest(run, returns):
    options = "--window 700 --refit 100 --expanding --alpha 0.05"
    outcome = run(f"backtest prices.csv {options} --forecasts all.csv --format json")
    expected = volfit.rolling_forecast(returns, window=700, refit=100, expanding=True, alpha=0.05)
    coverage = evaluation.kupiec(expected["realized"], expected["value_at_risk"], 0.05)
    (row,) = outcome.json["rows"]
    assert (row["forecasts"], row["breaches"]) == (500, coverage.breaches)
    assert_allclose(row["p_rate"], coverage.pvalue)
    assert_allclose(row["log_score"], -expected["log_density"].mean())
    assert_allclose(pd.read_csv("all.csv")["variance"], expected["variance"])


def test_backtest_keeps_models_that_share_a_label(run, returns):
    models = "'GARCH,GARCH(initial_variance=backcast)'"
    outcome = run(f"backtest prices.csv -m {models} --refit 600 --format json")
    assert len(set(outcome.column("model"))) == len(set(outcome.column("qlike"))) == 2


def test_facts_alone_and_beside_a_model(run, returns):
    alone = run("facts prices.csv --format csv")
    pd.testing.assert_frame_equal(read_csv(alone.out), stylized.facts(returns))
    beside = run("facts prices.csv -m GARCH --repetitions 20 --seed 2 --format csv")
    expected = stylized.compare_facts(volfit.GARCH(returns).fit(), repetitions=20, rng=2)
    pd.testing.assert_frame_equal(read_csv(beside.out), expected.table)


def test_calibrate_on_data_and_on_given_moments(run, returns):
    expected = volfit.InverseGammaFeedback(returns).calibrate(21)
    assert run("calibrate prices.csv --window 21").out == f"{expected.summary()}\n"
    given = run("calibrate -m ARCH --tail-exponent 4 --format json")
    assert given.column("estimate")[-1] == pytest.approx(3**-0.5)  # where the kurtosis diverges


def test_replicate(run):
    expected = replicate("arch", quick=True, seeds=2, rng=3)
    outcome = run("replicate arch --quick --seeds 2 --seed 3 --figures drawn --format json")
    assert outcome.column("ours") == expected["ours"].tolist()
    assert sorted(outcome.json["figures"]) == sorted(map(str, Path("drawn").iterdir())) != []
    text = " ".join(run("replicate arch --quick --seeds 1").out.split())
    assert all(words in text for words in [*expected["quantity"], *expected["remark"]])


@pytest.mark.parametrize(
    "command", ["fit", "compare -m ARCH,GARCH", "forecast", "backtest --refit 600", "calibrate"]
)
def test_a_picture_is_drawn(run, returns, command):
    assert run(f"{command} prices.csv --plot picture.svg").status == 0
    panels = {"fit": 5, "backtest": 2}
    assert Path("picture.svg").read_text().count('id="axes_') == panels.get(command.split()[0], 1)
    assert sorted(path.name for path in Path().iterdir()) == ["picture.svg", "prices.csv"]


def test_every_download_is_fitted_without_flags(run, reference_data):
    for row in pd.read_csv(reference_data / "downloads_expected.csv").itertuples():
        found = run(f"fit '{reference_data / 'downloads' / row.file}' --format json").json
        assert (found["series"], found["nobs"], found["converged"]) == (
            row.column,
            row.returns,
            True,
        )


def test_compare_sets_estimates_side_by_side(run, returns):
    line = "compare prices.csv -m ARCH,GARCH --estimates"
    rows = {(x["parameter"], x["statistic"]): x for x in run(f"{line} --format json").json["rows"]}
    beta = volfit.GARCH(returns).fit().params["beta[1]"]
    assert rows["beta[1]", "coef"]["GARCH"] == pytest.approx(beta)
    assert rows["beta[1]", "coef"]["ARCH"] is None
    run(f"{line} -o table.tex")
    assert r"\begin{tabular}" in Path("table.tex").read_text()
