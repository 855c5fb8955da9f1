"""One self-contained web page about a series."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import jinja2
import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.output.notes import Note, VolfitWarning
from volfit.output.progress import progress_bar
from volfit.report import ranked
from volfit.report.brief import Brief
from volfit.report.doubts import Doubts, ordered
from volfit.report.risk import Risk
from volfit.version import __version__

#: From the doubts about the data to the page, and why each section that it lacks was left out.
Page = Callable[[list[Note]], tuple[str, dict[str, str]]]


@contextmanager
def noting_warnings() -> Iterator[list[Note]]:
    """Keep the notes of each of volfit's warnings for the page, and pass the warning on."""
    notes, show = list[Note](), warnings.showwarning

    def note(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if isinstance(message, VolfitWarning):
            notes.extend(message.internal or [Note("warning", str(message), type(message))])
        show(message, category, *place)

    with warnings.catch_warnings():
        warnings.showwarning = note  # type: ignore[assignment]
        yield notes


def render(risk: Risk, ranking: pd.DataFrame, cautions: list[Note]) -> tuple[str, dict[str, str]]:
    """The page, and why each section that it lacks was left out.

    `ranking` is a table of `volfit.compare`, and `cautions` are the doubts about the data.
    """
    brief, best = risk.brief, ranking.attrs["results"][ranking.index[0]]
    makers: dict[str, Callable[[], dict[str, Any]]] = {
        "Risk today": risk.answer,
        "Ranking": lambda: ranked.ranking(ranking, brief.plot_units),
        "Forecast": risk.forecast,
        **({"Seasonal pattern": risk.seasonality} if risk.is_seasonal else {}),
        "Term structure": risk.terms,
        "Backtest": risk.backtest,
        "Best model": lambda: ranked.estimates(best),
        "Diagnostics": lambda: ranked.diagnostics(best),
        "Stylised facts": lambda: ranked.facts(best),
    }
    weighed = ordered(cautions, brief.returns.var())
    return assemble("page.html", brief, makers, weighed, best=ranking.index[0])


def assemble(
    template: str, brief: Brief, makers: Mapping[str, Any], doubts: Doubts, **more: Any
) -> tuple[str, dict[str, str]]:
    """Fill a template with what each section's maker gives, and with `more`."""
    sections, left_out, warned = {}, {}, {}
    for title, make in progress_bar(makers.items(), "Drawing", None):
        with noting_warnings() as warned[title]:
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
    shown = [*doubts.pressing, *doubts.faded]
    page = templates.get_template(template).render(
        brief=brief,
        span=list(map(label_text, brief.returns.index[[0, -1]])) if brief.is_dated else None,
        doubts=doubts,
        titles=list(makers)[1:],
        sections=sections,
        left_out=left_out,
        warned={
            title: [str(n) for n in notes if n not in shown] for title, notes in warned.items()
        },
        version=__version__,
        **more,
    )
    return page, left_out
