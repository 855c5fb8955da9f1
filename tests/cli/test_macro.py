"""The slow series of --macro, and the options of the models with regimes or a measure."""

import numpy as np
import pandas as pd
import pytest

import volfit


def test_a_fred_file_gives_the_fit_that_python_does(run, returns):
    months = pd.date_range("2012-01-01", "2018-11-01", freq="MS", name="observation_date")
    macro = pd.Series(np.sin(np.arange(len(months)) / 4).round(2), months, name="CFNAI")
    macro.to_csv("fred.csv")
    outcome = run(
        "forecast prices.csv -m 'GARCHMIDAS(12, delay=20)' --macro fred.csv --format json"
    )
    expected = volfit.GARCHMIDAS(returns, macro, lags=12, delay=20).fit().forecast()
    assert outcome.column("variance")[0] == pytest.approx(expected["variance"].iloc[0], rel=1e-6)
    assert "fred.csv: used 'CFNAI'" in outcome.err

    assert "--macro applies to GARCHMIDAS" in run("fit prices.csv --macro fred.csv").err
    macro.astype(object).mask(months == "2015-03-01", ".").to_csv("fred.csv")
    refused = run("fit prices.csv -m 'GARCHMIDAS(12)' --macro fred.csv")
    assert refused.status
    assert "the first for 2015-03" in refused.err


def test_simulated_regimes_are_written_for_each_path(run):
    params = (
        "omega[0]=0.1,omega[1]=1,alpha[0]=0,alpha[1]=0,beta[0]=0,beta[1]=0,p[0->0]=.5,p[1->0]=.5"
    )
    model = f"-m MarkovSwitchingGARCH --mean zero --params '{params}'"
    outcome = run(f"simulate {model} --steps 20 --repetitions 2 --seed 0 --format json")
    assert outcome.column("variance") == [(0.1, 1.0)[k] for k in outcome.column("regime")]
