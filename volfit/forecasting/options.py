"""What a forecast is asked for, checked once."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volfit.forecasting.simulation import check_size
from volfit.inputs.arguments import Seed, draw_seed, flag, one_of, whole_number
from volfit.output.wording import option

METHODS = ("auto", "analytic", "simulation", "bootstrap")
MAX_HORIZON = 100_000
MAX_DRAWS = 20_000_000
DEFAULT_PATHS = 10_000
DEFAULT_SEED = 0
#: Beyond so many steps a forecast is worked through in blocks, and a mixture has fewer paths.
LONG = 300
_SHARED_DRAWS = 12_000_000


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

    def for_members(self, count: int, are_independent: bool) -> list["ForecastOptions"]:
        """The options for each member of a mixture, whose draws may already be independent.

        Independent draws leave the same noise with fewer paths each, which saves time and memory.
        """
        if self.repetitions is not None or self.method == "analytic":
            return [self] * count
        paths = self.paths
        if are_independent and count > 4:  # Sobol's points are most even in a power of 2
            paths = 2 ** max((3 * paths // (2 * count)).bit_length() - 1, 1)
        if self.steps <= LONG or count == 1:
            return [self._replace(repetitions=paths)] * count
        paths = min(paths, max(_SHARED_DRAWS // (self.steps * count) // 16, 1) * 16)
        if are_independent:
            return [self._replace(repetitions=paths)] * count
        seeds = np.random.SeedSequence(draw_seed(self.rng, DEFAULT_SEED)).spawn(count)
        return [self._replace(repetitions=paths, rng=seed) for seed in seeds]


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
