"""A table with a column for each model, as text, LaTeX, HTML and CSV."""

import html
import re
import textwrap
from collections.abc import Iterator, Sequence

import pandas as pd

from volfit.output.tables import WIDTH, csv_text, latex_text

#: The characters that fit across a terminal, and across a LaTeX article in a small font.
_TEXT_WIDTH, _PAGE_WIDTH = 100, 72
_GAP = 2
_NUMBER = re.compile(r"(\(?)(-?[\d.]+)(?:e([-+]\d+))?(\)?)(\**)")
Rows = list[list[str]]


def _latex_cell(text: str) -> str:
    """A number in mathematics, with a true minus, a power of ten and raised stars."""
    if not (found := _NUMBER.fullmatch(text)):
        return latex_text(text)
    before, digits, exponent, after, stars = found.groups()
    power = rf"{{\cdot}}10^{{{int(exponent)}}}" if exponent else ""
    raised = r"\," * bool(power) + f"{{}}^{{{stars}}}" if stars else ""
    return f"${before}{digits}{power}{after}{raised}$"


def _latex_panel(parts: list[Rows]) -> list[str]:
    aligns = "l" + "c" * (len(parts[0][0]) - 1)
    lines = [r"\begin{center}\footnotesize", rf"\begin{{tabular}}{{{aligns}}}"]
    for escape, part in zip((latex_text, _latex_cell, _latex_cell), parts, strict=True):
        lines += [r"\hline\noalign{\smallskip}"] * bool(part)
        lines += [" & ".join([latex_text(x), *map(escape, row)]) + r" \\" for x, *row in part]
    return [*lines, r"\hline", r"\end{tabular}", r"\end{center}"]


class EstimatesTable:
    """The table of `volfit.summary_col`. Printing it gives `as_text`.

    Attributes
    ----------
    tables : list of DataFrame
        As in statsmodels, ``tables[0]`` holds the cells as text. Changes to it are shown.
    notes : list of str
        The sentences below the table.
    title : str
        The title, or in LaTeX the caption; empty unless `add_title` sets it.
    """

    def __init__(
        self, cells: pd.DataFrame, facts: Sequence[str], numbers: pd.DataFrame, notes: list[str]
    ) -> None:
        self.tables, self.notes, self.title = [cells], notes, ""
        self._facts, self._numbers = set(facts), numbers

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return self.as_html()

    def add_title(self, title: str) -> None:
        """Set the title."""
        self.title = str(title)

    def add_text(self, string: str) -> None:
        """Add a sentence below the table."""
        self.notes.append(str(string))

    def to_frame(self) -> pd.DataFrame:
        """The numbers, unrounded, with a column for each model.

        The rows are pairs: a parameter with "coef", "std err" or "pvalue", and then the facts, such
        as ``("Log-likelihood", "")``. A threshold that is never reached is inf.
        """
        return self._numbers.copy()

    def _rows(self) -> Rows:
        cells = self.tables[0].astype(str)
        return [["", *map(str, cells.columns)], *([str(x), *row] for x, *row in cells.itertuples())]

    def _panels(self, width: int) -> Iterator[list[Rows]]:
        """The heading, estimates and facts of as many columns at a time as fit the width."""
        stubs, *columns = zip(*self._rows(), strict=True)
        while columns:
            room, taken = width - max(map(len, stubs)), 0
            for column in columns:
                if (room := room - _GAP - max(map(len, column))) < 0 and taken:
                    break
                taken += 1
            heading, *rows = map(list, zip(stubs, *columns[:taken], strict=True))
            columns, rows = columns[taken:], [row for row in rows if any(row[1:])]
            facts = [row for row in rows if row[0] in self._facts]
            yield [[heading], [row for row in rows if row[0] not in self._facts], facts]

    def as_text(self) -> str:
        """Plain text. Columns beyond 100 characters go into a further panel."""
        lines = [self.title] if self.title else []
        for parts in self._panels(_TEXT_WIDTH):
            columns = zip(*(row for part in parts for row in part), strict=True)
            first, *widths = (max(map(len, column)) for column in columns)
            rule = first + sum(widths) + _GAP * len(widths)
            for mark, part in zip("=--", parts, strict=True):
                lines += [mark * rule] * bool(part)
                for stub, *cells in part:
                    centred = map(str.center, cells, widths)
                    lines.append((" " * _GAP).join([stub.ljust(first), *centred]).rstrip())
            lines.append("=" * rule)
        notes = (
            textwrap.fill(note, max(rule, WIDTH), subsequent_indent="  ") for note in self.notes
        )
        return "\n".join([*lines, *notes])

    def as_latex(self, label: str = "") -> str:
        """LaTeX that needs no package, in panels that fit the page of an article.

        With a `label` to refer to or a title, it is a floating table with a caption.
        """
        if not re.fullmatch(r"[\w:./ -]*", label):
            raise ValueError(f"label must be letters, digits and : . / - _ only, got {label!r}.")
        panels = list(map(_latex_panel, self._panels(_PAGE_WIDTH)))
        panels[-1] += [rf"{{\footnotesize\noindent {latex_text(note)}\par}}" for note in self.notes]
        if label or self.title:  # a float cannot break across pages, so each panel has its own
            caption = rf"\caption{{{latex_text(self.title)}}}" + rf"\label{{{label}}}" * bool(label)
            for panel in panels:
                panel[:] = [r"\begin{table}", caption, *panel, r"\end{table}"]
                caption = r"\addtocounter{table}{-1}\caption[]{continued}"
        return "\n".join(line for panel in panels for line in panel)

    def as_html(self) -> str:
        """An HTML table, and a paragraph for each note."""
        title = [f"<p><strong>{html.escape(self.title)}</strong></p>"] * bool(self.title)
        notes = (f"<p>{html.escape(note)}</p>" for note in self.notes)
        return "\n".join([*title, self.tables[0].to_html(border=0), *notes])

    def as_csv(self) -> str:
        """The cells and then the notes, as CSV. `to_frame` has the unrounded numbers."""
        rows = [*[[self.title]] * bool(self.title), *self._rows(), *([x] for x in self.notes)]
        return "\n".join(",".join(map(csv_text, row)) for row in rows)
