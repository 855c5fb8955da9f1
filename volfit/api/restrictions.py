"""statsmodels' tests of linear restrictions, on estimates of which some have no standard error."""

import math
import re
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from volfit.numerics.arrays import Array
from volfit.output.warning_filters import users_filters_first

with users_filters_first():
    from statsmodels.base.model import LikelihoodModelResults

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def _quoted(name: Any) -> Any:
    """A name that is a number goes in backticks, or the parser would take that number for it."""
    return f"`{name}`" if isinstance(name, str) and _NUMBER.fullmatch(name) else name


def _spelled_out(restriction: str, names: list[str]) -> str:
    """Numbers are numbers, except on the left of a restriction that would else name nothing."""
    numeric = [name for name in names if _quoted(name) != name]
    if not numeric or any(_quoted(name) in restriction for name in names):
        return restriction
    left, equals, right = restriction.partition("=")
    if any(number[0] in numeric for number in _NUMBER.finditer(right)):
        raise ValueError(
            f"In {restriction.strip()!r} a number may be a regressor or a value. Put the names of "
            f"regressors in backticks, as in '`{numeric[-1]}` = 0'."
        )
    left = _NUMBER.sub(lambda found: _quoted(found[0]) if found[0] in numeric else found[0], left)
    return left + equals + right


class Unlabelled(LikelihoodModelResults):
    """The estimates as arrays, which statsmodels' tests need."""

    df_resid = math.inf

    def __init__(self, names: list[str], params: Array, cov: Array) -> None:
        self._names, quoted = names, list(map(_quoted, names))
        model = SimpleNamespace(data=SimpleNamespace(param_names=quoted, cov_names=quoted))
        super().__init__(model, params, cov)

    def _read(self, r_matrix: Any) -> Any:
        if isinstance(r_matrix, str):
            return ",".join(_spelled_out(each, self._names) for each in r_matrix.split(","))
        if isinstance(r_matrix, Mapping):
            return {_quoted(name): value for name, value in r_matrix.items()}
        if isinstance(r_matrix, list | tuple) and all(isinstance(each, str) for each in r_matrix):
            return list(map(self._read, r_matrix))
        return r_matrix

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test each restriction on its own."""
        return super().t_test(self._read(r_matrix), cov_p, use_t)

    def cov_params(self, r_matrix: Any = None, *args: Any, cov_p: Any = None, **kwargs: Any) -> Any:
        """The covariance of the estimates, or of combinations of them."""
        cov = np.asarray(self.normalized_cov_params if cov_p is None else cov_p)
        if r_matrix is not None:
            # A parameter without a standard error spoils only the tests that involve it.
            involved = np.isnan(np.diag(cov)) & np.atleast_2d(r_matrix).any(axis=0)
            if involved.any():
                name = self._names[involved.argmax()]
                raise ValueError(f"{name} has no standard error to test with; see the summary.")
            cov = np.nan_to_num(cov)
        return super().cov_params(r_matrix, *args, cov_p=cov, **kwargs)

    def _restrictions(self, r_matrix: Any) -> Array:
        """The matrix that restrictions spell: its columns are their effects on unit vectors."""
        units = np.eye(len(self.params))
        probes = (Unlabelled(self._names, unit, units) for unit in units)
        return np.column_stack([probe.t_test(r_matrix).effect for probe in probes])

    def wald_test(
        self, r_matrix: Any, cov_p: Any = None, invcov: Any = None, **options: Any
    ) -> Any:
        """Test the restrictions jointly."""
        if invcov is None:
            # In small units a raw covariance looks singular, so invert the correlations.
            cov = self.cov_params(self._restrictions(r_matrix), cov_p=cov_p)
            sizes = np.sqrt(np.outer(np.diag(cov), np.diag(cov)))
            if sizes.all() and np.linalg.matrix_rank(cov / sizes) == len(cov):
                invcov = np.linalg.inv(cov / sizes) / sizes
        return super().wald_test(self._read(r_matrix), cov_p, invcov, **options)
