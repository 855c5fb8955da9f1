"""What is particular to the threshold model: its regimes, and the search over their jumps."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import volfit
from tests.catalogue import BY_NAME, filtered, fitted, simulated, sp500, text_of
from tests.models.definitions import threshold_memory
from volfit.models.threshold_memory.memory import advance, new_state
from volfit.models.threshold_memory.sweep import quietest_ranks

Model, CASE = volfit.ThresholdMemoryARCH, BY_NAME["ThresholdMemoryARCH"]
both = pytest.mark.parametrize("normalize", ["all", "agitated"])


@both
@pytest.mark.parametrize("window", [1, 3, 40, 300])
@pytest.mark.parametrize("threshold", [0.0, 0.9, 1e6])
def test_any_window_and_threshold_follow_the_definition(window, threshold, normalize):
    resid = simulated(CASE, 150).to_numpy().copy()
    resid[40:50] = 0.0  # a window of zeros resembles nothing, and falls back on the calm mean
    params = {"a": 0.2, "b": 0.8, "threshold": threshold, "W": window}
    with pytest.warns(volfit.DataWarning, match="exactly zero"):
        result = Model(resid, mean="zero", normalize=normalize).filter(params)
    expected = threshold_memory(resid, np.mean(resid**2), params, normalize)
    assert_allclose(result.conditional_variance, expected, rtol=1e-10)


@settings(max_examples=25)
@given(st.integers(1, 40), st.floats(0, 3), st.integers(1, 119), st.booleans(), st.integers(0, 99))
def test_steps_in_any_two_runs_follow_the_definition(window, threshold, cut, over_all, seed):
    resid, normalize = (
        np.random.default_rng(seed).standard_t(3, 120),
        "all" if over_all else "agitated",
    )
    params = {"a": 0.2, "b": 0.8, "threshold": threshold, "W": window}
    own, state = np.array([*params.values()]), new_state(1.1, window)
    runs = [advance(own, float(window), over_all, state, x, False) for x in np.split(resid, [cut])]
    assert_allclose(
        np.concatenate(runs), threshold_memory(resid, 1.1, params, normalize), rtol=1e-9
    )


def test_the_regime_is_set_by_the_window_before():
    result = filtered(CASE)
    reached = (result.resid**2).rolling(8).mean().shift() >= 1.4
    assert 0 < reached.sum() < len(reached)
    assert_array_equal(result.regime[8:], reached[8:])


def test_the_window_and_threshold_are_estimated():
    result = CASE(simulated(CASE, 8000)).fit()
    assert result.params["W"] == 8
    # A threshold has no standard error. Its likelihood ratio has the distribution (1 - exp(-x/2))²,
    # by Hansen (2000), and the truth must be inside that test's interval.
    critical = -2 * np.log(1 - np.sqrt(1 - 1e-4))
    restricted = (result.model.fit_constrained({"W": 8, "threshold": x}) for x in (0.35, 1.4, 5.6))
    assert [2 * (result.llf - fit.llf) < critical for fit in restricted] == [False, True, False]
    assert result.df_model == 5
    assert result.bse.isna().tolist() == [False, False, False, True, True]


def test_the_fit_tops_its_profile():
    result = fitted(CASE)
    profile = result.profile
    assert profile["W"].nunique() > 10
    assert profile["llf"].max() < result.llf + 1e-6
    # The profile's own local optimisations stop when a step would gain under 0.02.
    assert profile["llf"].iloc[-1] == pytest.approx(result.llf, abs=0.05)


def test_the_papers_phi_may_stand_for_the_threshold():
    model = Model(sp500(200) * 100, mean="zero")
    result = model.filter({"a": 0.2, "b": 0.9, "phi": 1.5, "W": 5})
    assert result.params["threshold"] == pytest.approx(3.0)
    assert result.phi == pytest.approx(1.5)
    assert "phi, threshold·(1 - b)/a, is 1.5" in str(result.summary())


def test_the_window_is_a_whole_number():
    model = Model(sp500(200), mean="zero")
    with pytest.raises(ValueError, match="W must be a whole number"):
        model.filter([0.2, 0.8, 1.0, 5.5])
    with pytest.raises(ValueError, match="W must be a whole number"):
        model.fit_constrained({"W": 5.5})


@pytest.mark.parametrize(("normalize", "llf"), [("all", -19070.4351), ("agitated", -18357.2173)])
def test_the_plain_loop_gives_the_reference_likelihood(normalize, llf):
    returns = volfit.datasets.load_returns("sp500", "1950", "2010-04-12").to_numpy()
    resid, params = (
        100 * (returns - returns.mean()),
        {"a": 0.05, "b": 0.95, "threshold": 1.5, "W": 22},
    )
    variance = threshold_memory(resid, np.mean(resid**2), params, normalize)
    assert stats.norm.logpdf(resid, 0, np.sqrt(variance)).sum() == pytest.approx(llf, abs=1e-3)


@settings(max_examples=25)
@given(st.integers(1, 30), st.floats(0, 4))
def test_the_papers_weights_never_recall_more_than_the_variants(window, threshold):
    returns, params = 100 * sp500(120), [0.2, 0.8, threshold, window]
    paper, variant = (
        Model(returns, mean="zero", normalize=each).filter(params) for each in ("all", "agitated")
    )
    gap = variant.conditional_variance - paper.conditional_variance
    assert (gap > -1e-12).all()
    assert (gap[~paper.regime] == 0).all()


def test_an_unknown_normalisation_is_refused():
    with pytest.raises(ValueError, match=r"normalize must be one of.*agitated"):
        Model(normalize="calm")


def test_a_simulation_starts_quietly_and_does_not_lock():
    params = {"a": 1.0, "b": 0.998, "W": 22, "phi": 1.125}
    paths = Model(mean="zero").simulate(params, 30_000, repetitions=12, burn=0, rng=0)
    assert_allclose(paths["variance"].iloc[0], 1.998)
    reached = (paths["returns"] ** 2).rolling(22).mean().iloc[-10_000:] >= 1.125 / 0.002
    assert reached.mean().max() < 0.2


@pytest.mark.parametrize(
    ("window", "phi", "seed"), [(75, 0.25, 6), (75, 0.25, 34), (22, 1.125, 58), (22, 1.125, 7)]
)
def test_the_fit_finds_the_papers_own_process_where_a_grid_misses_it(window, phi, seed):
    params = {"mu": 0.0, "a": 1.0, "b": 0.998, "W": window, "phi": phi}
    model = Model(Model().simulate(params, 15_000, rng=seed)["returns"])
    result = model.fit()
    assert result.sound
    assert result.params["W"] == window
    assert result.llf >= model.loglike(params)
    assert result.lead_caution() == ""


def test_recall_by_chance_is_rejected_and_its_gain_is_told(tmp_path):
    returns = simulated(BY_NAME["GARCH"], 500)
    fit, plain = (Model(returns, require_evidence=each).fit() for each in (True, False))
    assert not fit.regime.any()
    assert plain.regime.any()
    assert fit.llf == pytest.approx(fit.model.fit_constrained({"threshold": 1e100}).llf, abs=1e-3)
    gain = f"{plain.llf - fit.llf:.1f}"
    assert f"best rejected threshold gained {gain} " in text_of(fit)
    assert re.search("threshold +never", str(fit.summary()))
    assert f"Recall gains {gain} " in text_of(plain)
    assert fit.lead_caution({"plain": plain}) == ""
    plain.save(tmp_path / "fit.json")
    assert text_of(volfit.load(tmp_path / "fit.json")) == text_of(plain)


def test_one_step_too_many_does_not_hide_a_needle():
    params = {"mu": 0.0, "a": 1.0, "b": 0.998, "W": 10, "phi": 5}
    model = Model(Model().simulate(params, 15_000, rng=88)["returns"])
    assert model.fit().llf >= model.loglike(params)


def test_summaries_under_a_prior_and_with_a_timescale():
    assert "phi" in text_of(Model(simulated(CASE, 1500), prior={"b": (0.5, 0.1)}).fit())
    never = Model(sp500(200), mean="zero", timescale=5).filter([1e-5, 0.9, 1e100, 3])
    assert re.search("W +unused", str(never.summary()))


def test_without_recall_it_is_the_garch_that_its_summary_names():
    returns = 100 * sp500(1000)
    result = Model(returns, mean="zero").filter([0.1, 0.9, 1e100, 10])
    alpha, beta = map(
        float, re.search(r"alpha = (\S+) and beta = (\S+)\.", text_of(result)).groups()
    )
    garch = volfit.GARCH(returns, mean="zero").filter([0.1 * (1 - beta), alpha, beta])
    assert_allclose(result.conditional_variance[100:], garch.conditional_variance[100:], rtol=0.01)


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(16, 80))
def test_the_sweep_scores_as_a_plain_loop_does(seed, size):
    squares, surprises = np.random.default_rng(seed).chisquare(1, (2, size))
    windows, most = np.arange(1, size // 4), size // 8
    found = quietest_ranks(squares, 1.0, surprises[1:], windows, most)
    for window, rank, gain in zip(windows, *found, strict=True):
        sums = np.convolve(np.append(np.ones(window - 1), squares[:-1]), np.ones(window), "valid")
        after, gains = np.sqrt(surprises[1:][np.argsort(-sums)]), []
        for count in range(1, most + 1):
            z = after[:count]
            cut = np.clip(np.mean(z**2), 1e-3, 1)
            gains.append(np.sum(stats.norm.logpdf(z, 0, np.sqrt(cut)) - stats.norm.logpdf(z)))
        assert gain == pytest.approx(max(gains), abs=1e-9)
        assert gain == pytest.approx(gains[rank - 1], abs=1e-9)


@both
def test_the_timescale_sets_the_calm_kernel_and_nothing_else(normalize):
    returns, params = 100 * sp500(200), [0.2, 0.8, 1.0, 9]
    tied, given, free = (
        Model(returns, mean="zero", normalize=normalize, timescale=timescale).filter(params + more)
        for timescale, more in (("W", []), (2.5, []), (None, [2.5]))
    )
    calm = (returns**2).shift(fill_value=np.mean(returns**2)).ewm(alpha=-np.expm1(-1 / 2.5)).mean()
    expected = tied.conditional_variance.where(tied.regime, 0.2 + 0.8 * calm)
    assert 0 < tied.regime.sum() < 200
    assert_allclose(given.conditional_variance, expected)
    assert_allclose(free.conditional_variance, expected)
    assert_allclose(free.forecast()["variance"], given.forecast()["variance"])


def test_the_timescale_is_estimated_apart_from_the_window(tmp_path):
    truth = {"mu": 0.0, "a": 1.0, "b": 0.95, "W": 30, "phi": 0.8, "timescale": 8.0}
    result = Model(
        Model(timescale=None).simulate(truth, 8000, rng=0)["returns"], timescale=None
    ).fit()
    assert result.params["W"] == 30
    assert abs(result.params["timescale"] - 8) < 3 * result.bse["timescale"] < 3
    params, step = result.params.to_numpy() * 1.0, np.array([0, 0, 0, 0, 0, 1e-3])
    params[-1] = 12.0
    slope = (result.model.loglike(params + step) - result.model.loglike(params - step)) / 2e-3
    assert result.model.score(params)[-1] == pytest.approx(slope, rel=1e-5)
    result.save(tmp_path / "fit.json")
    assert volfit.load(tmp_path / "fit.json").llf == result.llf


@pytest.mark.parametrize("bad", [{"timescale": "w"}, {"timescale": 0}, {"require_evidence": 1}])
def test_bad_options_are_refused(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must"):
        Model(**bad)


@pytest.mark.parametrize("start", ["1950", "1999"])  # from 1999, recalling on one day would gain
def test_on_the_sp500_it_never_recalls_even_in_a_worse_crisis(start, tmp_path):
    Model(volfit.datasets.load_returns("sp500", start)).fit().save(tmp_path / "fit.json")
    result = volfit.load(tmp_path / "fit.json")
    assert "never recalls" in text_of(result)
    later = result.append([-0.3, 0.3, -0.3])
    assert not later.regime.any()
    assert later.forecast()["variance"].iloc[0] > 0.1**2


@pytest.fixture(scope="module")
def recalling():
    returns = volfit.datasets.load_returns("sp500", "2003", "2009")
    model = Model(returns[:"2007"])
    return model.fit_constrained({"threshold": 2e-4, "W": 10}), returns["2008":]


def test_a_collapse_on_new_returns_is_warned_of(recalling):
    fit, crisis = recalling
    assert fit.sound
    assert fit.regime.any()
    for more in (fit.append, fit.extend):
        with pytest.warns(UserWarning, match="On the new returns the variance"):
            assert not more(crisis).sound


def test_a_rolling_forecast_tells_of_a_collapse(recalling):
    fit, crisis = recalling
    returns, fixed = np.append(fit.model.endog, crisis), {"threshold": 2e-4, "W": 10}
    with pytest.warns(UserWarning, match="collapses"):
        volfit.rolling_forecast(returns, Model, window=fit.nobs, refit=len(crisis), fixed=fixed)


def test_a_collapse_of_the_very_next_variance_is_warned_of(recalling):
    fit = recalling[0]
    with pytest.warns(UserWarning, match="collapses towards 0 at the step after"):
        fit.append([-0.2])
    with pytest.warns(UserWarning, match="recall cuts the next variance"):
        Model(np.append(fit.model.endog, -0.2)).fit_constrained({"threshold": 2e-4, "W": 10})


def test_new_returns_from_the_process_itself_raise_no_warning():
    returns = simulated(CASE, 6000)
    assert CASE(returns[:3000]).fit().append(returns[3000:]).sound


def test_a_released_fit_opens_as_agitated_and_new_ones_say_which(tmp_path):
    old = volfit.load(Path(__file__).parents[1] / "saved_fits/v1/ThresholdMemoryARCH.json")
    for result, normalize in ((old, "agitated"), (fitted(CASE), "all")):
        result.save(path := tmp_path / "fit.json")
        assert json.loads(path.read_text())["fit"]["options"]["normalize"] == normalize
        assert volfit.load(path).llf == result.llf


@both
def test_no_pair_of_a_short_sample_beats_the_fit(normalize):
    returns = 100 * sp500(60).to_numpy()
    model = Model(returns, mean="zero", normalize=normalize, require_evidence=False)
    fit, squares = model.fit(), returns**2
    for window in range(1, 16):
        padded = np.append(np.full(window - 1, squares.mean()), squares)
        levels = np.sort(np.convolve(padded, np.ones(window) / window, "valid"))
        for threshold in (levels[1:] + levels[:-1])[::3] / 2:
            restricted = model.fit_constrained({"W": window, "threshold": threshold})
            assert restricted.llf < fit.llf + 0.03
