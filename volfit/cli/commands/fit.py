"""``volfit fit``."""

from argparse import Namespace
from functools import partial
from typing import Any

import volfit
from volfit.api.results import VolatilityResults
from volfit.cli import flags, holdings, models, output, pictures, portfolio, saved
from volfit.report.tables import estimates_table

_FIGURES = (
    *("nobs", "converged", "llf", "df_model", "aic", "aicc", "bic", "hqic", "cov_type"),
    *("persistence", "half_life", "long_run_variance"),
)


def run(args: Namespace) -> None:
    """Fit the model, and show its estimates."""
    if args.holdings:
        return _portfolio(args)
    flags.refuse(args, ["units"], "without --holdings")
    fixed = {} if args.fix is None else models.read_values(args.fix, "--fix")
    build = models.of_several_assets(args)
    model = portfolio.with_panel(args, build) if build else models.with_data(args)[0]
    options = flags.chosen(args, ["cov_type"])
    if not fixed:
        result = model.fit(**options)
    elif isinstance(model, volfit.VolatilityModel | volfit.DCC):
        result = model.fit_constrained(fixed, **options)
    else:
        raise ValueError("--fix does not apply to an ensemble; leave it out.")
    saved.save(args, result)
    paint = portfolio.paint if build else partial(_paint, units=args.plot_units)
    pictures.draw(args, partial(paint, result), size=(10, 10))
    summary = result.summary()
    about = {
        "series": list(model.assets) if build else result.model.endog_names,
        "model": model.label if build else models.label(result),
        **{name: getattr(result, name) for name in _FIGURES if hasattr(result, name)},
        "notes": summary.notes,
    }
    output.emit(args, estimates_table(result), about, readable=summary.as_text())


def _portfolio(args: Namespace) -> None:
    flags.refuse(args, ["cov_type"], "with --holdings")
    book = holdings.load_book(args)
    result = book.fit()
    saved.save(args, result)
    pictures.draw(args, partial(portfolio.paint, result.covariance), size=(10, 10))
    table, summary = result.get_forecast().contributions(), result.summary()
    table.insert(0, "holding", result.model.holdings)
    about = {"model": "Portfolio", "nobs": result.nobs, "notes": summary.notes}
    more = holdings.account(book.statement)
    output.emit(args, table, about, readable=summary.as_text(), more=more)


def _paint(result: VolatilityResults, figure: Any, units: str | None) -> None:
    above, below = figure.subfigures(2, height_ratios=[3, 5])
    volfit.plots.volatility(result, above.subplots(), units=units)
    volfit.plots.diagnostics(result, below)
