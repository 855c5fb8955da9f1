"""Models by name: volfit's own, and users' classes."""

import json

import pytest

import volfit
from tests.catalogue import PAPERS, sp500
from volfit.api import registry


@pytest.fixture(autouse=True)
def no_classes_of_other_tests(monkeypatch):
    monkeypatch.setattr(registry, "_USERS", {})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.json"


def define(name, base=volfit.GARCH, **members):
    return type(name, (base,), {"__module__": "notebook", **members})


def test_the_sets_keep_their_order():
    found = [(model.__name__, options) for model, options in registry.members("all")]
    standard = ["GJRGARCH", "EGARCH", "APARCH", "FIGARCH", "ComponentGARCH", "IGARCH", "EWMA"]
    assert [model.__name__ for model, _ in registry.members("papers")] == PAPERS
    assert [name for name, _ in found[:15]] == [*PAPERS, *standard, "HARCH"]
    assert [each for each in found if each[1]][:5] == [
        ("NonlinearGARCH", {"form": "signed"}),
        ("QKernelARCH", {"timescale": None}),
        ("QKernelARCH", {"timescale": None, "leverage": True}),
        ("ThresholdMemoryARCH", {"normalize": "agitated"}),
        ("InverseGammaFeedback", {"leverage": True}),
    ]


def test_a_users_class_has_its_name_until_it_is_defined_again():
    define("Mine")
    later = define("Mine", volfit.ARCH)
    assert registry.model_class("mine") is later
    assert set(volfit.compare(sp500(), ["Mine", "GARCH"]).index) == {"Mine", "GARCH"}
    assert later not in [model for model, _ in registry.members("all")]


@pytest.mark.parametrize("name", ["Mine", "EGARCH"])
def test_a_users_model_saves_and_never_replaces_a_built_in_one(name, path):
    mine = define(name)
    result = mine(sp500(), p=2).fit()
    result.save(path)
    loaded = volfit.load(path)
    assert type(loaded.model) is mine
    assert str(loaded.summary()) == str(result.summary())
    assert registry.model_class("EGARCH") is volfit.EGARCH
    volfit.EGARCH(sp500()).fit().save(path)
    assert type(volfit.load(path).model) is volfit.EGARCH


def test_loading_needs_the_class_as_it_was(path):
    define("Mine")(sp500()).fit().save(path)
    assert json.loads(path.read_text())["fit"]["model"] == "Mine"
    registry._USERS.clear()
    with pytest.raises(ValueError, match=r"'Mine' is not defined. Define or import"):
        volfit.load(path)

    def with_options(**changed):
        def __init__(self, endog=None, **options):
            volfit.GARCH.__init__(self, endog, **options | changed)

        define("Mine", __init__=__init__)

    with_options(p=2)
    with pytest.raises(ValueError, match="had the parameters"):
        volfit.load(path)
    with_options(initial_variance=1.0)
    with pytest.warns(UserWarning, match="equation has changed"):
        volfit.load(path)


def test_a_class_that_could_not_be_loaded_is_not_saved(path):
    def __init__(self, endog):
        volfit.GARCH.__init__(self, endog)

    with pytest.raises(ValueError, match="could not remake it"):
        define("Mine", __init__=__init__)(sp500()).fit().save(path)
    assert not path.exists()
