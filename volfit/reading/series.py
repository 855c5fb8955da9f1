"""From a table to one series: its rows in time order, and then its screened prices or returns."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from volfit.output.notes import Note
from volfit.output.wording import option
from volfit.reading import repair
from volfit.reading.bars import bar_columns, evidence_columns, named_by_order, opens_at_next_close
from volfit.reading.cleaning import in_time_order, usable_rows
from volfit.reading.columns import choose_column
from volfit.reading.filled import without_stillness, without_weekends
from volfit.reading.long_form import one_security, refuse_splices
from volfit.reading.numbers import read_numbers, read_ratios
from volfit.reading.options import Options
from volfit.reading.returns import positive
from volfit.reading.sources import load_tables
from volfit.reading.table import Column, Table
from volfit.reading.timeline import (
    DateSource,
    Timeline,
    block_of,
    find_dates,
    read_timeline,
    refuse_unread_dates,
)


class Chosen(NamedTuple):
    """A column, the columns that share its dates, and its usable rows in time order."""

    column: Column
    table: Table
    rows: pd.DataFrame
    #: Its name in a panel.
    asset: str = ""


@dataclass
class OpenFile:
    """A file's table and the options to read it with. Its dates are read once."""

    table: Table
    sources: list[DateSource]
    options: Options
    #: The day on which the file was written.
    saved: datetime.date
    notes: list[Note]
    _timelines: dict[Column, Timeline] = field(default_factory=dict)

    @property
    def date_columns(self) -> list[Column]:
        """The columns that the dates come from."""
        return [column for source in self.sources for column in source.columns]

    def dates_beside(self, column: Column) -> tuple[Table, Timeline | None]:
        """The columns that share their dates with this one, and those dates."""
        options = self.options
        if not self.sources:
            return self.table, None
        table, source = block_of(self.table, self.sources, column)
        if (key := source.columns[0]) not in self._timelines:
            spelling = options.dayfirst, options.date_format
            self._timelines[key] = read_timeline(
                table, source, *spelling, self.notes, options.market
            )
        return table, self._timelines[key]

    def name_bars(self) -> None:
        """Give names to the parts of a bar that only their values show."""
        if len(self.sources) < 2:
            timeline, decimal = self.dates_beside(self.table.columns[0])[1], self.options.decimal
            dates = self.date_columns
            self.table = named_by_order(self.table, dates, timeline, decimal, self.notes)

    def choose(self, wanted: str | int | None, notes: list[Note]) -> Chosen:
        """The series that `wanted` names, or else the one that stands out."""
        choice: list[Note] = []
        column = choose_column(self.table, wanted, self.options.kind, self.date_columns, choice)
        if not self.dates_beside(column)[1] and not self.options.is_undated:
            refuse_unread_dates(self.table, column)
        notes += choice
        chosen = self.rows_of(column, notes)
        refuse_splices(chosen.table, chosen.rows["value"], notes)
        return chosen

    def rows_of(self, column: Column, notes: list[Note]) -> Chosen:
        """The column's usable rows, oldest first."""
        options, (table, timeline) = self.options, self.dates_beside(column)
        any_scale = options.kind in ("auto", "prices")
        values = read_numbers(column, table, options.decimal, notes, any_scale)
        rows = usable_rows(column, values, timeline, options.unreadable, notes)
        if timeline is None:
            if options.is_about_dates:
                raise ValueError("no dates were read, so options about dates do not apply.")
            is_reversed = options.newest_first or opens_at_next_close(
                table, column, options.decimal
            )
            order = "newest first, and reversed them" if is_reversed else "oldest first"
            notes.append(Note("order", f"There are no dates; took the rows as {order}."))
            return Chosen(column, table, rows[::-1] if is_reversed else rows)
        if options.newest_first:
            raise ValueError(
                f"the dates give the order, so {option('newest_first', True)} does not apply."
            )
        return Chosen(column, table, in_time_order(rows, table, options.repeated, notes))

    def only(self, lines: pd.Index) -> "OpenFile":
        """The same file with only these lines, which are one security's."""
        table = self.table.at(lines)
        twin = dict(zip(self.table.columns, table.columns, strict=True))
        sources = [DateSource(s.texts[lines], [twin[c] for c in s.columns]) for s in self.sources]
        part = OpenFile(table, sources, self.options, self.saved, self.notes)
        if timeline := self.dates_beside(self.table.columns[0])[1]:
            dated = Timeline(timeline.dates[lines], timeline.texts[lines])
            part._timelines[sources[0].columns[0]] = dated
        part.name_bars()
        return part

    def the_series(self) -> Chosen:
        """The series of the option `column`, which may name a security of a long-form file."""
        if (lines := one_security(self.table, self.options.column, self.notes)) is not None:
            return self.only(lines).choose(None, self.notes)
        self.name_bars()
        return self.choose(self.options.column, self.notes)

    def _positive(self, chosen: Chosen, notes: list[Note]) -> pd.Series:
        values, nonpositive = chosen.rows["value"], self.options.nonpositive
        return positive(values, chosen.column, chosen.asset, nonpositive, notes)

    def _bars(self, chosen: Chosen, notes: list[Note]) -> pd.DataFrame:
        """The closes and the rest of their bars, in the terms of the close."""
        close = self._positive(chosen, notes)
        columns = evidence_columns(chosen.table, chosen.column)
        with suppress(ValueError):  # returns need no high, so two of them are no obstacle
            columns |= bar_columns(chosen.table, chosen.column)
        bars = close.to_frame("close")
        if list(columns) == ["close"] and columns["close"] is chosen.column:
            return bars
        for part, column in columns.items():
            if column is chosen.column:
                bars[part] = close
            elif part == "split":
                bars[part] = read_ratios(column)
            else:
                with suppress(ValueError):
                    bars[part] = read_numbers(column, chosen.table, self.options.decimal, [], True)
        if columns.get("close", chosen.column) is not chosen.column:
            parts = bars.columns.intersection(["open", "high", "low"])
            bars[parts] = bars[parts].mul(close / bars["close"].where(bars["close"] > 0), axis=0)
            bars["close"] = close
        bars = bars.reindex(close.index)
        if "factor" in bars:
            factor = bars.pop("factor").where(lambda each: each > 0).ffill()
            bars["split"] = bars.get("split", factor / factor.shift())
        return bars

    def unscreened(self, chosen: Chosen, kind: str, notes: list[Note]) -> pd.DataFrame:
        """Prices as bars with a ``close``, and any other kind as returns in a column ``move``."""
        if kind == "prices":
            return self._within_hours(_labelled(self._bars(chosen, notes), chosen), notes)
        values = chosen.rows["value"]
        if self.options.decimal is None:  # any scale would do for prices, but not for these
            read_numbers(chosen.column, chosen.table, None, [])
        if kind == "levels":
            values = values.diff().iloc[1:]
        elif kind == "ratios":
            values = np.log(self._positive(chosen, notes))
        return self._within_hours(_labelled(values.to_frame("move"), chosen), notes)

    def _within_hours(self, rows: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
        if self.options.hours is None or rows.empty:
            return rows
        market = self.options.market
        if "close" in rows:
            kept = rows[market.keeps(rows.index)]
        else:
            kept = market.within_hours(rows["move"]).to_frame()
        said = f"Left out {len(rows) - len(kept):,} bars outside the hours asked for."
        notes.append(Note("hours", said))
        return kept

    def screened(self, chosen: Chosen, kind: str) -> pd.DataFrame:
        """The rows of a file's only series, with their flaws named or repaired."""
        name, notes = chosen.column.name, self.notes
        rows = without_weekends(self.unscreened(chosen, kind, notes), name, notes)
        rows = repair.treated(
            rows, repair.flaws_of(rows, self.saved), name, self.options.repair, notes
        )
        return without_stillness(rows, name, self.options.repair, notes)


def _without_bar_ends(sources: list[DateSource]) -> list[DateSource]:
    """Nameless times that always come just before the next row's are no other security's."""
    if len(sources) != 2 or sources[1].columns[0].labels:
        return sources
    starts, ends = (pd.to_numeric(source.texts, errors="coerce") for source in sources)
    shares = (ends - starts) / starts.diff().abs().median()
    return sources[:1] if 0.9 < shares.median() < 1 else sources


def as_found(chosen: Chosen, kind: str) -> pd.DataFrame:
    """Like `OpenFile.unscreened`, but quick: with no bar, and no word on what is wrong."""
    values = chosen.rows["value"]
    if kind == "prices":
        return _labelled(values[values > 0].to_frame("close"), chosen)
    return _labelled(values.iloc[: len(values) * (kind == "returns")].to_frame("move"), chosen)


def _labelled(rows: pd.DataFrame, chosen: Chosen) -> pd.DataFrame:
    """By date, if there are dates; else they stay by line."""
    if "date" not in chosen.rows:
        return rows
    dates = chosen.rows["date"].reindex(rows.index)
    return rows.set_axis(pd.DatetimeIndex(dates.array, name="date"))


@contextmanager
def opened(path: Path, options: Options) -> Iterator[OpenFile]:
    """The file's table and where its dates are. Errors in using it get the file's name too."""
    with opened_sheets(path, options, takes_sheets=False) as files:
        yield files[""]


@contextmanager
def opened_sheets(
    path: Path, options: Options, takes_sheets: bool
) -> Iterator[dict[str, OpenFile]]:
    """The same for each table of `load_tables`. They share their notes."""
    try:
        files, notes = {}, list[Note]()
        has_format = options.date_format is not None
        for name, table in load_tables(path, options, notes, takes_sheets).items():
            dates = [] if options.is_undated else find_dates(table, options.date_column, has_format)
            saved = datetime.date.fromtimestamp(path.stat().st_mtime)
            files[name] = OpenFile(table, _without_bar_ends(dates), options, saved, notes)
        yield files
    except ValueError as error:
        raise ValueError(f"{' '.join(path.name.split())}: {error}") from error.__cause__
