"""What the summary of a fit says."""

from __future__ import annotations

from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from volfit.api.estimates import Estimates
from volfit.estimation.covariance import COV_TYPES, ON_A_BOUND
from volfit.estimation.seasonality import estimate_seasonality
from volfit.inputs.calendar import label_text
from volfit.output.notes import names_by_note
from volfit.output.tables import FrameSummary, make_summary, number
from volfit.output.warning_filters import users_filters_first
from volfit.output.wording import either, option
from volfit.state.contract import SampleFit
from volfit.state.new_data import data_remarks

with users_filters_first():
    from statsmodels.iolib import summary2
    from statsmodels.iolib.summary import Summary

Facts = list[tuple[str, str]]
_STRONG = 1.4  # the largest seasonal factor over the median
_TEST_NAME_WIDTH = 45  # which makes their table as wide as the others
_BOOTSTRAP_HELPS = 'conf_int(method="bootstrap") allows for the bound.'


def implied_figures(results: Estimates) -> tuple[list[tuple[str, str]], list[str]]:
    """Persistence and what follows from it, and a note where that means little."""
    persistence, half_life, level = (
        results.persistence,
        results.half_life,
        results.long_run_variance,
    )
    facts = [] if persistence is None else [("Persistence", f"{persistence:.5f}")]
    if level == np.inf or half_life == np.inf:
        return facts, ["Persistence is at or above 1, so there is no long-run variance."]
    if half_life is not None and half_life > len(results.model.internal.sample.returns):
        return facts, ["The half-life exceeds the sample, so the long-run variance is not shown."]
    if half_life is not None:
        facts.append(("Half-life", number(half_life)))
    if level is not None:
        facts.append(("Long-run variance", number(level)))
    return facts, []


def seasonality_notes(fit: SampleFit) -> list[str]:
    """That a fit allows for a seasonal pattern; or that it does not, though one is strong."""
    if pattern := fit.pattern.seasonality:
        factors = pattern.describe() + either("; see seasonality", "")
        return [f"The volatility has a seasonal factor for each {pattern.by}, {factors}."]
    if not (pattern := estimate_seasonality(fit.setup.sample.returns, fit.setup.sample.dates)):
        return []
    each = pattern.series()
    if (
        not pattern.is_weekly and each.max() < _STRONG * each.median()
    ):  # weekdays come only if clear
        return []
    return [
        f"These returns have a strong pattern by {pattern.by}, with factors {pattern.describe()}, "
        f"which this fit ignores. Pass {option('seasonal', True)}."
    ]


def error_notes(results: Estimates) -> list[str]:
    """Where the estimates come from if not from this likelihood, and what their errors lack."""
    estimation, inference = results.internal.estimation, results.internal.inference
    notes = []
    if not estimation.nobs:
        notes.append("The parameters were given, not estimated.")
    elif results.internal.is_carried:
        notes.append(
            f"Estimates and standard errors are from a fit to {estimation.nobs:,} returns."
        )
    if estimation.nobs and (prior := results.internal.setup.specification.prior):
        notes.append(estimation.prior_note or prior.describe())
    for reason, names in names_by_note(inference.reasons.items()).items():
        notes.append(f"No standard error for {', '.join(names)}: {reason}.")
    notes += [
        f"The estimate is at its bound {text}; standard errors take that as given."
        for text in inference.binding
    ]
    if inference.binding or ON_A_BOUND in inference.reasons.values():
        notes += [_BOOTSTRAP_HELPS] * bool(estimation.nobs and not inference.notes)
    return notes


def _notes(results: Estimates) -> list[str]:
    model, estimation = results.model, results.internal.estimation
    notes = [*map(str, estimation.warnings), *seasonality_notes(results.internal)]
    notes += data_remarks(model.internal.sample, results.internal.pattern)
    notes.append(f"Standard errors are {COV_TYPES[estimation.cov_type]}.")
    notes += [*error_notes(results), *map(str, results.internal.inference.notes)]
    notes += filter(None, [results.lead_caution()])
    if model.internal.sample.dropped:
        notes.append(f"{model.internal.sample.dropped:,} rows with missing values were dropped.")
    if (measure := model.internal.data.measure) is not None and np.isnan(measure).any():
        notes.append(f"The measure is missing in {np.isnan(measure).sum():,} rows.")
    notes += filter(None, [model.internal.sample.lag_note])
    return notes + model.internal.likelihood.remarks(results.internal.params)


def coefficient_table(results: Any, alpha: float) -> tuple[list[str], list[list[str]]]:
    """The headers and rows of the estimates, with intervals at level 1 - alpha."""
    columns = results.params, results.bse, results.tvalues, results.pvalues
    rows = [
        [name, number(value, 5), number(error), *(f"{x:.3f}".replace("nan", "-") for x in (z, p))]
        + [number(limit) for limit in limits]
        for name, limits, value, error, z, p in zip(
            columns[0].index, results.conf_int(alpha).to_numpy(), *columns, strict=True
        )
    ]
    ratio = "t" if results.use_t else "z"
    limits = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    return ["coef", "std err", ratio, f"P>|{ratio}|", *limits], rows


def _facts(results: Estimates, implied: list[tuple[str, str]]) -> tuple[Facts, Facts]:
    """The two columns under the title."""
    model, specification = results.model, results.model.internal.specification
    index = model.internal.index
    left = [
        ("Dep. Variable", model.endog_names),
        ("Model", specification.process.label),
        ("Mean", specification.mean.label),
        ("Distribution", specification.dist_type.label),
        ("Sample", label_text(index[0])),
        ("", f"to {label_text(index[-1])}"),
        ("Covariance Type", results.cov_type),
        ("Converged", str(results.converged) if results.internal.estimation.nobs else "-"),
    ]
    right = [
        ("No. Observations", str(results.nobs)),
        ("Log Likelihood", f"{results.llf:.3f}"),
        *((name.upper(), f"{getattr(results, name):.3f}") for name in ("aic", "bic", "hqic")),
        *implied,
    ]
    return left, right


def summarise(results: Estimates, alpha: float, title: str | None, display_params: bool) -> Summary:
    """The summary, with intervals at level 1 - alpha."""
    implied, implied_notes = implied_figures(results)
    title = f"{type(results.model).__name__} Results" if title is None else str(title)
    tests = [
        [name.ljust(_TEST_NAME_WIDTH), number(statistic), df, f"{p:.3f}".replace("nan", "-")]
        for name, df, statistic, p in results._default_tests()
    ]
    headers, rows = coefficient_table(results, alpha)
    words = results.internal.in_words
    rows = [[name, words.get(name, value), *others] for name, value, *others in rows]
    tables = [(headers, rows * display_params), (["statistic", "df", "p-value"], tests)]
    return make_summary(title, *_facts(results, implied), tables, _notes(results) + implied_notes)


def summarise_in_frames(results: Estimates, alpha: float, title: str | None) -> summary2.Summary:
    """The same summary, whose tables are the frames of statsmodels' ``summary2``."""
    pairs = zip_longest(*_facts(results, implied_figures(results)[0]), fillvalue=("", ""))
    facts = pd.DataFrame(
        [[name and f"{name}:", x, other and f"{other}:", y] for (name, x), (other, y) in pairs]
    )
    columns = results.params, results.bse, results.tvalues, results.pvalues, results.conf_int(alpha)
    headers = ["Coef.", "Std.Err.", *coefficient_table(results, alpha)[0][2:]]
    estimates = pd.concat(columns, axis=1).set_axis(headers, axis=1)
    return FrameSummary(summarise(results, alpha, title, True), [facts, estimates])
