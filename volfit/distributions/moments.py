"""Moments for limits on persistence, remembered since a search asks again and again."""

from functools import lru_cache

from volfit.distributions.base import Distribution


@lru_cache(maxsize=16)
def downside_share(dist: Distribution) -> float:
    """E[Z²; Z < 0]."""
    return dist.downside_share()


@lru_cache(maxsize=16)
def half_moments(dist: Distribution, power: float) -> tuple[float, ...]:
    """As `half_moments`, but very large in place of infinite, so that a search can back off."""
    return tuple(min(moment, 1e12) for moment in dist.half_moments(power))
