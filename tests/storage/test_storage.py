"""Saved fits: the round trip, files of earlier releases, and files that cannot be read."""

import datetime
import errno
import hashlib
import json
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import volfit
from tests.catalogue import BY_NAME, MODELS, every_case, fitted, sp500
from tests.saved_fits.make import errors, forecasts

SAVED = Path(__file__).parents[1] / "saved_fits"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


@pytest.fixture
def result():
    return fitted(BY_NAME["GARCH"])


def reloaded(result, path):
    result.save(path)
    loaded = volfit.load(path)
    assert type(loaded) is type(result)
    assert str(loaded.summary()) == str(result.summary())
    assert loaded.mle_retvals == result.mle_retvals
    assert loaded.cov_params().equals(result.cov_params())
    assert loaded.conditional_variance.equals(result.conditional_variance)
    return loaded


@every_case
def test_a_loaded_fit_forecasts_and_appends_like_the_original(case, path):
    original = fitted(case, "t")
    ours, theirs = (
        fit.append([0.01, -0.02]).get_forecast(3, repetitions=100).summary_frame()
        for fit in (reloaded(original, path), original)
    )
    assert ours.equals(theirs)


def test_regressors_constraints_and_an_extension_are_kept(path):
    returns = sp500(320)
    returns.iloc[30] = np.nan
    exog = pd.DataFrame({"é": np.sin(np.arange(320)), "b": np.cos(np.arange(320))}, returns.index)
    model = volfit.GARCH(returns[:300], exog, variance_exog=exog["b"] ** 2, ma=1, missing="drop")
    fit = model.fit_constrained({"beta[1]": 0.7}, cov_type="hac", cov_kwds={"maxlags": 3})
    extended = fit.extend(returns[300:310], exog, variance_exog=exog["b"] ** 2)
    ours, theirs = (
        each.append(returns[310:], exog, variance_exog=exog["b"] ** 2)
        for each in (reloaded(extended, path), extended)
    )
    assert ours.llf_obs.equals(theirs.llf_obs)
    ours, theirs = (
        each.append(returns[300:], exog, variance_exog=exog["b"] ** 2, refit=True)
        for each in (reloaded(fit, path), fit)
    )
    assert ours.bse.equals(theirs.bse)


def test_warnings_given_parameters_and_numpy_options_are_kept(path):
    with pytest.warns(Warning, match="did not converge"):
        stopped = volfit.GARCH(sp500(), p=np.int64(2), dist="t").fit(maxiter=1)
    assert not reloaded(stopped, path).converged
    model = volfit.HARCH(sp500(), lags=np.array([1, 5]), initial_variance=np.float32(1e-4))
    reloaded(model.filter([0, 1e-5, 0.2, 0.5]), path)
    reloaded(volfit.APARCH(sp500(), p=np.int64(1), o=np.int64(0)).fit(), path)
    reloaded(volfit.EWMA(sp500(), lam=0.94, mean="zero").fit(), path)


DAYS = pd.bdate_range("2024-02-01", periods=60, name="day")
HOLIDAYS = pd.offsets.CustomBusinessDay(holidays=["2024-02-19"])
LABELS = {
    "business days": DAYS,
    "seconds": DAYS.as_unit("s"),
    "nanoseconds": DAYS.as_unit("ns") + pd.Timedelta(1, "ns"),
    "named zone": DAYS.tz_localize("America/New_York"),
    "dateutil zone": DAYS.tz_localize("dateutil/Europe/London"),
    "UTC": DAYS.tz_localize("UTC"),
    "fixed offset": DAYS.tz_localize(datetime.timezone(-datetime.timedelta(hours=3.5))),
    "holidays": pd.date_range("2024-02-01", periods=60, freq=HOLIDAYS),
    "unnamed frequency": pd.date_range("2001-01-15", periods=60, freq=pd.DateOffset(months=1)),
    "quarters": pd.period_range("2001", periods=60, freq="Q"),
    "durations": pd.timedelta_range(0, periods=60, freq="5min"),
    "range": pd.RangeIndex(10, 130, 2),
    "integers": pd.Index(np.arange(60) ** 2),
    "floats": pd.Index(np.arange(60) / 7),
    "text": pd.Index([f"día {i}" for i in range(60)]),
    "levels": pd.MultiIndex.from_product([["a"], DAYS], names=["asset", "day"]),
}


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_labels_are_kept(labels, path):
    original = volfit.GARCH(sp500(60).set_axis(labels)).filter([0, 1e-5, 0.1, 0.8])
    original.save(path)
    loaded = volfit.VolatilityResults.load(path)
    assert list(map(str, loaded.resid.index)) == list(map(str, labels))
    assert loaded.resid.index.names == labels.names
    if labels is not LABELS["unnamed frequency"]:
        assert loaded.forecast(3).index.tolist() == original.forecast(3).index.tolist()


def test_what_cannot_be_saved_is_refused_and_leaves_the_earlier_file(result, path):
    result.save(path)
    intervals = sp500(60).set_axis(pd.interval_range(0, 60))
    with pytest.raises(ValueError, match="as labels"):
        volfit.GARCH(intervals).fit().save(path)
    assert volfit.load(path).llf == result.llf


