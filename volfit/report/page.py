"""One self-contained web page about a series."""

import base64
import io
from collections.abc import Callable
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from volfit import plots, stylized
from volfit.api.results import VolatilityResults
from volfit.api.summary import implied_figures
from volfit.inputs.calendar import label_text
from volfit.output.progress import progress_bar
from volfit.output.tables import number
from volfit.report import tables
from volfit.report.cells import as_cells, is_text
from volfit.stylized.samples import LEAST_FOR_FACTS
from volfit.version import __version__

_LEVEL = 0.95
_MOST_CURVES = 6
_MOST_FORECAST_ROWS = 25


def render(
    returns: pd.Series, source: str, ranking: pd.DataFrame, steps: int, alpha: float
) -> tuple[str, dict[str, str]]:
    """The page for a table of `volfit.compare`, and why each section that it lacks was left out."""
    # An unfinished climb says too little about its model to forecast with.
    name = ranking["converged"].idxmax()
    best = ranking.attrs["results"][name]
    makers: dict[str, Callable[[], dict[str, Any]]] = {
        "Ranking": lambda: _ranking(ranking),
        "Best model": lambda: _model(best),
        "Forecast": lambda: _forecast(best, steps, alpha),
        "Diagnostics": lambda: _diagnostics(best, alpha),
        "Stylised facts": lambda: _facts(best),
    }
    sections, left_out = {}, {}
    for title, make in progress_bar(makers.items(), "Drawing", None):
        try:
            sections[title] = make()
        except (ValueError, OverflowError) as error:
            left_out[title] = str(error)

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("volfit.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    dated = isinstance(returns.index, pd.DatetimeIndex)
    page = templates.get_template("page.html").render(
        source=source,
        returns=returns,
        span=[label_text(label) for label in returns.index[[0, -1]]] if dated else None,
        best=name,
        alpha=f"{100 * alpha:g}%",
        warnings=_warnings(ranking),
        titles=list(makers),
        sections=sections,
        left_out=left_out,
        version=__version__,
    )
    return page, left_out


def _warnings(ranking: pd.DataFrame) -> list[str]:
    """Each warning of the fits once, after the models that it is about."""
    whose: dict[str, list[str]] = {}
    for name, fit in ranking.attrs["results"].items():
        for warning in fit.internal.estimation.warnings:
            whose.setdefault(warning, []).append(name)
        if "note" in ranking and (note := ranking.loc[name, "note"]):
            whose.setdefault(note, []).append(name)
    return [f"{'; '.join(names)}: {warning}" for warning, names in whose.items()]


def _ranking(ranking: pd.DataFrame) -> dict[str, Any]:
    columns = ["llf", "df_model", "aic", "bic", "delta", "weight", "converged"]
    laws = {fit.model.internal.specification.dist for fit in ranking.attrs["results"].values()}

    def paint(figure: Figure) -> None:
        bars, curves = figure.subplots(1, 2, width_ratios=[4, 5])
        plots.comparison(ranking, bars)
        plots.news_impact(ranking.head(_MOST_CURVES), curves)

    return {
        "table": _table(ranking[columns]),
        "all_normal": laws == {"normal"},
        "picture": _picture(paint, max(3.8, 1.2 + 0.25 * len(ranking))),
    }


def _model(best: VolatilityResults) -> dict[str, Any]:
    return {
        "table": _table(tables.estimates_table(best)),
        "implied": implied_figures(best)[0],
        "notes": best.summary().notes,
        "picture": _picture(lambda figure: plots.volatility(best, figure.subplots()), 3.8),
    }


def _forecast(best: VolatilityResults, steps: int, alpha: float) -> dict[str, Any]:
    forecast = best.get_forecast(steps)
    table = tables.forecast_table(forecast, _LEVEL, alpha).drop(columns="variance")
    total = tables.forecast_table(forecast, _LEVEL, alpha, cumulative=True).iloc[-1]
    shown = np.unique(np.linspace(0, steps - 1, _MOST_FORECAST_ROWS).round().astype(int))

    def paint(figure: Figure) -> None:
        for ax, cumulative in zip(figure.subplots(2), (False, True), strict=True):
            plots.forecast_fan(forecast, ax, cumulative=cumulative)

    return {
        "steps": steps,
        "table": _table(table.iloc[shown]),
        "explanation": tables.explain_forecast(_LEVEL, alpha),
        "next": table.iloc[0].map(number),
        "total": total.map(number),
        "picture": _picture(paint, 6),
    }


def _diagnostics(best: VolatilityResults, alpha: float) -> dict[str, Any]:
    correlation = best.test_serial_correlation()
    tests = {
        "Autocorrelation of innovations (Ljung-Box)": correlation.loc["innovations"],
        "Autocorrelation of their squares (Ljung-Box)": correlation.loc["squares"],
        "Remaining ARCH effects (Engle)": best.test_heteroskedasticity().iloc[0],
        "Asymmetry that the model misses (Engle-Ng)": best.test_sign_bias().loc["joint"],
    }
    if best.model.internal.specification.dist == "normal":
        tests["Departure from normality (Jarque-Bera)"] = best.test_normality().iloc[0, :2]

    def paint_breaches(figure: Figure) -> None:
        plots.value_at_risk(best, figure.subplots(), alpha=alpha)

    return {
        "table": _table(pd.DataFrame(tests).T.rename_axis("test")),
        "picture": _picture(lambda figure: plots.diagnostics(best, figure), 6),
        "breaches": _picture(paint_breaches, 3.8),
    }


def _facts(best: VolatilityResults) -> dict[str, Any]:
    if best.nobs < LEAST_FOR_FACTS:
        raise ValueError(f"They take at least {LEAST_FOR_FACTS:,} returns, not {best.nobs:,}.")
    facts = stylized.compare_facts(best, rng=0)
    return {
        "title": facts.title,
        "table": _table(facts.table),
        "explanation": tables.FACTS,
        "picture": _picture(lambda figure: plots.stylized_facts(facts, figure), 6.5),
    }


def _table(table: pd.DataFrame) -> dict[str, Any]:
    flat = table.reset_index()
    return {
        "headers": list(flat),
        "rows": list(zip(*as_cells(flat).values(), strict=True)),
        "classes": ["text" if is_text(flat[name]) else "number" for name in flat],
    }


def _picture(paint: Callable[[Figure], object], height: float) -> str:
    """The figure that `paint` fills, as the address of an inline PNG."""
    figure, file = Figure(figsize=(10, height), dpi=140, layout="constrained"), io.BytesIO()
    paint(figure)
    figure.savefig(file, format="png", metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
