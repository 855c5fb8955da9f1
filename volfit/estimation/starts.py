"""The fixed spread of points that a search sets out from."""

import math
from functools import lru_cache

import numpy as np

from volfit.estimation.problem import Problem, coordinates, region_of
from volfit.filtering.specification import Specification
from volfit.numerics.arrays import Array


@lru_cache(maxsize=256)
def _spread(specification: Specification) -> Array:
    """The starts as points, the most promising first. NaN is to be filled in."""
    process, dist = specification.process, specification.dist_type
    first, *others = (dict.fromkeys(process.names, 0.0) | {**each} for each in process.starts())
    names = [parameter.name for parameter in dist.parameters]
    usual, *shapes = (dict(zip(names, shape, strict=True)) for shape in dist.starts)
    starts = [first | usual, *others, *specification.mean.ridge_starts()]
    starts += [own | shape for shape in shapes for own in (first, {})]
    params = [[start.get(name, math.nan) for name in specification.names] for start in starts]
    return coordinates(region_of(specification).kinds, np.array(params))


def _within_limits(problem: Problem, points: Array) -> Array:
    """The points, moved within the linear limits; those that cannot be are left out."""
    if problem.fixed:
        points = np.array([problem.point(problem.params(point)) for point in points])
    points = np.minimum(np.maximum(points, problem.box[0]), problem.box[1])
    if not (points.dot(problem.rows.T) > problem.limits).any():
        return points
    found = (point for point in map(problem.feasible, points) if point is not None)
    return np.array([*found]).reshape(-1, points.shape[1])


def first_start(problem: Problem) -> Array:
    """The least-squares mean, with the usual variance parameters and shape."""
    point, likelihood = _spread(problem.specification)[0].copy(), problem.likelihood
    point[: problem.specification.k_mean] = likelihood.least_squares(len(likelihood.data.returns))[
        0
    ]
    return problem.point(problem.params(point)) if problem.fixed else point


def further_starts(problem: Problem, base: Array) -> Array:
    """The next starts, which take what they leave open from the point `base`."""
    points = _spread(problem.specification)[1:]
    return (
        _within_limits(problem, np.where(np.isnan(points), base, points)) if len(points) else points
    )
