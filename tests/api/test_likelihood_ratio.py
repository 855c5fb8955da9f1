"""The likelihood ratio test, and leads that a search finds by chance."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

import volfit
from tests.benchmarks.sizes import USUAL, draw, measure, ratio
from tests.catalogue import BY_NAME, simulated
from volfit import ARCH, EGARCH, GARCH, GJRGARCH, IGARCH, InverseGammaFeedback, ThresholdMemoryARCH

RETURNS = draw(0)
NOISE = np.random.default_rng(1).normal(size=1000)


@pytest.mark.parametrize(
    ("larger", "df"),
    [
        (GJRGARCH, 1),
        (partial(GARCH, ar=2), 2),
        (partial(GARCH, exog=NOISE), 1),
        (partial(GARCH, dist="ged"), 1),
    ],
)
def test_a_regular_restriction_is_tested_against_chi_square(larger, df):
    full, null = larger(RETURNS).fit(), GARCH(RETURNS).fit()
    gain = 2 * (full.llf - null.llf)
    assert full.compare_lr_test(null) == pytest.approx((gain, stats.chi2.sf(gain, df), df))


@pytest.mark.parametrize(
    ("larger", "smaller"),
    [
        (GARCH, ARCH),
        (GARCH, IGARCH),
        (EGARCH, GARCH),
        (partial(GARCH, dist="t"), GARCH),
        (partial(GARCH, ar=1, ma=1), GARCH),
        (partial(GARCH, variance_exog=np.arange(1000) == 500), GARCH),
    ],
)
def test_any_other_is_simulated_and_repeatable(larger, smaller):
    test = partial(larger(RETURNS).fit().compare_lr_test, smaller(RETURNS).fit(), repetitions=19)
    rank = 20 * test().p_value
    assert rank == pytest.approx(round(rank), abs=1e-9)
    assert 1 <= rank <= 20
    if smaller is IGARCH:
        assert test() == test()


def test_simulation_agrees_with_chi_square_where_that_holds():
    model = GARCH(RETURNS)
    full = model.fit()
    null = model.fit_constrained({"mu": full.params["mu"] + full.bse["mu"]})
    found = full.compare_lr_test(null, method="simulation", repetitions=199).p_value
    assert found == pytest.approx(full.compare_lr_test(null).p_value, abs=0.1)  # 3 errors


def test_the_size_on_a_bound():
    design = partial(
        ratio,
        larger=GARCH,
        smaller=IGARCH,
        truth=partial(draw, model=IGARCH, params=[0, 0.02, 0.1], nobs=500),
    )
    assert measure(design, 40)["rejects"].sum() <= 7  # more once in 1,400 trials


def test_a_false_null_is_rejected():
    assert GARCH(RETURNS).fit().compare_lr_test(ARCH(RETURNS).fit(), repetitions=39)[1] == 1 / 40


def test_the_null_is_the_fit_given_whichever_has_more_parameters():
    truth = partial(draw, model=InverseGammaFeedback, params=[0, 1, 10], nobs=1500)
    feedback, garch = (model(truth(0)).fit() for model in (InverseGammaFeedback, GARCH))
    against_garch = feedback.compare_lr_test(garch, repetitions=19)
    assert against_garch == (pytest.approx(2 * (feedback.llf - garch.llf)), 1 / 20, -1)
    assert garch.compare_lr_test(feedback, repetitions=19).p_value > 1 / 20


def test_chi_square_under_a_wrong_distribution_is_flagged():
    model = GARCH(draw(0, params=[*USUAL, 4], nobs=3000, dist="t"))
    full = model.fit()
    null = model.fit_constrained({"alpha[1]": full.params["alpha[1]"] + 1.5 * full.bse["alpha[1]"]})
    with pytest.warns(volfit.FitWarning, match="cannot be trusted"):
        full.compare_lr_test(null)


def test_fits_that_cannot_be_compared_are_refused():
    full = GARCH(RETURNS).fit()
    for other, message in [
        (ARCH(RETURNS[1:]).fit(), "different returns"),
        (ARCH(100 * RETURNS).fit(), "different returns"),
        (GJRGARCH(RETURNS).fit(), "Swap them"),
        (ARCH(RETURNS).filter([0, 1, 0.1]), "fit both"),
        (ARCH(RETURNS), "must be a model's results"),
    ]:
        with pytest.raises(ValueError, match=message):
            full.compare_lr_test(other)


def test_a_lead_by_chance_is_named_in_the_ranking_and_the_summary():
    returns = RETURNS[:250]
    fits = [ThresholdMemoryARCH(returns, require_evidence=False).fit(), GARCH(returns).fit()]
    with pytest.warns(volfit.FitWarning, match="plain maximum. ranks first.*by chance"):
        table = volfit.compare(fits, sort_by="llf")
    assert table["note"].str.contains("by chance").tolist() == [True, False]
    assert "by chance" in " ".join(str(fits[0].summary()).split())
    held = fits[0].model.fit_constrained(fits[0].params[["threshold", "W"]])
    assert "chance" not in str(held.summary())


def test_a_true_threshold_gets_no_such_note():
    returns = simulated(BY_NAME["ThresholdMemoryARCH"], 4000)
    table = volfit.compare(returns, [GARCH, ThresholdMemoryARCH])
    assert table.index[0] == "ThresholdMemoryARCH"
    assert table["note"].tolist() == ["", ""]
    assert "chance" not in str(table.attrs["results"]["ThresholdMemoryARCH"].summary())
