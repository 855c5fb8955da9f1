"""What an experiment is given, and what it gives back.

An experiment is a function from a `Study` to its `Finding`s. Each paper's module lists its own in
``EXPERIMENTS``.
"""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from volfit.api.model import VolatilityModel
from volfit.calibration import MomentCalibration
from volfit.models.q_kernel import QKernelARCH
from volfit.models.threshold_memory import ThresholdMemoryARCH
from volfit.numerics.arrays import Array
from volfit.output.wording import either, option
from volfit.reading import read_returns

_QUICK_STEPS = 20_000
_MOST_CALIBRATIONS = 3
_Found = TypeVar("_Found")


class Finding(NamedTuple):
    """One number of a paper beside ours."""

    quantity: str
    published: float
    ours: float
    low: float
    high: float
    remark: str


def finding(quantity: str, published: float | None, ours: Any, remark: str = "") -> Finding:
    """A finding from one number, or from a number for each seed: NaN where a path gave none."""
    stated = math.nan if published is None else float(published)
    if not np.ndim(ours):
        return Finding(quantity, stated, float(ours), math.nan, math.nan, remark)
    values = pd.Series(ours, dtype=float)
    if missing := values.isna().sum():
        remark = f"{remark} No estimate from {missing} of the {len(values)} paths.".strip()
        values = values.dropna()
    return Finding(quantity, stated, values.median(), values.min(), values.max(), remark)


def attempt(estimator: Callable[..., _Found], *args: Any, **options: Any) -> _Found | None:
    """The estimate; None for a path that the estimator refuses, which `finding` then counts."""
    try:
        return estimator(*args, **options)
    except ValueError:
        return None


@dataclass
class Study:
    """The settings of one experiment, and the figures that it has drawn."""

    rng: np.random.Generator
    seeds: int
    quick: bool
    ftse: pd.Series | None
    figures: dict[str, Figure] = field(default_factory=dict)
    #: Whether a quick run has cut the latest simulation short, and whether it has cut the data.
    short_paths: bool = False
    short_data: bool = False

    def steps(self, wanted: int) -> int:
        """The length of a simulation, cut short in a quick run."""
        self.short_paths = self.quick and wanted > _QUICK_STEPS
        return _QUICK_STEPS if self.short_paths else wanted

    def recent(self, returns: pd.Series) -> pd.Series:
        """The data of a slow experiment: in a quick run, their last twelve years."""
        self.short_data = self.quick
        return returns.iloc[-3000:] if self.quick else returns

    def is_short(self, found: Finding) -> bool:
        """Whether the finding just made rests on something that was cut short."""
        return self.short_data or (self.short_paths and not math.isnan(found.low))

    def path(
        self, model: VolatilityModel, params: Any, steps: int, column: str = "returns", **how: Any
    ) -> Array:
        """One column of a new simulated path."""
        return model.simulate(params, self.steps(steps), rng=self.rng, **how)[column].to_numpy()

    def paths(
        self, model: VolatilityModel, params: Any, steps: int, column: str = "returns", **how: Any
    ) -> Iterator[Array]:
        """A path for each seed, one at a time to keep memory small."""
        return (self.path(model, params, steps, column, **how) for _ in range(self.seeds))

    def calibrations(
        self, model: QKernelARCH | ThresholdMemoryARCH, q_method: str = "likelihood"
    ) -> list[MomentCalibration]:
        """Calibrations from the first few seeds; each already rests on thousands of paths."""
        count = min(self.seeds, _MOST_CALIBRATIONS)
        return [
            model.calibrate(q_method=q_method, rng=self.rng, progress=False) for _ in range(count)
        ]

    def figure(
        self, subject: str, title: str, rows: int = 1, columns: int = 2, width: float = 4.2
    ) -> Any:
        """The axes of a new figure, which is saved under the name of its subject."""
        size = (max(width * columns, 6.4), 0.74 * width * rows + 0.5)
        figure = self.figures[subject] = Figure(figsize=size, layout="constrained")
        figure.suptitle(title + "\n(a quick run, too short to compare with the paper)" * self.quick)
        return figure.subplots(rows, columns)


def read_ftse(path: str | os.PathLike[str]) -> pd.Series:
    """The returns of the feedback paper's FTSE sample, from the user's file."""
    returns = read_returns(path)
    wanted = f"{option('ftse')} must hold daily closes of the FTSE 100 from 1985 to 2009"
    if not isinstance(returns.index, pd.DatetimeIndex):
        raise ValueError(f"{wanted}, but {path} has no dates.")
    sample = returns.loc["1985-01-03":"2009-12-31"]
    if len(sample) < 6000:  # 25 years of trading days, less some for holes
        remedy = either("InverseGammaFeedback(returns).calibrate()", "volfit calibrate")
        raise ValueError(
            f"{wanted}, at least 6,000 of them; {path} has {len(sample):,}. For another sample "
            f"use {remedy}."
        )
    return sample
