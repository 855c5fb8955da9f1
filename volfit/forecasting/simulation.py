"""Paths of returns and variances, from a cold start or from the end of a sample."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from volfit.filtering.likelihood import Likelihood
from volfit.filtering.specification import Specification
from volfit.inputs.sample import as_numbers
from volfit.numerics.arrays import NO_ROWS, Array
from volfit.output.notes import Note
from volfit.output.wording import option

MAX_KEPT = 50_000_000  # values of each column that a simulation may return
MAX_STEPS = 2_000_000_000  # steps that it may take, those burnt and thinned out included
_CHUNK = 1 << 16  # steps drawn at once: what keeps memory constant when thinning

Draw = Callable[[np.random.Generator, tuple[int, ...]], Array]


class Origin(NamedTuple):
    """All that the future needs from the past."""

    variance_state: Array
    mean_state: Array


class Regressors(NamedTuple):
    """Regressors at each step, a row each."""

    exog: Array = NO_ROWS
    variance_exog: Array = NO_ROWS
    #: The seasonal factors, by which forecasts multiply what the model gives.
    factors: Array | None = None
    #: What to warn of.
    notes: tuple[Note, ...] = ()

    def with_factors(self, factors: Array) -> "Regressors":
        """These for a model of the returns over `factors`."""
        exog = self.exog / factors if len(self.exog) else self.exog
        return self._replace(exog=exog, factors=factors)


def cold_origin(
    specification: Specification, params: Array, v0: float, like: Likelihood | None = None
) -> Origin:
    """The origin before any return, from the variance v0; a measure behaves as in `like`."""
    own, dist = params[specification.own], specification.dist(params)
    state = specification.process.initial_state(own, dist, v0)
    state = like.informed(params, state) if like else state
    return Origin(state, np.zeros(specification.mean.order))


def check_size(kept: int, taken: int, most_kept: int = MAX_KEPT) -> None:
    """Refuse a simulation that would exhaust memory or patience."""
    if kept > most_kept:
        raise ValueError(
            f"Steps times repetitions is {kept:,}, above the limit of {most_kept:,}. Ask for "
            "fewer, or simulate in batches."
        )
    if taken > MAX_STEPS:
        raise ValueError(
            f"With burn and thin this takes {taken:,} steps, above the limit of {MAX_STEPS:,}. "
            "Ask for fewer, or simulate in batches."
        )


def read_innovations(innovations: Any, paths: int, steps: int) -> Array:
    """A user's innovations, which have a row a step, with a row a path."""
    z = as_numbers(innovations, "innovations")
    z = z.reshape(-1, 1) if z.ndim < 2 else z
    if z.ndim > 2 or not 0 < len(z) <= steps or z.shape[1] not in (1, paths):
        raise ValueError(
            f"{option('innovations')} must have a row for each of at most {steps:,} steps, and one "
            f"column or one for each of the {paths:,} repetitions; got shape {z.shape}."
        )
    if not np.isfinite(z).all():
        raise ValueError(
            f"{option('innovations')} must be finite. To draw the later steps, give fewer rows."
        )
    return np.broadcast_to(z.T, (paths, len(z)))


def _spans(first: int, last: int, length: int) -> Iterator[tuple[int, int]]:
    return ((start, min(start + length, last)) for start in range(first, last, length))


def _between(rows: Array, start: int, stop: int) -> Array:
    """The regressors over a span; their means while burning in, when steps are negative."""
    if not len(rows):
        return rows
    if start < 0:
        return np.repeat(rows.mean(axis=1, keepdims=True), stop - start, axis=1)
    return np.ascontiguousarray(rows[:, start:stop])


def simulate_paths(
    specification: Specification,
    params: Array,
    origin: Origin,
    shape: tuple[int, int],
    regressors: Regressors,
    rng: np.random.Generator,
    burn: int = 0,
    thin: int = 1,
    draw: Draw | None = None,
    given: Array = NO_ROWS,
    with_measure: bool = False,
) -> Array:
    """Returns stacked on their variances, each of `shape`: a row a path, a column a step.

    With `with_measure`, the process's `extras`, such as a measure, are further layers.
    The innovations are those `given` for the first steps after the burn, and drawn for the rest.
    A path that overflows is left not finite, for the caller to report.
    """
    mean, process = specification.mean, specification.process
    mean_params, own = params[: specification.k_mean], params[specification.own]
    dist = specification.dist(params)
    draw = draw or dist.draw
    paths, steps = shape
    spans = [*_spans(-burn, 0, _CHUNK), *_spans(0, steps * thin, _CHUNK)]
    batch = max(1, 4 * _CHUNK // (burn + steps * thin + len(origin.variance_state)))
    layers = np.empty((2 + with_measure * len(process.extras), *shape))
    for first_path, last_path in _spans(0, paths, batch):
        count = last_path - first_path
        states = process.branch(origin.variance_state, count, rng)
        mean_states = np.tile(origin.mean_state, (count, 1))
        for start, stop in spans:
            known = given[first_path:last_path, max(start, 0) : max(stop, 0)]
            z = draw(rng, (count, stop - start - known.shape[1]))
            if known.size:
                z = np.hstack([known, z])
            variance_exog = _between(regressors.variance_exog, start, stop)
            variance, *extras = process.simulate_all(
                own, dist, states, z, variance_exog, rng, start
            )
            errors, mean_states = mean.errors(mean_params, z * np.sqrt(variance), mean_states)
            if start < 0:
                continue
            design = mean.design(_between(regressors.exog, start, stop), stop - start)
            errors += mean.level(mean_params, design) + mean.premium(mean_params, variance)
            kept = np.s_[:, (-start - 1) % thin :: thin]
            place = np.s_[first_path:last_path, start // thin : stop // thin]
            for layer, values in zip(layers, [errors, variance, *extras], strict=False):
                layer[place] = values[kept]
    return layers
