"""Noisy log factors, drawn towards what the others foretell as far as they are noise.

Each function gives the smoothed values and the degrees of freedom that they take.
"""

import numpy as np
from scipy import ndimage

from volfit.numerics.arrays import Array

_WAVES = 6
_MOST_SHAPES = 12
_SHARP = 4.0  # standard errors from one factor to the next


def shrunk(values: Array, noise: Array) -> tuple[Array, float]:
    """Values with these variances, drawn towards their mean, as by DerSimonian and Laird."""
    if len(values) < 2:
        return values, float(len(values))
    weights = 1 / noise
    mean = np.average(values, weights=weights)
    excess = weights @ (values - mean) ** 2 - (len(values) - 1)
    signal = max(excess, 0.0) / (weights.sum() - weights @ weights / weights.sum())
    kept = signal / (signal + noise)
    return mean + kept * (values - mean), 1 + kept.mean() * (len(values) - 1)


def through_the_day(values: Array, noise: Array, openings: Array) -> tuple[Array, float]:
    """The factors of a day's bars in order, where a session starts at each of the `openings`.

    A kernel would blur the steep fall after an open and the rise to a close, so these are first
    taken out.
    """
    outline, shapes = _outline(values, noise, openings)
    if 4 * shapes > len(values):  # so few bars, and so unlike, that they say little of each other
        return values, len(values)
    rest, df = _near_neighbours(values - outline, noise)
    return outline + rest, min(df + shapes, len(values))


def _shapes(values: Array, noise: Array, openings: Array) -> Array:
    """Slow waves; and steps and ramps, from each edge of a session and the sharpest changes."""
    size = len(values)
    places = np.arange(size)
    # In extended hours, the main session's open and close are the day's largest rise and fall.
    steps = np.diff(values, prepend=values[0]) / np.sqrt(noise + np.roll(noise, 1))
    starts = {*openings, *np.flatnonzero(steps >= max(steps.max(), _SHARP))}
    ends = {*(openings - 1) % size, *np.flatnonzero(steps <= min(steps.min(), -_SHARP)) - 1}
    distances = [places - start for start in starts] + [end - places for end in ends]
    ramps = [
        (away >= 0) * np.maximum(1 - away / length, 0) ** power
        for away in distances
        for length in np.unique(np.geomspace(1, max(size / 3, 1), 12).round())
        for power in (1, 3)
    ]
    angles = np.outer(np.arange(1, _WAVES + 1), np.pi * (places + 0.5) / size)
    # A day without a pause has no ends, so its waves need every phase.
    waves = [*np.cos(angles), *np.sin(angles[: 0 if len(openings) else None])]
    return np.array([*ramps, *(away >= 0 for away in distances), *waves])


def _outline(values: Array, noise: Array, openings: Array) -> tuple[Array, int]:
    """The regression on those shapes that stand out of the noise, taken one by one."""
    root = noise**-0.5
    shapes, scaled = _shapes(values, noise, openings) * root, values * root

    def beyond(taken: list[int]) -> tuple[Array, Array]:
        """What these shapes leave of the values, and how much of that each other explains."""
        basis = np.linalg.qr(np.vstack([root, shapes[taken]]).T)[0]
        left = scaled - basis @ (scaled @ basis)
        squares = np.sum(shapes**2, axis=1) - np.sum((shapes @ basis) ** 2, axis=1)
        return left, (shapes @ left) ** 2 / np.maximum(squares, 1e-6)

    taken: list[int] = []
    while len(taken) < _MOST_SHAPES and (gains := beyond(taken)[1]).max() > 2 * np.log(len(gains)):
        taken.append(int(gains.argmax()))
    return values - beyond(taken)[0] / root, len(taken)


def _near_neighbours(values: Array, noise: Array) -> tuple[Array, float]:
    counts = 1 / noise

    def curve(width: float, weights: Array) -> Array:
        """At each time, the weighted mean of the others nearby."""
        reach = np.arange(-round(3 * width), round(3 * width) + 1)
        kernel = np.exp(-((reach / width) ** 2) / 2) * (reach != 0)
        total, weight = (
            ndimage.convolve1d(x, kernel, mode="constant") for x in (weights * values, weights)
        )
        return np.where(weight > 0, total / np.maximum(weight, 1e-300), values)

    widths = np.geomspace(0.7, min(max(len(values) / 4, 1), 200), 8)
    threshold, is_spike = 2 * np.log(len(values) + 1) * noise, np.zeros(len(values), bool)
    for _ in range(2):  # a spike, such as a scheduled release, must not raise its neighbours
        curves = np.array([curve(width, counts * ~is_spike) for width in widths])
        errors = np.abs(values - curves) @ counts
        # The smoothest curve that foretells each factor from the others about as well as any.
        best = np.flatnonzero(errors <= errors.min() * (1 + 0.4 / np.sqrt(len(values))))[-1]
        near, width = curves[best], widths[best]
        # A mean's cube root, unlike its logarithm, is about normal even if it is of few returns.
        squares = (3 * np.expm1((values - near) / 3)) ** 2
        is_spike = squares > 2 * threshold
    signal = max(np.average(np.minimum(squares, 2 * threshold) - noise, weights=counts), 0.0)
    kept = np.maximum(signal / (signal + noise), 1 - threshold / np.maximum(squares, 1e-12))
    return near + kept * (values - near), np.sum(kept + (1 - kept) / (np.sqrt(2 * np.pi) * width))
