"""The table of `compare`, which shows its criterion and its notes."""

import html
import shutil
import textwrap

import pandas as pd

from volfit.state.fit import CRITERIA

_NUMBER = "{:.2f}".format


class _AnyFrame(type):
    """A ranking differs only in its looks, so pandas' checks of type accept any frame for it."""

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, pd.DataFrame)


class Ranking(pd.DataFrame, metaclass=_AnyFrame):
    """Where pandas would hide the middle columns, this hides the other criteria."""

    def _parts(self) -> tuple[pd.DataFrame, list[str]]:
        """The numbers, and the sentences that go below them."""
        rows = [f"{name}: {note}" for name, note in self.get("note", {}).items() if note]
        return self.drop(columns="note", errors="ignore"), [*rows, *self.attrs.get("notes", [])]

    def __repr__(self) -> str:
        width, criterion = shutil.get_terminal_size().columns, self.attrs.get("sort_by")
        table, notes = self._parts()
        others = [name for name in CRITERIA if name != criterion and name in table]
        if others and max(map(len, table.to_string(float_format=_NUMBER).splitlines())) > width:
            table = table.drop(columns=others)
            notes.insert(0, f"Ranked by {criterion}. Also in the table: {', '.join(others)}.")
        text = table.to_string(float_format=_NUMBER, line_width=width)
        return "\n".join([text, *(textwrap.fill(note, width) for note in notes)])

    def _repr_html_(self) -> str:
        table, notes = self._parts()
        paragraphs = (f"<p>{html.escape(note)}</p>" for note in notes)
        return "\n".join([table.to_html(float_format=_NUMBER), *paragraphs])
