"""Paths of correlated returns: the recursion draws the shocks, and each margin scales its own."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volfit.forecasting.simulation import check_size
from volfit.inputs.arguments import Seed, read_rng, whole_number
from volfit.numerics.arrays import Array
from volfit.portfolio.correlations import Dynamics


class Process(NamedTuple):
    """Recursions whose sum gives the correlations, with the intercept and first Q of each."""

    dynamics: Sequence[Dynamics]
    intercepts: Sequence[Array]
    states: Sequence[Array]
    nu: float
    #: What turns residuals into the part that the main principal components explain.
    projection: Array | None = None

    def shocks(self, steps: int, paths: int, rng: np.random.Generator) -> Array:
        """Standardised residuals, by step, path and asset."""
        states = [np.tile(state, (paths, 1, 1)) for state in self.states]
        z = rng.standard_normal((steps, paths, len(self.states[0])))
        if self.nu < np.inf:
            z *= np.sqrt((self.nu - 2) / rng.chisquare(self.nu, (steps, paths, 1)))
        for today in z:
            q = np.sum(states, axis=0)
            scale = np.sqrt(q.diagonal(axis1=1, axis2=2))
            today[:] = (np.linalg.cholesky(q) @ today[..., None])[..., 0] / scale
            for state, each, intercept in zip(states, self.dynamics, self.intercepts, strict=True):
                x = today * scale if each.corrected else today
                common = x @ self.projection if each.f else x
                state *= each.b
                state += intercept
                for weight, y in ((each.a, x), (each.g, np.minimum(x, 0)), (each.f, common)):
                    if weight:
                        state += weight * y[:, :, None] * y[:, None, :]
        return z


def simulate(
    process: Process,
    margins: Mapping[Any, Callable[..., pd.DataFrame]],
    nsimulations: int,
    repetitions: int | None,
    burn: int,
    rng: Seed,
) -> pd.DataFrame:
    """What each asset's ``simulate``, in `margins`, makes of its shocks."""
    steps = whole_number("nsimulations", nsimulations) + whole_number("burn", burn, 0)
    paths = 1 if repetitions is None else whole_number("repetitions", repetitions)
    check_size(paths * len(margins) * max(steps, len(margins)), 0)
    generator = read_rng(rng)
    z = process.shocks(steps, paths, generator)
    tables = [
        draw(steps, repetitions=repetitions, rng=generator, innovations=z[:, :, i]).iloc[burn:]
        for i, draw in enumerate(margins.values())
    ]
    tables = [table.reset_index(drop=True) for table in tables]
    parts = {
        name: pd.concat([table[name] for table in tables], axis=1, keys=list(margins))
        for name in ("returns", "variance")
    }
    return pd.concat(parts, axis=1)
