"""Covariance matrices that were each forecast from the rows before it alone."""

from typing import Any

import numpy as np
import pandas as pd

from volfit.api.candidates import builder
from volfit.inputs.arguments import flag, whole_number
from volfit.inputs.parallel import run_batches
from volfit.numerics.arrays import Array
from volfit.output.notes import Note, quietly, warn_of
from volfit.output.wording import option
from volfit.portfolio.model import CovarianceModel
from volfit.portfolio.panel import Panel
from volfit.portfolio.results import as_matrix_frame, check_size


def _block(model: CovarianceModel, panel: Panel, known: int) -> list[tuple[Array, list[Note]]]:
    """The matrices of the rows after the first `known`, and what speaks against their fit."""
    size, least = len(panel.assets), model._least
    found = np.full((len(panel.index) - known, size, size), np.nan)
    places = np.flatnonzero((np.abs(panel.values[:, :known]) > 0).sum(axis=1) >= least)
    if not len(places):
        raise ValueError(f"No asset has {least} returns in a window; raise {option('window')}.")
    own = panel.of(panel.assets[places])
    past, later = own.between_rows(np.s_[:known]).compact(), own.between_rows(np.s_[known:])
    with quietly():
        results = model._holding(past).fit(n_jobs=1, progress=False)
        results = results.append(later.frame) if later.seen.any() else results
    # A row in which none of these assets trades has the matrix of the next in which one does.
    is_traded = later.is_traded
    matrices = results.internal.covariances(len(past.index), results.nobs + 1)
    found[:, places[:, None], places] = matrices[is_traded.cumsum() - is_traded]
    return [(found, results._warnings)]


def rolling_covariance(
    returns: Any,
    model: Any = "EnsembleCovariance",
    *,
    window: int = 1000,
    expanding: bool = False,
    refit: int = 63,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Forecast each row's covariance matrix with a model fitted to the rows before it.

    Unlike `conditional_covariance`, no matrix rests on a later row, so these suit a backtest.

    Parameters
    ----------
    returns : DataFrame
        The returns, a column an asset.
    model : class, str or callable, default "EnsembleCovariance"
        A covariance model, its name, or a function from returns to one.
    window : int, default 1000
        The number of rows in each fit; in the first, if `expanding`.
    expanding : bool, default False
        Keep all earlier rows in each fit.
    refit : int, default 63
        The rows between fits. In between, new rows update the matrix as in ``append``.
    n_jobs, progress
        The workers for the fits and the progress bar, as in `fit_many`.
    **options
        The model's options, such as ``events``.

    Returns
    -------
    DataFrame
        Rows by the date that a matrix is for and by asset, so ``frame.loc[date]`` is one matrix.
        An asset's row and column are NaN until a fit has had enough of its returns.
    """
    whole = builder(model, options)(returns)
    if not isinstance(whole, CovarianceModel):
        raise ValueError(
            f'model must be "EnsembleCovariance" or "DCC", not yet fitted; got {whole!r}.'
        )
    panel, window, refit = (
        whole._panel,
        whole_number("window", window),
        whole_number("refit", refit),
    )
    if window >= whole.nobs:
        raise ValueError(
            f"{option('window')} must be below the {whole.nobs:,} rows given, got {window:,}."
        )
    check_size(whole.nobs - window, len(panel.assets), "Give fewer rows at a time.")
    span = whole.nobs if flag("expanding", expanding) else window
    starts = [(max(known - span, 0), known) for known in range(window, whole.nobs, refit)]
    tasks = [
        (whole, panel.between_rows(np.s_[first : known + refit]), known - first)
        for first, known in starts
    ]
    blocks = run_batches(_block, tasks, len(tasks), "Refitting", n_jobs, progress)
    if notes := [notes[0] for _, notes in blocks if notes]:
        lead = f"There were doubts after {len(notes):,} of the {len(blocks):,} fits. The first: "
        warn_of([notes[0].after(lead)], stacklevel=2)
    matrices = np.concatenate([matrices for matrices, _ in blocks])
    return as_matrix_frame(matrices, panel.index[window:], panel.assets)
