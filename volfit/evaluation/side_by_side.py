"""The estimates of several fits in one table."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from volfit.api.candidates import named_entries
from volfit.api.results import VolatilityResults
from volfit.api.summary import error_notes
from volfit.estimation.covariance import COV_TYPES
from volfit.inputs.arguments import flag
from volfit.output.columns import EstimatesTable
from volfit.output.notes import names_by_note
from volfit.output.tables import number

Named = dict[str, VolatilityResults]
_DISTRUSTED = "Some standard errors cannot be trusted; its summary says why, and what to use."
_LEVELS = 0.1, 0.05, 0.01
_FACTS = {"Observations": "nobs", "Log-likelihood": "llf", "AIC": "aic", "BIC": "bic"}


def _named(results: Any, model_names: Sequence[str]) -> Named:
    if isinstance(results, pd.DataFrame):
        if not isinstance(fits := results.attrs.get("results"), Mapping):
            raise ValueError(
                "This table holds no fits; one read from a file has lost them. Give the table that "
                "volfit.compare returned, or the fits."
            )
        if unknown := [name for name in results.index if name not in fits]:
            raise ValueError(f"No fit goes by the row {unknown[0]!r}; rename with model_names.")
        results = {name: fits[name] for name in results.index}
    given = list(results.values()) if isinstance(results, Mapping) else results
    fits = list(given) if isinstance(given, list | tuple) else [given]
    if wrong := [type(fit).__name__ for fit in fits if not isinstance(fit, VolatilityResults)]:
        raise ValueError(
            "results must be fits of single models, such as volfit.GARCH(returns).fit(), or the "
            f"table of compare; got {wrong[0]}."
        )
    if not fits:
        raise ValueError("There is no fit to show; give at least one.")
    if len(model_names) or isinstance(results, Mapping):
        names = list(map(str, model_names if len(model_names) else results))
        if isinstance(model_names, str) or not len(set(names)) == len(names) == len(fits):
            raise ValueError(f"Give each of the {len(fits)} fits a name of its own; got {names}.")
        return dict(zip(names, fits, strict=True))
    named: Named = {}
    has_several = len({fit.model.endog_names for fit in fits}) > 1
    for count, fit in enumerate(fits, 1):
        (name,) = named_entries(None, [fit], None, {})
        name = f"{fit.model.endog_names}: {name}" if has_several else name
        named[f"{name} #{count}" if name in named else name] = fit
    return named


def _parameters(fits: Named, first: Sequence[str], drop_omitted: bool) -> list[str]:
    """Those of the means, then of the variances, then of the distributions."""
    places: dict[str, int] = {}
    for fit in fits.values():
        specification = fit.internal.setup.specification
        own = specification.own
        for i, name in enumerate(specification.names):
            places.setdefault(name, (i >= own.start) + (i >= own.stop))
    if isinstance(first, str) or set(first) - places.keys():
        raise ValueError(f"regressor_order must list some of {list(places)}; got {first!r}.")
    if drop_omitted and not len(first):
        raise ValueError("drop_omitted keeps the parameters in regressor_order; list some.")
    others = [] if drop_omitted else sorted(places, key=places.__getitem__)
    return list(dict.fromkeys([*first, *others]))


def _numbers(fit: VolatilityResults) -> pd.DataFrame:
    values = fit.params.mask(fit.params.index.isin(list(fit.internal.in_words)), math.inf)
    return pd.DataFrame({"coef": values, "std err": fit.bse, "pvalue": fit.pvalues})


def _cells(
    fit: VolatilityResults, names: list[str], shown: Callable[[float], str], stars: bool
) -> Iterator[str]:
    """For each parameter the estimate, and then its standard error."""
    rows, words = _numbers(fit), fit.internal.in_words
    for name in names:
        if name not in rows.index:
            yield from ("", "")
            continue
        value, error, pvalue = rows.loc[name]
        marks = "*" * sum(pvalue < level for level in _LEVELS) * stars
        yield words.get(name) or shown(value) + marks
        yield "" if np.isnan(error) else f"({shown(error)})"


def _doubts(fit: VolatilityResults) -> str:
    """What the fit's summary says against it, with one sentence for all doubts of its errors."""
    found = fit.internal.inference.notes
    errors = dict.fromkeys(_DISTRUSTED if note.category else str(note) for note in found)
    return " ".join([*map(str, fit.internal.estimation.warnings), *error_notes(fit), *errors])


