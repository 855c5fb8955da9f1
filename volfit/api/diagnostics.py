"""Tests of whether a fit's innovations look as the model says they should."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from volfit.inputs.arguments import one_of, whole_number
from volfit.numerics.arrays import Array
from volfit.state.contract import SampleFit
from volfit.state.protocols import innovations_to_test


def _table(tests: dict[str, Any]) -> pd.DataFrame:
    rows = [[float(value) for value in test[:2]] for test in tests.values()]
    return pd.DataFrame(rows, index=list(tests), columns=["statistic", "pvalue"])


def _chosen(method: str | None, methods: tuple[str, ...]) -> str:
    """None stands for the default, as in statsmodels, where the argument is required."""
    return methods[0] if method is None else one_of("method", method, methods)


def _portmanteau(series: Array, lags: int, spent: int, box_pierce: bool) -> tuple[float, float]:
    """In linear time. That of statsmodels is quadratic, too slow for each summary."""
    centred, n, lag = series - series.mean(), len(series), np.arange(1, lags + 1)
    correlations = np.array([centred[k:] @ centred[:-k] for k in lag]) / (centred @ centred)
    statistic = n * np.sum(correlations**2 * (1 if box_pierce else (n + 2) / (n - lag)))
    return statistic, special.chdtrc(lags - spent, statistic)


def _engle(squares: Array, lags: int) -> tuple[float, float]:
    """The length times R² of squares on their lags, without a design that copies them."""
    centred, n = (squares - squares.mean()) / squares.max(), len(squares) - lags  # cannot overflow
    columns = [centred[k : k + n] for k in range(lags + 1)]
    sums = np.array([column.sum() for column in columns])
    moments = np.array([[a @ b for a in columns] for b in columns]) - np.outer(sums, sums) / n
    slopes = np.linalg.lstsq(moments[:-1, :-1], moments[-1, :-1], rcond=None)[0]
    statistic = n * (slopes @ moments[-1, :-1]) / moments[-1, -1]
    return statistic, special.chdtrc(lags, statistic)


class Diagnostics:
    """The residual tests of a results object. Each gives a row a test."""

    internal: SampleFit

    def _sample_for_tests(
        self, lags: int | None = None, least_default: int = 1
    ) -> tuple[Array, int]:
        z = innovations_to_test(self.internal)
        default = min(max(min(10, len(z) // 5), least_default), len(z) // 3)
        return z, whole_number("lags", default if lags is None else lags, 1, len(z) // 3)

    def _sample_for_portmanteau(self, lags: int | None = None) -> tuple[Array, int, int]:
        terms = self.internal.arma_terms
        z, lags = self._sample_for_tests(lags, least_default=terms + 5 if terms else 1)
        if lags <= terms:
            raise ValueError(
                f"lags must exceed the {terms} estimated ARMA terms, which each take a degree of "
                f"freedom; got {lags}."
            )
        return z, lags, terms

    def _default_tests(self) -> list[tuple[str, str, float, float]]:
        """The name, degrees of freedom, statistic and p-value of each that this sample allows."""
        rows: list[tuple[str, Any, pd.Series]] = []
        with suppress(ValueError):
            _, lags, terms = self._sample_for_portmanteau()
            table = self.test_serial_correlation()
            rows.append((f"Ljung-Box({lags}), innovations", lags - terms, table.iloc[0]))
            rows.append((f"Ljung-Box({lags}), squares", lags, table.iloc[1]))
        with suppress(ValueError):
            z, lags = self._sample_for_tests()
            rows.append((f"ARCH-LM({lags})", lags, self.test_heteroskedasticity().iloc[0]))
            rows.append(("Jarque-Bera normality", 2, self.test_normality().iloc[0]))
            joint = self.test_sign_bias().loc["joint"]
            rows.append(("Engle-Ng sign bias, F", f"3, {len(z) - 5}", joint))
        return [(name, str(df), row["statistic"], row["pvalue"]) for name, df, row in rows]

    def test_serial_correlation(
        self, method: str | None = "ljungbox", lags: int | None = None
    ) -> pd.DataFrame:
        """Test the innovations, and their squares, for autocorrelation.

        Parameters
        ----------
        method : {"ljungbox", "boxpierce"}, default "ljungbox"
            The portmanteau statistic.
        lags : int, optional
            The number of autocorrelations; by default 10, or 5 more than the ARMA terms.

        Returns
        -------
        DataFrame
            ``statistic`` and ``pvalue``, for ``innovations`` and ``squares``. The first loses a
            degree of freedom for each ARMA term that was estimated from these returns.
        """
        box_pierce = _chosen(method, ("ljungbox", "boxpierce")) == "boxpierce"
        z, lags, terms = self._sample_for_portmanteau(lags)
        of_levels = _portmanteau(z, lags, terms, box_pierce)
        of_squares = _portmanteau(z * z, lags, 0, box_pierce)
        return _table({"innovations": of_levels, "squares": of_squares})

    def test_heteroskedasticity(
        self, method: str | None = "archlm", lags: int | None = None
    ) -> pd.DataFrame:
        """Test for changes of variance that the model leaves over.

        Parameters
        ----------
        method : {"archlm", "breakvar"}, default "archlm"
            Engle's Lagrange multiplier test, or the first third of the sample against the last.
        lags : int, optional
            The number of lagged squares in Engle's test; 10 by default.

        Returns
        -------
        DataFrame
            ``statistic`` and ``pvalue``.
        """
        method = _chosen(method, ("archlm", "breakvar"))
        if method == "breakvar" and lags is not None:
            raise ValueError('lags applies to method="archlm" only.')
        z, lags = self._sample_for_tests(lags)
        squares, third = z * z, len(z) // 3
        if method == "breakvar":
            ratio = squares[-third:].sum() / squares[:third].sum()
            below = special.fdtr(third, third, ratio)
            return _table({method: (ratio, 2 * min(below, 1 - below))})
        return _table({method: _engle(squares, lags)})

    def test_normality(self, method: str | None = "jarquebera") -> pd.DataFrame:
        """Test whether the innovations are normal, whatever the model's distribution.

        Parameters
        ----------
        method : {"jarquebera"}
            The statistic.

        Returns
        -------
        DataFrame
            ``statistic``, ``pvalue``, ``skew`` and ``kurtosis``.
        """
        from statsmodels.stats.stattools import jarque_bera

        method = _chosen(method, ("jarquebera",))
        test = jarque_bera(self._sample_for_tests()[0])
        return _table({method: test}).assign(skew=test[2], kurtosis=test[3])

    def test_sign_bias(self) -> pd.DataFrame:
        """Engle and Ng's tests of whether falls and rises move the variance as the model says.

        Returns
        -------
        DataFrame
            ``statistic`` and ``pvalue``: t tests of ``sign``, ``negative size`` and
            ``positive size``, and the ``joint`` F test.
        """
        from statsmodels.regression.linear_model import OLS

        z = self._sample_for_tests()[0]
        last, fell = z[:-1], z[:-1] < 0
        if not 2 <= fell.sum() <= len(fell) - 2:
            raise ValueError(
                f"Sign bias needs both falls and rises, but {fell.sum()} of {len(fell)} residuals "
                "are negative. Fit a mean."
            )
        fit = OLS(z[1:] ** 2, np.column_stack([last**0, fell, fell * last, ~fell * last])).fit()
        names = "sign", "negative size", "positive size"
        each = {name: (fit.tvalues[i], fit.pvalues[i]) for i, name in enumerate(names, start=1)}
        return _table(each | {"joint": (fit.fvalue, fit.f_pvalue)})
