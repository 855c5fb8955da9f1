"""The fits behind a ranking, in a form that pandas can carry in ``attrs``."""

from collections.abc import Mapping
from typing import Any, Self

from volfit.api.results import VolatilityResults


class Fits(Mapping[str, VolatilityResults], tuple):  # type: ignore[misc]
    """Results by name, read-only.

    Parquet and Feather write ``attrs`` as JSON, which cannot hold a fit. So this is also the tuple
    of its names, and JSON sees that.
    """

    _by_name: dict[str, VolatilityResults]

    def __new__(cls, by_name: Mapping[str, VolatilityResults]) -> Self:
        fits = tuple.__new__(cls, by_name)
        fits._by_name = dict(by_name)
        return fits

    # Mapping comes first, and leaves these two abstract.
    __iter__, __len__ = tuple.__iter__, tuple.__len__

    def __getitem__(self, name: str) -> VolatilityResults:  # type: ignore[override]
        return self._by_name[name]

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __repr__(self) -> str:
        return repr(self._by_name)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._by_name,)

    def __deepcopy__(self, memo: Any) -> Self:
        # pandas copies attrs at each step, and the fits hold all their data.
        return self
