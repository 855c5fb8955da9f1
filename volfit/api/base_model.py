"""What all model classes share: they hold their data as ``internal``, and make results."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import Any, Generic, Protocol, Self, TypeVar

from volfit.numerics.arrays import Array
from volfit.state.contract import Forecaster


class _Data(Protocol):
    @property
    def endog(self) -> Array: ...


Held = TypeVar("Held", bound=_Data)
HeldForecaster = TypeVar("HeldForecaster", bound=Forecaster)


class Model(Generic[Held]):
    """The base of every model, of one series or of several."""

    #: For volfit's own use; not part of the public interface.
    internal: Held

    @property
    def nobs(self) -> int:
        """The number of observations."""
        return len(self.internal.endog)

    def _holding(self, internal: Held) -> Self:
        """The same model for other data."""
        model = copy.copy(self)
        model.internal = internal
        return model

    def _results(self, fit: Any) -> Any:
        """What users see of a fit to these data."""
        raise NotImplementedError

    @classmethod
    def _restored(cls, saved: dict[str, Any]) -> Any:
        """The results whose ``_saved`` gave these plain values."""
        raise NotImplementedError

    def _builder(self, options: Mapping[str, Any]) -> Callable[..., Any]:
        """A function that makes this model of other returns, given these `options` too."""
        raise ValueError(
            f"{self!r} cannot stand for models of other data. Give its class, with its options."
        )


class SeriesModel(Model[HeldForecaster]):
    """A model that forecasts one series: one process, an ensemble, or a portfolio's profit."""

    #: Whether `endog` is the returns that were given, and not something made from them.
    is_of_returns = True

    @property
    def endog(self) -> Array:
        """The series that is forecast, as a read-only array."""
        return self.internal.endog

    @property
    def endog_names(self) -> str:
        """Its name."""
        return self.internal.endog_names

    @property
    def param_names(self) -> list[str]:
        """The parameters' names, in the order of the results' ``params``."""
        return list(self.internal.param_names)
