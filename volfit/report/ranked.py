"""The sections of the page that come from the ranking: its table, and its best model."""

from typing import Any

import pandas as pd

from volfit import plots, stylized
from volfit.api.results import VolatilityResults
from volfit.api.summary import implied_figures
from volfit.output.notes import names_by_note
from volfit.report import parts, tables
from volfit.stylized.samples import LEAST_FOR_FACTS

_MOST_CURVES = 5


def ranking(table: pd.DataFrame, units: str) -> dict[str, Any]:
    """The table of `volfit.compare`, with each remark once, after the models that it is about."""
    fits = table.attrs["results"]
    whose = names_by_note((name, note) for name, note in table.get("note", {}).items() if note)
    dists = {fit.model.internal.specification.dist_name for fit in fits.values()}
    shown = table[["llf", "df_model", "bic", "delta", "weight"]]
    shown = shown.assign(sound=["yes" if fits[name].sound else "no" for name in table.index])
    best = table.head(_MOST_CURVES)
    return {
        "table": parts.table(shown),
        "remarks": [f"{'; '.join(names)}: {note}" for note, names in whose.items()],
        "all_normal": dists == {"normal"},
        "picture": parts.panel(plots.news_impact, best, height=3.8, units=units),
    }


def estimates(best: VolatilityResults) -> dict[str, Any]:
    """The parameters, and what they imply."""
    return {
        "table": parts.table(tables.estimates_table(best)),
        "implied": implied_figures(best)[0],
        "notes": best.summary().notes,
    }


def diagnostics(best: VolatilityResults) -> dict[str, Any]:
    """Tests and pictures of the innovations."""
    correlation = best.test_serial_correlation()
    tests = {
        "Autocorrelation of innovations (Ljung-Box)": correlation.loc["innovations"],
        "Autocorrelation of their squares (Ljung-Box)": correlation.loc["squares"],
        "Remaining ARCH effects (Engle)": best.test_heteroskedasticity().iloc[0],
        "Asymmetry that the model misses (Engle-Ng)": best.test_sign_bias().loc["joint"],
    }
    if best.model.internal.specification.dist_name == "normal":
        tests["Departure from normality (Jarque-Bera)"] = best.test_normality().iloc[0, :2]
    return {
        "table": parts.table(pd.DataFrame(tests).T.rename_axis("test")),
        "picture": parts.picture(lambda figure: plots.diagnostics(best, figure), 6),
    }


def facts(best: VolatilityResults) -> dict[str, Any]:
    """The data's stylised facts beside the model's."""
    if best.nobs < LEAST_FOR_FACTS:
        raise ValueError(f"They take at least {LEAST_FOR_FACTS:,} returns, not {best.nobs:,}.")
    found = stylized.compare_facts(best, rng=0)
    inside = found.table.select_dtypes(bool).map({True: "yes", False: "no"}.get)
    return {
        "title": found.title,
        "table": parts.table(found.table.assign(**inside)),
        "explanation": tables.FACTS,
        "picture": parts.picture(lambda figure: plots.stylized_facts(found, figure), 6.5),
    }
