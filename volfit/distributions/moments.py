"""Moments for limits on persistence, remembered since a search asks again and again."""

from functools import lru_cache

from volfit.distributions.law import Law


@lru_cache(maxsize=16)
def downside_share(law: Law) -> float:
    """E[Z²; Z < 0]."""
    return law.downside_share()


@lru_cache(maxsize=16)
def half_moments(law: Law, power: float) -> tuple[float, ...]:
    """As `Law.half_moments`; one that is infinite is very large, which a search can back off."""
    return tuple(min(moment, 1e12) for moment in law.half_moments(power))
