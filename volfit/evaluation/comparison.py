"""Ranking models on one sample by information criteria."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from volfit.api.candidates import named_entries
from volfit.api.model import VolatilityModel, fit_quietly
from volfit.api.results import VolatilityResults
from volfit.evaluation._fits import Fits
from volfit.evaluation._ranking import Ranking
from volfit.inputs.arguments import any_spelling
from volfit.output.notes import (
    FitWarning,
    Note,
    names_by_note,
    sentences,
    warn_of,
)
from volfit.output.progress import progress_bar
from volfit.output.wording import option
from volfit.state.contract import forecaster_of
from volfit.state.fit import CRITERIA


def _is_fits(value: Any) -> bool:
    items = list(value.values()) if isinstance(value, Mapping) else value
    first = items[0] if isinstance(items, list | tuple) and items else None
    return forecaster_of(getattr(first, "model", first)) is not None


def compare(
    returns: Any,
    models: Any = None,
    *,
    sort_by: str = "bic",
    dist: str | Sequence[str] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit several models to one series and rank them.

    Parameters
    ----------
    returns : array_like, or list or dict of results
        The returns; or fits to one sample, which are ranked as they are.
    models : {"papers", "all"}, list or dict, optional
        By default the papers' models with ARCH and GARCH. A list holds classes, names (those of
        the two sets too), functions of the returns, or results; a dict also names the rows.
    sort_by : {"bic", "aic", "aicc", "hqic", "llf"}, default "bic"
        The criterion for the order, the differences and the weights.
    dist : str or list of str, optional
        The distribution of the innovations, or several to cross with the models.
    progress : bool, optional
        Show a progress bar; by default on a terminal only.
    **options
        Options for every model, such as ``mean="zero"``. A ``measure`` goes to those that take one.

    Returns
    -------
    DataFrame
        A row a model, best first: ``llf``, ``df_model``, the criteria, ``delta`` (how far behind
        the best), ``weight`` (``exp(-delta/2)``, summing to 1) and ``converged``. The fits are in
        ``attrs["results"]``, by row; ``to_parquet`` stores their names only. A fit that is not
        `VolatilityResults.sound` comes below those that are, with weight 0, and the column ``note``
        says why. It also says if a lead of `ThresholdMemoryARCH` is no more than its search finds
        by chance, as a warning does if that model is first. ``attrs["notes"]`` lists what else to
        bear in mind, as printing the table shows.
    """
    sort_by = any_spelling("sort_by", sort_by, (*CRITERIA, "llf"))
    if isinstance(returns, VolatilityResults | VolatilityModel):
        raise ValueError("Give the fits in one list, as in compare([first, second]).")
    if models is None and _is_fits(returns):
        returns, models = None, returns
    entries = named_entries(returns, "papers" if models is None else models, dist, options)
    for name, entry in entries.items():
        if not isinstance(entry, VolatilityModel | VolatilityResults):
            raise ValueError(
                f"{name} has no count of parameters for criteria to charge. Rank it by its "
                "forecasts, with backtest."
            )

    fits, bar = {}, progress_bar(entries.items(), "Fitting", progress, len(entries))
    warned: list[tuple[str, Note]] = []
    for name, entry in bar:
        bar.set_postfix_str(name)
        if isinstance(entry, VolatilityModel):
            entry = fit_quietly(entry)
            warned += [(name, note) for note in entry.internal.estimation.warnings]
        fits[name] = entry
    notes = names_by_note(warned)
    warn_of((note.after(f"{'; '.join(whose)}: ") for note, whose in notes.items()), stacklevel=2)

    columns = ("llf", "df_model", *CRITERIA)
    rows = [[getattr(fit, column) for column in columns] for fit in fits.values()]
    table = pd.DataFrame(rows, index=pd.Index(list(fits), name="model"), columns=columns)
    score = -2 * table["llf"] if sort_by == "llf" else table[sort_by]
    sound = np.array([fit.sound for fit in fits.values()])
    # The likelihood of a fit that is not sound says little, so it sets no scale and has no weight.
    table["delta"] = score - (score[sound] if sound.any() else score).min()
    support = np.exp(-table["delta"].where(sound, np.inf) / 2)
    table["weight"] = support / (support.sum() or 1.0)
    table["converged"] = [fit.converged for fit in fits.values()]
    table = table.iloc[np.lexsort([table["delta"], ~sound])].copy()
    ranked = [(name, fits[name]) for name in table.index]
    cautions = [fit.lead_caution(dict(ranked[i:])) for i, (_, fit) in enumerate(ranked, 1)]
    if cautions[0]:
        text = f"{table.index[0]} ranks first, but perhaps by luck. {cautions[0]}"
        warn_of([Note("lucky_lead", text, FitWarning)], stacklevel=2)
    flaws = [sentences(fits[name].internal.estimation.warnings) for name in table.index]
    pairs = zip(flaws, cautions, strict=True)
    table["note"] = [f"Not sound. {flaw}" if flaw else caution for flaw, caution in pairs]
    table = Ranking(table)
    is_normal = all(fit.model.internal.options["dist"] == "normal" for fit in fits.values())
    tails = (
        f"All errors are normal, so a model can lead by fat tails alone; try {option('dist', 't')}."
    )
    table.attrs.update(results=Fits(fits), sort_by=sort_by, notes=[tails] * is_normal)
    return table
