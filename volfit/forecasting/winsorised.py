"""Means over simulated paths that do not rest on the few most extreme."""

from collections.abc import Callable

import numpy as np

from volfit.numerics.arrays import Array
from volfit.output.notes import ForecastWarning, Note

#: A share of the paths, and the factor by which those may raise a mean that still counts as stable.
#: Tails with a mean stay well within these; it takes an infinite mean, or nearly, to pass them.
_LIMITS = ((0.001, 4 / 3), (0.01, 2.0), (0.1, 4.0), (0.5, 100.0))


def winsorised(values: Array, share: float) -> Array:
    """The values, with this share of each row's largest lowered to the next."""
    place = -int(share * values.shape[1]) - 1
    return np.minimum(values, np.partition(values, place, axis=1)[:, [place]])


def stable_mean(
    values: Array, mean: Callable[[Array], Array], tail: float = 0.01
) -> tuple[Array, float]:
    """The `mean` of values with a row a step and a column a path, and the share that was capped.

    That share is 0 unless the largest values carry the mean. Then it is the winsorised mean, with
    as few of them capped as will do. The first to be tried are a tenth of `tail`.
    """
    found, capped, paths = mean(values), 0.0, values.shape[1]
    for share, factor in _LIMITS:
        share *= tail / 0.01
        if not 0 < int(share * paths) <= paths / 2:
            continue
        calmer = mean(winsorised(values, share))
        if (found <= factor * calmer).all():
            break
        found, capped = calmer, share
    return found, capped


def capped_note(what: str, share: float) -> Note:
    """Say that `what` is a winsorised mean."""
    text = (
        f"The {what} rests on a few extreme simulated paths and may be infinite, so it is given "
        f"with the largest {100 * share:.3g}% of them lowered to the next. Intervals and value at "
        "risk are not affected; rely on them, or forecast fewer steps."
    )
    return Note("extreme_paths", text, ForecastWarning)
