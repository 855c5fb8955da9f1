"""What help, a notebook and an editor show of a model and its results."""

import inspect
import pydoc

import pytest

import volfit
from tests.catalogue import sp500
from volfit.api.options import DEFAULTS
from volfit.api.registry import BUILT_IN
from volfit.distributions.registry import DISTRIBUTIONS


@pytest.mark.parametrize("name", [name for name, each in BUILT_IN.items() if each.is_ranked])
def test_each_model_shows_the_shared_options(name):
    model = getattr(volfit, name)
    parameters = inspect.signature(model).parameters
    defaults = DEFAULTS | {"dist": model().internal.specification.dist_name}
    assert {option: parameters[option].default for option in DEFAULTS} == defaults
    text = pydoc.plain(pydoc.render_doc(model)).partition("Method resolution order")[0]
    assert "ar, ma : int" in text
    assert all(f'"{dist}"' in text for dist in DISTRIBUTIONS)
    assert "**options" not in text


def test_a_subclass_shows_them_once_and_still_takes_its_parents_options():
    class Fat(volfit.GARCH):
        """Mine."""

        def __init__(self, endog=None, *, dist="t", **options):
            super().__init__(endog, dist=dist, **options)

    class Plain(Fat):
        pass

    for model in (Fat, Plain):
        signature = inspect.signature(model)
        assert signature.parameters["dist"].default == "t"
        assert signature.bind(ar=1, p=2).arguments == {"ar": 1, "options": {"p": 2}}
        assert model.__doc__.count("ar, ma : int") == 1
        assert model(ar=1, p=2).param_names[-1] == "nu"
    assert Fat.__doc__.startswith("Mine.")


def test_results_and_forecasts_show_their_numbers():
    result = volfit.GARCH(sp500().rename("<b>")).fit()
    for text in (result._repr_html_(), str(result)):
        assert f"{result.llf:.3f}" in text
    assert "<b>" not in result._repr_html_()
    forecast = result.get_forecast(3)
    for text in (forecast._repr_html_(), str(forecast)):
        assert all(f"{value:.6f}" in text for value in forecast.volatility)
