"""Summaries as statsmodels tables, in which a user's text stays text in every format."""

import html
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from volfit.output.warning_filters import users_filters_first

with users_filters_first():
    from statsmodels.iolib import summary2
    from statsmodels.iolib.summary import Summary
    from statsmodels.iolib.table import SimpleTable
    from statsmodels.iolib.tableformatting import fmt_2cols, fmt_params

WIDTH = 78
_LATEX = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "*": "{*}"}
)


def number(value: float | None, digits: int = 4) -> str:
    """A number to a few significant digits, however small it is; a dash if there is none."""
    if value is None or np.isnan(value):
        return "-"
    if 1e4 <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:.{digits - 1}e}" if 0 < abs(value) < 1e-3 else f"{value:.{digits}g}"


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    is_number = re.fullmatch(r"[-+]?[\d.]*(e[-+]?\d+)?", text)
    return "'" + text if text.lstrip()[:1] in tuple("=+-@") and not is_number else text


def csv_text(text: str) -> str:
    """Text as a field of CSV."""
    text = spreadsheet_text(text)
    return '"' + text.replace('"', '""') + '"' if re.search('[",\n\r]', text) else text


def latex_text(text: str) -> str:
    """Text that LaTeX prints as it is."""
    return text.translate(_LATEX)


class _Table(SimpleTable):
    """A table of text. With `headers`, its first column holds stubs."""

    def __init__(self, rows: list[list[str]], headers: list[str] | None, title: str) -> None:
        self._source = rows, headers, title
        super().__init__(**self._arguments(str))

    def _arguments(self, escape: Callable[[str], str]) -> dict[str, Any]:
        rows, headers, title = self._source
        cells = [[escape(cell) for cell in row] for row in rows]
        if headers is None:
            aligns = {"data_aligns": "lrlr", "colwidths": [17, 22, 21, 15], "data_fmts": ["%s"]}
            return {"data": cells, "title": escape(title), "txt_fmt": fmt_2cols | aligns}
        return {
            "data": [row[1:] for row in cells],
            "stubs": [row[0] for row in cells],
            "headers": [escape(header) for header in headers],
            "txt_fmt": fmt_params,
        }

    def as_html(self, **fmt_dict: Any) -> str:
        return SimpleTable(**self._arguments(html.escape)).as_html(**fmt_dict)

    def as_latex_tabular(self, center: bool = True, **fmt_dict: Any) -> str:
        table = SimpleTable(**self._arguments(latex_text))
        return table.as_latex_tabular(center, **(fmt_dict | {"replacements": {}}))

    def as_csv(self, **fmt_dict: Any) -> str:
        rows, headers, title = self._source
        lines = [[title] if headers is None else ["", *headers], *rows]
        return "\n".join(",".join(csv_text(cell.strip()) for cell in line) for line in lines)


class _Summary(Summary):
    def __init__(self, tables: list[_Table], notes: Sequence[str]) -> None:
        super().__init__()
        self.tables, self.notes = tables, list(notes)
        if notes:
            wrapped = [textwrap.fill(note, WIDTH, subsequent_indent="  ") for note in notes]
            self.extra_txt = "\n".join(wrapped)

    def add_extra_txt(self, etext: str | Iterable[str]) -> None:
        """Add lines after the notes, in every format."""
        lines = [etext] if isinstance(etext, str) else list(map(str, etext))
        self.notes += lines
        self.extra_txt = "\n".join([self.extra_txt, *lines] if self.extra_txt else lines)

    def as_html(self) -> str:
        notes = [f"<p>{html.escape(note)}</p>" for note in self.notes]
        return "\n".join([table.as_html() for table in self.tables] + notes)

    def as_latex(self) -> str:
        tables = [table.as_latex_tabular() for table in self.tables]
        return "\n\n".join(tables + [latex_text(note) for note in self.notes])

    def as_csv(self) -> str:
        return "\n".join(
            [table.as_csv() for table in self.tables] + list(map(csv_text, self.notes))
        )


class FrameSummary(summary2.Summary):
    """A summary with frames for its tables. statsmodels would print omega as 0.0000."""

    def __init__(self, shown: Summary, tables: list[pd.DataFrame]) -> None:
        super().__init__()
        self._shown, self.tables = shown, tables

    def add_text(self, string: str) -> None:
        self._shown.add_extra_txt(string)

    def as_text(self) -> str:
        return self._shown.as_text()

    def as_html(self) -> str:
        return self._shown.as_html()

    def as_latex(self) -> str:
        return self._shown.as_latex()


def make_summary(
    title: str,
    left: Sequence[tuple[str, str]],
    right: Sequence[tuple[str, str]],
    tables: Sequence[tuple[list[str], list[list[str]]]],
    notes: Sequence[str],
) -> Summary:
    """Two columns of facts under a title, then tables given as headers and rows, then notes."""
    facts = [
        [label and f"{label}:", value, other and f"   {other}:", other_value]
        for (label, value), (other, other_value) in zip_longest(left, right, fillvalue=("", ""))
    ]
    below = [_Table(rows, headers, "") for headers, rows in tables if rows]
    return _Summary([_Table(facts, None, title), *below], notes)