def _notes(fits: Named, stars: bool) -> list[str]:
    kinds = names_by_note((name, fit.cov_type) for name, fit in fits.items())
    notes = [
        f"Standard errors, in brackets, are {COV_TYPES[kind]}"
        + f" for {'; '.join(names)}" * (len(kinds) > 1)
        + "."
        for kind, names in kinds.items()
    ]
    notes += ["Against a value of 0: * p<0.1, ** p<0.05, *** p<0.01."] * stars
    first, *others = (fit.model.endog for fit in fits.values())
    if not all(len(x) == len(first) and np.allclose(x, first, 1e-12, 0) for x in others):
        notes.append("The fits have different returns, so their criteria do not compare.")
    own = ((name, _doubts(fit)) for name, fit in fits.items())
    return notes + [f"{'; '.join(x)}: {text}" for text, x in names_by_note(own).items() if text]


def _read_format(float_format: str | None) -> Callable[[float], str]:
    if float_format is None:
        return number
    try:
        float_format % 1.0
    except (TypeError, ValueError):
        raise ValueError(f'float_format must be like "%.4f", got {float_format!r}.') from None
    return lambda value: float_format % value


def summary_col(
    results: Any,
    float_format: str | None = None,
    model_names: Sequence[str] = (),
    stars: bool = True,
    info_dict: Mapping[str, Callable[[VolatilityResults], Any]] | None = None,
    regressor_order: Sequence[str] = (),
    drop_omitted: bool = False,
) -> EstimatesTable:
    """Set fits side by side: estimates with standard errors and stars, and then the criteria.

    Parameters that share a name share a row, and each means what its own model's equation says.

    Parameters
    ----------
    results : list or dict of results, or DataFrame
        The fits; a dict also names the columns. The table of `compare` gives those of its rows.
    float_format : str, optional
        A format such as "%.4f". By default four significant digits, however small a number is.
    model_names : list of str, optional
        The names of the columns.
    stars : bool, default True
        Mark estimates that differ from 0 at 10%, 5% and 1%.
    info_dict : dict, optional
        Further rows at the foot: for each name, a function of the results.
    regressor_order : list of str, optional
        The parameters to put first.
    drop_omitted : bool, default False
        Show only those.

    Returns
    -------
    EstimatesTable
        It has ``as_text``, ``as_latex``, ``as_html``, ``as_csv`` and ``to_frame``. Its notes say
        which fits are not sound, and which standard errors cannot be trusted.
    """
    fits, stars = _named(results, model_names), flag("stars", stars)
    names = _parameters(fits, regressor_order, flag("drop_omitted", drop_omitted))
    shown, cells, numbers = _read_format(float_format), {}, {}
    for model, fit in fits.items():
        facts = {label: getattr(fit, name) for label, name in _FACTS.items()}
        texts = {
            label: f"{x:.{0 if label == 'Observations' else 2}f}" for label, x in facts.items()
        }
        for label, function in (info_dict or {}).items():
            facts[label] = value = function(fit)
            text = shown(value) if isinstance(value, float) else str(value)
            texts[label] = "" if value is None else text
        cells[model] = [*_cells(fit, names, shown, stars), *texts.values()]
        rows = _numbers(fit).reindex(names)
        estimates = {(name, part): x for name, row in rows.iterrows() for part, x in row.items()}
        numbers[model] = pd.Series(estimates | {(label, ""): x for label, x in facts.items()})
    stubs = [*(stub for name in names for stub in (name, "")), *facts]
    return EstimatesTable(
        pd.DataFrame(cells, stubs), list(facts), pd.DataFrame(numbers), _notes(fits, stars)
    )
