"""Add a saved fit for each model that the current format has none of.

Run ``python -m tests.saved_fits.make`` after adding a model or raising the format's version. The
files stand for those that users hold, so existing ones are never written again.
"""

import json
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd

import volfit
from tests.catalogue import CASES, FURTHER_SHAPES, SHAPES
from volfit.storage import _VERSION

FOLDER = Path(__file__).parent
RETURNS = volfit.datasets.load_returns("sp500", "2008", "2008-12-31").iloc[-150:].round(5)
LABELS = [
    RETURNS.index,
    RETURNS.index.tz_localize("America/New_York"),
    RETURNS.index.to_period("D"),
    pd.RangeIndex(1, 151),
    pd.bdate_range("2001-01-01", periods=150),
]


def with_everything():
    exog = pd.DataFrame({"wave": np.sin(np.arange(150)).round(3)}, RETURNS.index)
    regressors = {"exog": exog, "variance_exog": exog.abs()}
    holed = RETURNS.where(np.arange(150) != 20)[:140]
    model = volfit.GARCH(holed, ar=1, ma=1, missing="drop", **regressors)
    fit = model.fit_constrained({"ma[1]": 0.1}, cov_type="hac", cov_kwds={"maxlags": 2})
    return fit.extend(RETURNS[140:], **regressors)


def with_a_late_value():
    macro = pd.Series(np.sin(np.arange(24)).round(3), pd.period_range("2007", periods=24, freq="M"))
    fit = volfit.GARCHMIDAS(RETURNS[:120], macro[:22], lags=6, delay=10).fit()
    return fit.append(RETURNS[120:], macro=macro)


def hourly_bars():
    days = pd.bdate_range("2024-01-01", periods=50, tz="America/New_York")
    times = [day + pd.Timedelta(hours=hour) for day in days for hour in (10, 11, 12)]
    return pd.Series(RETURNS.to_numpy() * np.tile([0.4, 0.1, 0.2], 50), times)


def fits():
    for case, dist, labels in zip(CASES, cycle(SHAPES), cycle(LABELS)):
        if not case.options or {"form", "leverage", "lam"} & case.options.keys():
            yield str(case).replace("=", "_"), case(RETURNS.set_axis(labels), dist=dist).fit
    for dist in FURTHER_SHAPES:
        yield f"GARCH-{dist}", volfit.GARCH(RETURNS, dist=dist).fit
    measure = (RETURNS**2 + RETURNS.shift() ** 2).round(7)
    yield "ScoreDriven-measure", volfit.ScoreDriven(RETURNS, measure=measure, prior="typical").fit
    yield "RealizedGARCH", volfit.RealizedGARCH(RETURNS, measure=measure, prior={"phi": (1, 1)}).fit
    yield "HAR", volfit.HAR(RETURNS, measure, lags=(1, 5)).fit
    yield "GARCHMIDAS-macro", with_a_late_value
    yield "GARCH-in_mean", volfit.GARCH(RETURNS, in_mean="volatility").fit
    yield "Ensemble", volfit.Ensemble(RETURNS, measure=measure).fit
    yield "GARCH-extended", with_everything
    yield "GARCH-targeted", volfit.GARCH(RETURNS, variance_targeting=True, mean="zero").fit
    yield "GARCH-backcast", volfit.GARCH(RETURNS.tolist(), initial_variance="backcast").fit
    yield "ThresholdMemoryARCH-all", volfit.ThresholdMemoryARCH(RETURNS, normalize="all").fit
    yield "Ensemble-pooled", volfit.Ensemble(RETURNS).fit
    yield "GARCH-seasonal", volfit.GARCH(hourly_bars(), seasonal=True).fit
    events = {"report": [*RETURNS.index[5::20], RETURNS.index[-1] + pd.offsets.BDay(2)]}
    yield "GARCH-events", volfit.GARCH(RETURNS, seasonal=True, events=events).fit


def forecasts(result, new):
    """The next step's, before and after one more return."""
    measure = {} if result.model.internal.sample.measure is None else {"measure": [4e-4]}
    fits = result, result.append([-0.02], **new, **measure)
    return pd.concat([fit.forecast(**new) for fit in fits])


def errors(result):
    members = getattr(result, "members", {"": result})
    return np.concatenate([member.bse for member in members.values()])


def expectation(result):
    new = {name: np.ones(1) for name in result.model.internal.sample.regressors}
    return {
        "llf": result.llf,
        "bse": [None if np.isnan(error) else error for error in errors(result)],
        "last": str(result.resid.index[-1]),
        "regressors": list(new),
        "forecasts": forecasts(result, new)[["mean", "variance"]].to_numpy().tolist(),
    }


if __name__ == "__main__":
    record = FOLDER / "expected.json"
    expected = json.loads(record.read_text()) if record.exists() else {}
    (FOLDER / f"v{_VERSION}").mkdir(exist_ok=True)
    for name, fit in fits():
        if (key := f"v{_VERSION}/{name}") not in expected:
            result = fit()
            result.save(FOLDER / f"{key}.json")
            expected[key] = expectation(result)
    record.write_text(json.dumps(expected, indent=1) + "\n")
