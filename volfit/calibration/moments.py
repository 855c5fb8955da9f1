"""Calibration by tails and memory, after the two papers of Queirós.

Parameters are chosen so that simulated series have the data's q-Gaussian index q and Hurst
exponent H. Neither depends on the scale, so trials run with ``a/(1 - b) = 1`` and the variance
sets a afterwards.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from volfit.calibration._baseline import Baseline, require_returns, settle_baseline
from volfit.calibration._baseline import use_fit as use_fit
from volfit.calibration._region import accepted_trials
from volfit.calibration._result import Calibration
from volfit.calibration._search import Grid, Trial, search
from volfit.calibration.trials import Simulator, measure, pvalue, surprise
from volfit.filtering.process import Process
from volfit.inputs.arguments import Seed, one_of, read_rng, real_number, whole_number
from volfit.numerics.arrays import Array
from volfit.output.wording import option
from volfit.state.protocols import Model
from volfit.stylized.samples import magnitudes
from volfit.stylized.student import Q_METHODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVEL = 0.05
_LEAST_NOBS = 400  # what DFA needs
_STEPS_WITHOUT_DATA = 15_000
#: One less than a multiple of 20, so that a rank can give a p-value of exactly 5%.
_LEAST_REPETITIONS, _REPETITIONS = 19, 39
_MOST_VALUES = 20_000_000

#: Closest where daily returns put them. Above b = 0.999 q and H hardly change, and a path only
#: sinks from the level that it was started at.
Q_KERNEL_GRID = Grid(
    {
        "b": (0.0, 0.4, 0.65, 0.8, 0.9, 0.95, 0.98, 0.993, 0.999),
        "q_m": (0.0, 1.0, 1.2, 1.35, 1.45, 1.55, 1.6, 1.64, 1.68, 1.72, 1.78, 1.86, 1.99),
    }
)
THRESHOLD_GRID = Grid(
    {
        "b": (0.1, 0.5, 0.75, 0.9, 0.96, 0.99, 0.998, 0.9998),
        "W": (1, 2, 5, 10, 15, 22, 30, 45, 75),
        "phi": (0.25, 0.6, 1.125, 2.0, 4.0, 8.0),
    },
    whole=("W",),
)
_DOMAINS = {"b": (0, 1), "q_m": (-math.inf, 2), "W": (1, math.inf), "phi": (0, math.inf)}


class MomentCalibration(Calibration):
    """A `Calibration` by simulated tails and memory, with the region that the data accept.

    Parameters are accepted if the data's q and H would not stand out, at the 5% level, among those
    of the paths simulated from them.

    Attributes
    ----------
    moments : DataFrame
        ``q``, ``H`` and the ``variance``: in the ``data`` (or as given), their median over the
        ``model``'s paths, and the ``lower`` and ``upper`` end of the middle 90% of the paths.
    region : DataFrame
        A row for each point of the grid that was searched: its parameters, the median ``q`` and
        ``H`` of its paths, its ``pvalue``, and whether it is ``accepted``. A point that is far from
        the data gets only eight paths.
    matched : bool
        Whether `params` are accepted. If not, the model cannot reach this q and H.
    on_bound : list of str
        The parameters that ended on a bound of the search.
    """

    _method = "Simulated moments"

    def __init__(
        self,
        baseline: Baseline,
        grid: Grid,
        simulator: Simulator,
        target: Array,
        given: list[str],
        progress: bool | None,
    ) -> None:
        self._baseline, self._grid = baseline, grid
        self._simulator, self._target = simulator, target
        process, dist = simulator.process, baseline.dist
        innovations = simulator.innovations(dist)

        def simulate(point: dict[str, float], is_on_grid: bool) -> Array:
            trial = partial(simulator.trial_against, target) if is_on_grid else simulator.trial
            return trial(_unit_params(process, point), dist, innovations)

        best, on_grid = search(grid, simulate, self._choose_start, target, progress)
        self._trials = on_grid
        self._best, self._best_pvalue = best.point, pvalue(target, best.moments)
        #: The best point of the grid, for volfit's own use; not part of the public interface.
        self.internal = self._best
        self.matched = self._best_pvalue > _LEVEL
        self.on_bound = grid.edges(best.point)
        self.region = pd.DataFrame([trial.point for trial in on_grid])
        self.region[["q", "H"]] = [trial.centre for trial in on_grid]
        self.region["pvalue"] = [pvalue(target, trial.moments) for trial in on_grid]
        self.region["accepted"] = self.region["pvalue"] > _LEVEL

        own, stretch = self._in_data_units(best)
        model, lower, upper = np.quantile(best.moments * [1, 1, stretch], [0.5, 0.05, 0.95], axis=0)
        data = [*target, baseline.variance]
        columns = {"data": data, "model": model, "lower": lower, "upper": upper}
        moments = pd.DataFrame(columns, ["q", "H", "variance"])
        super().__init__(baseline, own, moments, self._explain(given))

    def __repr__(self) -> str:
        bound = "".join(f"; {name} is on its search bound" for name in self.on_bound)
        return f"{super().__repr__()[:-1]}{bound}>"

    def pvalue(self, params: Any) -> float:
        """Test other parameters against the data's q and H, with the same random numbers.

        Parameters
        ----------
        params : array_like or dict
            All of the model's parameters, or a dict of just those in `region`, such as
            ``{"b": 0.99635, "q_m": 1.6875}``.

        Returns
        -------
        float
            A Monte Carlo p-value, so at least ``1 / (repetitions + 1)``.
        """
        specification = self.model.internal.specification
        if isinstance(params, Mapping | pd.Series) and set(params.keys()) == set(self._grid.axes):
            point = {name: real_number(name, params[name]) for name in self._grid.axes}
            real_number("b, unless all parameters are given,", point["b"], below=1)
            params = self.params.to_numpy(copy=True)
            params[specification.own] = _unit_params(specification.process, point)
        values = specification.read_valid(params)
        dist, simulator = specification.dist(values), self._simulator
        own, innovations = values[specification.own], simulator.innovations(dist)
        moments = simulator.trial_against(self._target, own, dist, innovations)
        return pvalue(self._target, moments)

    def accepts(self, params: Any) -> bool:
        """Whether parameters lie in the accepted region: their `pvalue` is above 5%.

        Parameters
        ----------
        params : array_like or dict
            As in `pvalue`. They need not be on the grid.

        Returns
        -------
        bool
        """
        return self.pvalue(params) > _LEVEL

    def place(self, point: Mapping[str, float]) -> list[float]:
        """The x and y at which `plot` shows a point, given as a dict like a row of `region`."""
        shown = list(self._grid.axes.items())[:2]
        return [float(np.interp(point[name], axis, range(len(axis)))) for name, axis in shown]

    def _in_data_units(self, trial: Trial) -> tuple[Array, float]:
        """A trial's parameters for the data's variance, and the factor on its variances."""
        # Near b = 1 rare paths carry the mean, and a typical one stays far below a/(1 - b).
        stretch = self._baseline.variance / float(np.median(trial.moments[:, 2]))
        process = self._simulator.process
        return process.rescale(_unit_params(process, trial.point), stretch**0.5), stretch

    def _choose_start(self, trials: list[Trial]) -> int:
        """Far-apart points can match q and H about as well, so the likelihood breaks the tie."""
        model = self._baseline.model
        pvalues = np.array([pvalue(self._target, trial.moments) for trial in trials])
        tied = np.flatnonzero(pvalues > max(pvalues.max() / 2, _LEVEL))
        likelihoods = {
            int(i): model.loglike(self._baseline.params_with(self._in_data_units(trials[i])[0]))
            for i in tied
            if model.nobs
        }
        if likelihoods:
            return max(likelihoods, key=likelihoods.__getitem__)
        return int(np.argmin([surprise(self._target, trial.moments) for trial in trials]))

    def _explain(self, given: list[str]) -> list[str]:
        notes = []
        if not self.matched:
            notes.append(
                f"The model does not reach q = {self._target[0]:.3f} with H = "
                f"{self._target[1]:.3f}: even these parameters, the nearest found, are rejected."
            )
        for name in self.on_bound:
            axis = self._grid.axes[name]
            notes.append(
                f"{name} = {self._best[name]:.5g} is on its search bound, at an end of the range "
                f"searched ({axis[0]:g} to {axis[-1]:g}): the bound set it, not the data."
            )
        if self._simulator.q_method == "histogram":
            notes.append("q is fitted to the histogram by least squares.")
        if given:
            notes.append(f"Given, not measured: {' and '.join(given)}.")
        return [
            *notes,
            f"The data accept {self.region['accepted'].sum()} of the {len(self.region)} points on "
            "the grid, at the 5% level. Others among them may match as well as these parameters, "
            "and not every combination within the intervals is accepted, as the plot shows.",
            "The model's moments are the median and the middle 90% of its paths. a gives the "
            "median path the data's variance.",
        ]

    def _own_limits(self, alpha: float, allow_for_bias: bool) -> pd.DataFrame:
        """The lowest and highest accepted value of each parameter, those of the search included."""
        process, paths = self._simulator.process, self._simulator.repetitions
        if alpha * (paths + 1) < 1 - 1e-9:
            raise ValueError(
                f"{paths} paths cannot give intervals at alpha={alpha:g}; calibrate with "
                f"{option('repetitions', math.ceil(1 / alpha) - 1)} or more."
            )
        rows = []
        for point, moments in accepted_trials(self._grid, self._trials, self._target, alpha):
            # Each path says what scale would have given it the data's variance.
            squares = np.quantile(moments[:, 2], [alpha / 2, 1 - alpha / 2], method="weibull")
            own = _unit_params(process, point)
            for factor in np.sqrt(self._baseline.variance / squares):
                rows.append(
                    dict(zip(process.names, process.rescale(own, factor), strict=True)) | point
                )
        best = {**self.params[process.names], **self._best}
        table = pd.DataFrame(
            rows + [best] * bool(rows or self.matched), columns=list(best), dtype=float
        )
        limits = pd.DataFrame({0: table.min(), 1: table.max()})
        # What the data accept at an end of the search, they may accept beyond it.
        for name, axis in self._grid.axes.items():
            for side, end in enumerate((axis[0], axis[-1])):
                if limits.loc[name, side] == end:
                    limits.loc[name, side] = _DOMAINS[name][side]
        if limits.loc["b", 1] == 1:
            limits.loc["a", 0] = 0.0
        if "phi" in limits.index:
            limits.loc["threshold"] = limits.loc["threshold"].mask(
                limits.loc["phi"].isin(_DOMAINS["phi"]), limits.loc["phi"]
            )
        return limits

    def _parameter_values(self) -> pd.Series:
        return pd.Series({**self.params, **self._best})

    def _facts(self) -> list[tuple[str, str]]:
        paths = f"{self._simulator.repetitions} of length {self._simulator.steps}"
        return [("Paths", paths), ("P-value", f"{self._best_pvalue:.3f}")]

    def _draw(self, ax: Axes) -> None:
        from matplotlib import colormaps

        across, up, *hidden = axes = self._grid.axes
        table = self.region.pivot_table("pvalue", up, across, aggfunc="max")
        colours = colormaps["YlGnBu"].with_extremes(bad="0.9")
        # The values are spaced unevenly, so cells are laid out by their place on the grid.
        accepted = table.where(table > _LEVEL)
        cells = ax.imshow(accepted, colours, aspect="auto", vmin=0, vmax=1, origin="lower")
        label = "p-value" + "".join(f", the highest over {name}" for name in hidden)
        ax.figure.colorbar(cells, ax=ax, label=label)
        for name, axis in ((across, ax.xaxis), (up, ax.yaxis)):
            axis.set_ticks(range(len(axes[name])), [f"{value:g}" for value in axes[name]])
            axis.set_label_text(name)
        best = self.place(self._best)
        ax.tick_params("x", labelrotation=45)
        ax.plot(*best, "*", color="C3", markeredgecolor="white", markersize=16, label="calibrated")
        q, hurst = self._target
        ax.set_title(f"Accepted by q = {q:.3f}, H = {hurst:.3f} (grey: not)")
        ax.legend(loc="best")


def match_moments(
    model: Model,
    grid: Grid,
    q: float | None,
    H: float | None,
    repetitions: int | None,
    rng: Seed,
    progress: bool | None,
    q_method: str = "likelihood",
) -> MomentCalibration:
    """Search a grid and its gaps for q and H, each measured unless it is given."""
    one_of("q_method", q_method, Q_METHODS)
    given = {}
    if q is not None:
        given["q"] = real_number("q", q, below=3)
        if q < 1:
            raise ValueError(
                f"{option('q')} must be at least 1, the normal distribution's; got {q}."
            )
    if H is not None:
        given["H"] = real_number("H", H, 0, 1.5)
    if model.nobs or len(given) < 2:
        both = f"pass both {option('q')} and {option('H')}"
        require_returns(model, _LEAST_NOBS, "" if model.nobs else both)
    steps = model.nobs or _STEPS_WITHOUT_DATA
    repetitions = _REPETITIONS if repetitions is None else repetitions
    if whole_number("repetitions", repetitions, _LEAST_REPETITIONS) * steps > _MOST_VALUES:
        raise ValueError(
            f"{repetitions:,} paths of {steps:,} returns pass the limit of {_MOST_VALUES:,} values "
            f"a trial. Lower {option('repetitions')}, or calibrate on a part of the series."
        )
    seed = int(read_rng(rng).integers(2**63))
    baseline = settle_baseline(model)
    moments = given
    if len(given) < 2:
        magnitudes(baseline.resid)  # refuses returns that all have one size
        moments = dict(zip(("q", "H"), measure(baseline.resid, q_method), strict=False)) | given
    simulator = Simulator(model.internal.process, steps, int(repetitions), seed, q_method)
    target = np.array([moments["q"], moments["H"]])
    return MomentCalibration(baseline, grid, simulator, target, list(given), progress)


def _unit_params(process: Process, point: dict[str, float]) -> Array:
    """The process's parameters at a point of the search, with ``a/(1 - b) = 1``."""
    return process.vector(process.resolve({"a": 1 - point["b"], **point}))
