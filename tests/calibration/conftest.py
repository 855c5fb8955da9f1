import pytest
from matplotlib import pyplot

import volfit


@pytest.fixture(scope="session")
def sp500():
    return volfit.datasets.load_returns("sp500", "1950", "2007-02-28")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")
