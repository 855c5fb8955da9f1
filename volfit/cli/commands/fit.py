"""``volfit fit``."""

from argparse import Namespace
from typing import Any

import volfit
from volfit.api.results import VolatilityResults
from volfit.cli import console, flags, models, output, pictures
from volfit.report.tables import estimates_table
from volfit.state.ensemble import is_ensemble

_FIGURES = (
    *("nobs", "converged", "llf", "df_model", "aic", "aicc", "bic", "hqic", "cov_type"),
    *("persistence", "half_life", "long_run_variance"),
)


def run(args: Namespace) -> None:
    """Fit the model, and show its estimates."""
    fixed = {} if args.fix is None else models.read_values(args.fix, "--fix")
    model = models.with_data(args)[0]
    options = flags.chosen(args, ["cov_type"])
    if is_mixed := is_ensemble(model):
        flags.refuse(args, ["fix"], "to an ensemble")
    result = model.fit_constrained(fixed, **options) if fixed else model.fit(**options)
    if args.save:
        result.save(args.save)
        console.say(f"Wrote {args.save}")
    size = (10, 4) if is_mixed else (10, 10)
    pictures.draw(args, lambda figure: _paint(result, figure, args.plot_units), size=size)
    summary = result.summary()
    about = {
        "series": model.endog_names,
        "model": models.label(result),
        **{name: getattr(result, name) for name in _FIGURES if hasattr(result, name)},
        "notes": summary.notes,
    }
    if is_mixed:
        table = result.params.rename_axis("parameter").to_frame("estimate")
    else:
        table = estimates_table(result)
    output.emit(args, table, about, readable=summary.as_text())


def _paint(result: VolatilityResults, figure: Any, units: str | None) -> None:
    if is_ensemble(result):
        result.plot(figure.subplots(), units=units)
        return
    above, below = figure.subfigures(2, height_ratios=[3, 5])
    volfit.plots.volatility(result, above.subplots(), units=units)
    volfit.plots.diagnostics(result, below)
