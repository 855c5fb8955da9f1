"""What every calibration returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from volfit.calibration._baseline import Baseline
from volfit.inputs.arguments import flag, probability
from volfit.inputs.calendar import label_text
from volfit.numerics.arrays import Array
from volfit.output.notes import FitWarning, Note, warn
from volfit.output.tables import make_summary, number
from volfit.output.warning_filters import users_filters_first

with users_filters_first():
    from statsmodels.iolib.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Calibration(ABC):
    """Parameters chosen by a paper's own method; what a model's ``calibrate`` returns.

    Attributes
    ----------
    model : VolatilityModel
        The model that was calibrated.
    params : Series
        All of its parameters, ready for ``model.filter`` and ``model.simulate``.
    moments : DataFrame
        Features of the returns, a row each: in the ``data`` (or as given), and in the ``model``.
    notes : list of str
        What to bear in mind, as the summary prints it.
    """

    _method: str

    def __init__(
        self, baseline: Baseline, own: Array, moments: pd.DataFrame, notes: Sequence[str]
    ) -> None:
        self._baseline, self.model = baseline, baseline.model
        self.params = baseline.params_with(own)
        self.moments = moments
        self.notes = [*notes, *baseline.notes]

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={number(value, 5)}" for name, value in self.params.items())
        return f"<Calibration of {self.model.internal.specification.label}: {values}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def conf_int(self, alpha: float = 0.05, *, allow_for_bias: bool = True) -> pd.DataFrame:
        """An interval for each parameter, at level ``1 - alpha``.

        For simulated moments it spans the parameters that the data accept. The methods of `ARCH`
        and `InverseGammaFeedback` are biased, so theirs spans both the calibration's own sampling
        error, by a block jackknife, and the interval of ``fit()``, which has no such bias.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the coverage.
        allow_for_bias : bool, default True
            False leaves only the sampling error. That serves to compare calibrations, as of two
            markets at one window, but may miss the process's true parameter by far. Simulated
            moments have no bias to allow for.

        Returns
        -------
        DataFrame
            A row a parameter, with the lower limit in column 0 and the upper in column 1.
        """
        limits = self._limits(probability("alpha", alpha), flag("allow_for_bias", allow_for_bias))
        if limits is None:
            raise ValueError(
                "What this calibration matches was given, so it has no sampling error. Calibrate "
                "on returns, and let it be measured."
            )
        limits = limits.reindex(self.params.index.intersection(limits.index))
        if lacking := list(limits.index[limits[0].isna()]):
            text = f"No interval for {', '.join(lacking)}: on a bound, or the data accept no value."
            warn(Note("no_interval", text, FitWarning), stacklevel=2)
        return limits

    def _limits(self, alpha: float, allow_for_bias: bool) -> pd.DataFrame | None:
        own = self._own_limits(alpha, allow_for_bias)
        if own is None or not self.model.nobs:
            return own
        return own.combine_first(self._baseline.limits(alpha))

    def _reaching_fit(self, limits: pd.DataFrame, alpha: float) -> pd.DataFrame:
        """Intervals of positive parameters, widened to hold those of maximum likelihood."""
        both = pd.concat([limits, self._baseline.fitted_limits(alpha).loc[limits.index]], axis=1)
        return pd.DataFrame({0: both.min(axis=1).clip(lower=0), 1: both.max(axis=1)})

    def summary(self) -> Summary:
        """The parameters with their 95% intervals, and the data beside the model.

        Returns
        -------
        statsmodels.iolib.summary.Summary
        """
        model, specification = self.model, self.model.internal.specification
        left = [
            ("Model", specification.process.label),
            ("Mean", specification.mean.label),
            ("Distribution", specification.dist_type.label),
            ("Method", self._method),
        ]
        right = [("No. Observations", str(model.nobs))]
        if model.nobs:
            left.insert(0, ("Dep. Variable", model.endog_names))
            first, last = (label_text(model.internal.index[end]) for end in (0, -1))
            right += [("Sample", first), ("", f"to {last}")]
        tables = [_as_text(self._parameter_table(), 5), _as_text(self.moments, 4)]
        title = f"{type(model).__name__} Calibration"
        return make_summary(title, left, right + self._facts(), tables, self.notes)

    def plot(self, ax: Axes | None = None, *, figsize: tuple[float, float] | None = None) -> Figure:
        """Draw what the calibration rests on.

        That is the accepted region for simulated moments, the tail of the returns for `ARCH`, and
        B against the window for `InverseGammaFeedback`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        figsize : tuple, optional
            The width and height of a new figure, in inches.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from volfit.plots import canvas  # only now, for matplotlib is optional

        ax = canvas.get_axes(ax, figsize, (6.4, 4.8))
        self._draw(ax)
        return canvas.whole_figure(ax)

    def _parameter_table(self) -> pd.DataFrame:
        table = self._parameter_values().to_frame("coef")
        limits = self._limits(0.05, True)
        return (
            table if limits is None else table.join(limits.set_axis(["[0.025", "0.975]"], axis=1))
        )

    def _parameter_values(self) -> pd.Series:
        return self.params

    @abstractmethod
    def _own_limits(self, alpha: float, allow_for_bias: bool) -> pd.DataFrame | None:
        """The intervals of the variance's parameters; None if nothing was measured."""

    def _facts(self) -> list[tuple[str, str]]:
        return []

    @abstractmethod
    def _draw(self, ax: Axes) -> None: ...


def _as_text(table: pd.DataFrame, digits: int) -> tuple[list[str], list[list[str]]]:
    rows = [[str(name), *(number(x, digits) for x in row)] for name, row in table.iterrows()]
    return list(table.columns), rows
