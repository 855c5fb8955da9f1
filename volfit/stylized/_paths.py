"""Measurements of paths simulated from a fitted model."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from volfit.numerics.arrays import Array
from volfit.output.notes import ForecastWarning, Note, warn

Measure = TypeVar("Measure")


def check_result(name: str, result: Any) -> None:
    """Raise unless `result` is the results of a model."""
    if not (hasattr(result, "simulate") and hasattr(result, "model")):
        raise ValueError(
            f"{name} must be a model's results, such as volfit.GARCH(returns).fit(); got "
            f"{type(result).__name__}."
        )


def measure_paths(
    result: Any,
    size: int,
    repetitions: int,
    generator: np.random.Generator,
    measure: Callable[[Array], Measure],
) -> list[Measure]:
    """Measure simulated paths one at a time, so that memory stays small and one may fail."""
    measures: list[Measure] = []
    failures, cause = 0, ""
    for _ in range(repetitions):
        try:
            path = result.simulate(size, rng=generator)["returns"].to_numpy(float, copy=True)
            if not np.abs(path).max() < 1e60:
                raise OverflowError("The returns passed 1e60.")
        except OverflowError as error:
            failures, cause = failures + 1, str(error)
            if 2 * failures > repetitions:
                raise OverflowError(
                    f"Over half of the paths simulated from {type(result.model).__name__} "
                    f"overflow, so it has no typical path; choose another model. {cause}"
                ) from None
        else:
            measures.append(measure(path))
    if failures:
        text = (
            f"{failures} of {repetitions} simulated paths overflowed and were left out, so the "
            f"comparison shows the model as calmer than it is. {cause}"
        )
        warn(Note("overflow", text, ForecastWarning), stacklevel=3)
    return measures
