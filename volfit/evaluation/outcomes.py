"""What the tests of forecasts return."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class AccuracyTest:
    """The outcome of a Diebold-Mariano test.

    Attributes
    ----------
    statistic : float
        Negative when the first forecast has the lower mean loss.
    pvalue : float
        The p-value against `alternative`.
    mean_difference : float
        The mean of the first loss less the second.
    alternative : str
        ``"two-sided"``, ``"less"`` or ``"greater"``.
    lags : int
        The lags in the estimate of the long-run variance.
    nobs : int
        The number of forecasts.
    """

    statistic: float
    pvalue: float
    mean_difference: float
    alternative: str
    lags: int
    nobs: int

    def __repr__(self) -> str:
        return (
            f"Diebold-Mariano ({self.alternative}): statistic {self.statistic:.3f}, "
            f"p-value {self.pvalue:.4g}; mean loss difference {self.mean_difference:.4g} "
            f"over {self.nobs:,} forecasts"
        )


@dataclass(frozen=True, repr=False)
class Backtest:
    """The outcome of a backtest of value at risk or expected shortfall.

    Attributes
    ----------
    name : str
        The test.
    statistic : float
        The test's statistic.
    pvalue : float
        Small when the forecasts do not fit the returns.
    breaches : int
        The number of losses beyond the value at risk.
    expected_breaches : float
        The tail probability times `nobs`.
    nobs : int
        The number of forecasts.
    """

    name: str
    statistic: float
    pvalue: float
    breaches: int
    expected_breaches: float
    nobs: int

    def __repr__(self) -> str:
        return (
            f"{self.name}: statistic {self.statistic:.3f}, p-value {self.pvalue:.4g}; "
            f"{self.breaches:,} of {self.nobs:,} forecasts breached, "
            f"{self.expected_breaches:,.1f} expected"
        )


@dataclass(frozen=True, repr=False)
class UniformityTest:
    """The outcome of a test of probability integral transforms.

    Attributes
    ----------
    statistic : float
        Anderson and Darling's distance from the uniform distribution.
    pvalue : float
        Small when the forecast distributions do not fit the returns.
    nobs : int
        The number of forecasts.
    """

    statistic: float
    pvalue: float
    nobs: int

    def __repr__(self) -> str:
        return (
            f"Anderson-Darling uniformity: statistic {self.statistic:.3f}, "
            f"p-value {self.pvalue:.4g} over {self.nobs:,} forecasts"
        )
