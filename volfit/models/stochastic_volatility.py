"""The log-normal stochastic volatility model, on the grid filter of the latent models."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Unpack

import numpy as np

from volfit.api.model import Options, VolatilityModel
from volfit.distributions.base import Distribution
from volfit.distributions.normal import Normal
from volfit.filtering.stepwise import State
from volfit.inputs.arguments import flag
from volfit.inputs.parameters import POSITIVE, Parameter
from volfit.models.latent.grid import MAX_STATES, REACH, Grid
from volfit.models.latent.process import LatentProcess
from volfit.models.latent.results import LatentResults
from volfit.numerics.arrays import Array
from volfit.numerics.jit import kernel
from volfit.numerics.loops import LANES

_SPREADS = 8.0  # stationary standard deviations on each side of the narrowest grid
_FARTHEST = 20.0  # |x|: a volatility of twenty thousand times the usual one


class _LogGrid(Grid):
    """Evenly spaced values of -x, for phi and sigma_eta. It may stretch `below` or `above`."""

    k_params = 2

    def __init__(self, params: Array, below: float = 1.0, above: float = 1.0) -> None:
        self.params, self._stretches = params, (below, above)
        self._spread = params[1] / math.sqrt(1 - params[0] ** 2)
        width = self.width(params)
        # A return that takes a long step fixes its end the more sharply. Above 0.4 the density of
        # a return, and not a step, is what needs resolving.
        sharpness = below ** (0.25 if below <= 1.1 else 0.6)  # only a crash widens it twice
        self.spacing = min(2 ** (math.floor(8 * math.log2(0.9 * width / sharpness)) / 8), 0.4)
        self.reach, self.least_density = REACH * width * below, 12 - (REACH * below) ** 2 / 2
        most = min(_FARTHEST / self.spacing, MAX_STATES / 2) // (half := LANES // 2)
        lower, upper = (
            half * min(math.ceil(_SPREADS * self._spread * each / self.spacing / half), most)
            for each in self._stretches
        )
        self._has_room = lower < half * most, upper < half * most
        self.places = self.spacing * np.arange(-lower, upper + (lower + upper) % LANES)
        self.u = np.exp(self.places / 2)
        self.highest_mean = math.exp((self.places[-1] - 2 * self._spread) / 2)

    def widened(self, bottom: bool, top: bool) -> Grid | None:
        grows = np.logical_and((bottom, top), self._has_room)
        # The extremes of a long sample need a little more room, and half as much again would
        # double the time.
        factors = np.where(np.equal(self._stretches, 1), 1.1, 1.5) ** grows
        return type(self)(self.params, *(self._stretches * factors)) if grows.any() else None

    @staticmethod
    def width(params: Any) -> Any:
        """The standard deviation of a step, given the return."""
        return params[1]

    @staticmethod
    def centre(params: Any, places: Any, z: Any) -> Any:
        return params[0] * places

    def log_moves(self, sources: Array, targets: Array) -> list[Array]:
        phi, sigma_eta = self.params
        eta = (self.places[targets] - phi * self.places[sources]) / sigma_eta
        return [-(eta**2) / 2, eta * self.places[sources] / sigma_eta, eta**2 / sigma_eta]

    @cached_property
    def stationary(self) -> Array:
        (phi, sigma_eta, *rho), z = self.params, self.places / self._spread
        dist = np.exp(Normal().logpdf(z)) * self.spacing / self._spread
        by_log_spread = np.outer([phi / (1 - phi**2), 1 / sigma_eta, *[0] * len(rho)], z**2 - 1)
        return dist * np.vstack([np.ones(len(z)), by_log_spread])


class _LeveragedGrid(_LogGrid):
    """The same with rho: the innovation tells part of the coming step."""

    k_params = 3
    follows_shocks = True

    @staticmethod
    def width(params: Any) -> Any:
        return params[1] * np.sqrt(1 - params[2] ** 2)

    @staticmethod
    def centre(params: Any, places: Any, z: Any) -> Any:
        return params[0] * places - params[1] * params[2] * z

    @staticmethod
    def step_density(params: Any, gap: Any) -> Any:
        sharpness = 1 / _LeveragedGrid.width(params)
        return np.exp(Normal().logpdf(gap * sharpness)) * sharpness


@kernel
def _autoregress(phi: float, coming: Array, steps: Array) -> None:
    """Overwrite each row of steps with the path from `coming`, which is left at its next value."""
    for path in range(len(coming)):
        for t in range(steps.shape[1]):
            steps[path, t], coming[path] = coming[path], phi * coming[path] + steps[path, t]


@dataclass(frozen=True)
class LogNormalProcess(LatentProcess):
    """The process. Its scale is ``sigma²``, and its precision ``exp(-x)``."""

    @property
    def label(self) -> str:
        return "StochasticVolatility" + "(leverage)" * self.leverage

    def declare(self) -> list[Parameter]:
        plain = [
            Parameter("sigma", 1e-4, 1e2, 1, coordinate="log", max_step=0.5, domain=POSITIVE),
            Parameter("phi", -0.999, 0.9999, coordinate="log gap", max_step=1.0, profiled=True),
            Parameter("sigma_eta", 1e-4, 5.0, coordinate="log", max_step=0.7, search_bounds=(5.0,)),
        ]
        return plain + [Parameter("rho", -0.99, 0.99, max_step=0.4)] * self.leverage

    def starts(self) -> list[Mapping[str, float]]:
        usual = {"sigma": 0.8, "phi": 0.975, "sigma_eta": 0.18, "rho": -0.3}
        others = (0.6, 0.6), (-0.3, 0.6)
        as_found = dict.fromkeys(usual, math.nan)
        return [usual, *(as_found | {"phi": phi, "sigma_eta": size} for phi, size in others)]

    def variance(self, p: Any, state: State) -> Any:
        return p.sigma**2

    def grid(self, params: Array) -> Grid:
        return (_LeveragedGrid if self.leverage else _LogGrid)(params[1:])

    def precisions(self, params: Array, coming: Array, z: Array, rng: np.random.Generator) -> Array:
        rho, x = params[3] if self.leverage else 0.0, -np.log(coming)
        paths = params[2] * (rho * z + math.sqrt(1 - rho**2) * rng.standard_normal(z.shape))
        _autoregress(params[1], x, paths)
        coming[:] = np.exp(-x)
        return np.exp(-paths)

    def persistence(self, params: Array, dist: Distribution) -> float:
        """The autocorrelation of the log variance."""
        return float(params[1])

    def _is_gaussian(self, params: Array, dist: Distribution) -> bool:
        """Whether x is: with leverage it inherits the innovations' tails."""
        return not self.leverage or params[3] == 0 or isinstance(dist, Normal)

    def typical_variance(self, params: Array, dist: Distribution, regressors: Array) -> float:
        return float(params[0] ** 2)

    def long_run_variance(
        self, params: Array, dist: Distribution, regressors: Array
    ) -> float | None:
        if not self._is_gaussian(params, dist):
            return None
        return float(params[0] ** 2 * np.exp(params[2] ** 2 / (1 - params[1] ** 2) / 2))

    def expected_variance(
        self, params: Array, dist: Distribution, state: Array, steps: int, regressors: Array
    ) -> Array | None:
        if not self._is_gaussian(params, dist):
            return None
        (sigma, phi, sigma_eta, *_), (u, probabilities) = params, np.split(state[1:], 2)
        kept = phi ** np.arange(steps)
        from_now = np.array([probabilities @ u ** (-2 * share) for share in kept])
        return sigma**2 * from_now * np.exp(sigma_eta**2 * (1 - kept**2) / (1 - phi**2) / 2)


class StochasticVolatility(VolatilityModel, results=LatentResults, variants=({"leverage": True},)):
    """The stochastic volatility model with a log-normal variance.

    ``h[t] = sigma²·exp(x[t])``, where ``x[t+1] = phi·x[t] + sigma_eta·eta[t]`` for a standard
    normal eta. The variance is latent; the likelihood is the exact one of the returns alone, so it
    compares with the other models'.

    Parameters
    ----------
    endog, exog : array_like, optional
        The returns, and regressors in their mean.
    leverage : bool, default False
        Let ``eta[t] = rho·z[t] + √(1 - rho²)·w[t]``, where z is the return's innovation and w is
        standard normal. A negative rho is a leverage effect.
    **options
        The options of every model; see `VolatilityModel`.
    """

    def __init__(
        self,
        endog: Any = None,
        exog: Any = None,
        *,
        leverage: bool = False,
        **options: Unpack[Options],
    ) -> None:
        process = LogNormalProcess(flag("leverage", leverage))
        super().__init__(process, {"leverage": process.leverage}, endog, exog, **options)
