"""What a forecast is asked for, checked once."""

from typing import Any, NamedTuple

import pandas as pd

from volfit.forecasting.simulation import check_size
from volfit.inputs.arguments import Seed, flag, one_of, whole_number
from volfit.output.wording import option

METHODS = ("auto", "analytic", "simulation", "bootstrap")
MAX_HORIZON = 100_000
MAX_DRAWS = 20_000_000
DEFAULT_PATHS = 10_000
DEFAULT_SEED = 0


class Inputs(NamedTuple):
    """What may come with returns, as the user gave it."""

    exog: Any = None
    variance_exog: Any = None
    measure: Any = None
    macro: Any = None
    events: Any = None


class ForecastOptions(NamedTuple):
    """The arguments of `get_forecast`."""

    steps: int = 1
    method: str = "auto"
    repetitions: int | None = None
    rng: Seed = None
    parameter_uncertainty: bool = False
    #: The coming regressors, and the dates of the steps if they can be told.
    inputs: Inputs = Inputs()
    dates: pd.Index | None = None

    @property
    def paths(self) -> int:
        """The number of paths to simulate."""
        return self.repetitions or min(DEFAULT_PATHS, MAX_DRAWS // self.steps)


def read_forecast_options(
    steps: Any, method: Any, repetitions: Any, rng: Seed, parameter_uncertainty: Any = False
) -> ForecastOptions:
    """The options, after refusing those that are wrong or would be ignored."""
    steps = whole_number("steps", steps, maximum=MAX_HORIZON)
    if one_of("method", method, METHODS) == "analytic" and not (repetitions is rng is None):
        raise ValueError(
            f"{option('method', 'analytic')} draws nothing, so {option('repetitions')} and "
            f"{option('rng')} do not apply."
        )
    if repetitions is not None:
        repetitions = whole_number("repetitions", repetitions, minimum=2)
        check_size(repetitions * steps, 0, MAX_DRAWS)
    is_uncertain = flag("parameter_uncertainty", parameter_uncertainty)
    return ForecastOptions(steps, method, repetitions, rng, is_uncertain)
