"""Other libraries' names, and the nearest name for a wrong one."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import volfit
from volfit.api.registry import BUILT_IN, model_class
from volfit.distributions.registry import DISTRIBUTIONS
from volfit.inputs.spellings import respelled, suggestion


@pytest.mark.parametrize(
    "typed", ["Normal", "gaussian", "studentst", "StudentsT", "skewstudent", "generalized error"]
)
def test_a_distribution_is_the_one_that_arch_means(typed):
    arch = pytest.importorskip("arch")
    returns = volfit.datasets.load_returns("dem2gbp")
    theirs = arch.arch_model(returns, mean="Zero", dist=typed).fit(disp="off")
    model = volfit.GARCH(returns, mean="Zero", dist=typed, initial_variance="backcast")
    assert model.loglike(theirs.params.to_numpy()) == pytest.approx(theirs.loglikelihood)
    assert model.internal.options["dist"] in DISTRIBUTIONS


@settings(max_examples=50)
@given(st.sampled_from([*DISTRIBUTIONS, *BUILT_IN]), st.randoms())
def test_a_name_is_found_in_any_case(name, random):
    typed = "".join(random.choice([letter.lower(), letter.upper()]) for letter in name)
    assert respelled(typed, [*DISTRIBUTIONS, *BUILT_IN]) == name


def test_another_librarys_name_stands_only_for_a_choice():
    assert respelled("classic", DISTRIBUTIONS) == "classic"
    assert suggestion("cauchy", DISTRIBUTIONS) == suggestion(3, DISTRIBUTIONS) == ""


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("GRACH", "GARCH"),
        ("gjr", "GJRGARCH"),
        ("Qkernal", "QKernelARCH"),
        ("feedback", "InverseGammaFeedback"),
    ],
)
def test_a_wrong_model_gets_the_nearest(typed, meant):
    with pytest.raises(ValueError, match=f"did you mean {meant}"):
        model_class(typed)
    with pytest.raises(AttributeError, match=f"did you mean {meant}"):
        getattr(volfit, typed)


def test_wrong_options_get_a_remedy():
    assert model_class("gjr-garch") is volfit.GJRGARCH
    with pytest.raises(ValueError, match="did you mean t"):
        volfit.GARCH(dist="studnet")
    with pytest.raises(TypeError, match="did you mean dist"):
        volfit.GARCH(dsit="t")
    with pytest.raises(ValueError, match="are ar and ma"):
        volfit.GARCH(mean="AR")