def test_a_write_that_fails_leaves_the_earlier_file_and_no_draft(result, path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space left.*fit\.json"):
        result.save(path)
    assert path.read_text() == "earlier"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and permission bits")
def test_saving_again_keeps_links_and_permissions(result, path):
    path.touch(mode=0o600)
    link = path.with_name("latest.json")
    link.symlink_to(path)
    result.save(link)
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o600
    assert volfit.load(path).llf == result.llf


@pytest.mark.skipif(not Path("/dev/fd").is_dir(), reason="needs pipes with names")
def test_a_pipe_is_written_to():
    reading, writing = os.pipe()
    with open(reading, "rb") as output:
        with open(writing, "wb"):
            volfit.GARCH(sp500(50)).filter([0, 1e-5, 0.1, 0.8]).save(f"/dev/fd/{writing}")
        assert json.load(output)["fit"]["model"] == "GARCH"


def test_bad_paths_are_named(result, tmp_path):
    with pytest.raises(FileNotFoundError, match="folder does not exist"):
        result.save(tmp_path / "absent" / "fit.json")
    with pytest.raises(IsADirectoryError, match="it is a folder"):
        result.save(tmp_path)
    with pytest.raises(FileNotFoundError, match=r"absent\.json"):
        volfit.load(tmp_path / "absent.json")


DAMAGE = {
    "empty": lambda raw: b"",
    "cut short": lambda raw: raw[: len(raw) // 2],
    "one digit": lambda raw: raw.replace(b'"nobs": 1000', b'"nobs": 1001'),
    "no checksum": lambda raw: raw.replace(b'"sha256"', b'"other"'),
    "version as text": lambda raw: raw.replace(b'"version": 1', b'"version": "1"'),
    "other JSON": lambda raw: b"[1, 2]",
    "deep JSON": lambda raw: b"[" * 100_000,
    "a table": lambda raw: b"date,close\n2024-01-02,10\n",
    "a pickle": lambda raw: pickle.dumps({"format": "volfit"}),
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_file_gets_a_clear_error(result, path, damage):
    result.save(path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(ValueError, match=r"fit\.json is damaged.*Restore it"):
        volfit.load(path)


def rewrite(path, change):
    """Edit the fit, and give the file the checksum that the format asks for."""
    content = json.loads(path.read_text())
    change(content["fit"])
    compact = json.dumps(content["fit"], sort_keys=True, separators=(",", ":"))
    content["sha256"] = hashlib.sha256(compact.encode()).hexdigest()
    path.write_text(json.dumps(content))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda fit: fit["sample"]["returns"].pop(), "damaged.*differ in length"),
        (lambda fit: fit["sample"].update(returns=[None] * 1000), "damaged.*holes"),
        (lambda fit: fit["sample"].update(startup_nobs=10**6), "damaged.*startup_nobs"),
        (lambda fit: fit["sample"].update(hidden=-1), "damaged.*hidden"),
        (lambda fit: fit["params"].update(omega=-1), "damaged.*omega"),
        (lambda fit: fit.pop("covariance"), "damaged"),
        (lambda fit: fit.update(model="load"), "no model 'load'.*Upgrade"),
        (lambda fit: fit["options"].update(jumps=True), "no option 'jumps'.*Upgrade"),
    ],
)
def test_content_is_checked_even_under_a_good_checksum(result, path, change, message):
    result.save(path)
    rewrite(path, change)
    with pytest.raises(ValueError, match=message):
        volfit.load(path)


def test_a_newer_file_asks_for_an_upgrade(path):
    path.write_text(json.dumps({"format": "volfit", "version": 99, "layout": "unknown"}))
    with pytest.raises(ValueError, match=r"version 99, which is newer.*Upgrade"):
        volfit.load(path)


def test_reformatting_a_file_does_not_damage_it(result, path):
    result.save(path)
    text = json.dumps(json.loads(path.read_text()), indent=2, sort_keys=True)
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert str(volfit.load(path).summary()) == str(result.summary())


def test_every_model_has_a_file_of_the_first_format():
    models = {json.loads(file.read_text())["fit"].get("model") for file in SAVED.glob("v1/*.json")}
    assert models >= {case.model for case in MODELS}


@pytest.mark.parametrize("file", sorted(SAVED.glob("v*/*.json")), ids=lambda file: file.stem)
def test_files_of_earlier_releases_open_and_mean_the_same(file):
    expected = json.loads((SAVED / "expected.json").read_text())[f"{file.parent.name}/{file.stem}"]
    result = volfit.load(file)
    # The latent variance is summed over a grid, which a later release may refine.
    is_gridded = isinstance(result.model, volfit.InverseGammaFeedback | volfit.StochasticVolatility)
    assert result.llf == pytest.approx(expected["llf"], abs=0.01 if is_gridded else 1e-7)
    assert_allclose(errors(result), np.array(expected["bse"], dtype=float), rtol=1e-14)
    assert str(result.resid.index[-1]) == expected["last"]

    new = {name: np.ones(1) for name in expected["regressors"]}
    found = forecasts(result, new)[["mean", "variance"]]
    assert_allclose(found, expected["forecasts"], rtol=1e-2 if is_gridded else 1e-7)


def test_a_saved_fit_keeps_what_its_prior_was(tmp_path, monkeypatch):
    returns = volfit.datasets.load_returns("sp500", start="2015")
    fit = volfit.GARCH(returns, dist="t", prior="typical").fit()
    fit.save(tmp_path / "fit.json")
    notes = fit.summary().notes
    monkeypatch.setattr("volfit.inputs.priors.Prior.describe", lambda self: "A later prior.")
    assert volfit.load(tmp_path / "fit.json").summary().notes == notes
