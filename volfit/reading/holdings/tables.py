"""Cut a file of holdings into its tables, each with its header, its lines and their titles."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise, product
from pathlib import Path

from volfit.inputs.dates import is_date
from volfit.output.notes import Note
from volfit.reading.delimited import split_text
from volfit.reading.holdings import words
from volfit.reading.numbers import is_hole, is_number
from volfit.reading.sources import load_cells
from volfit.reading.table import Cell, Rows, as_text, check_cell_count

_COUNT = r"(?i:shares?|shs|units?|stk\.?|st\.?|stück|pcs|株|口|股|주)"
_UNIT = re.compile(rf"^[-+(]?({words.MONEY}) ?|(?<=[\d )])({words.MONEY}|{_COUNT}|p|원)(?=\)?$)")
_RULE = re.compile(r"[-=_:*+ ]{3,}")


@lru_cache(maxsize=50_000)
def figure(cell: Cell) -> tuple[Cell, str] | None:
    """A number's digits and its unit, which is a currency, "shares", "%" or nothing."""
    if not isinstance(cell, str):
        return cell, ""
    if not (found := _UNIT.search(cell)):
        return (cell, "%" * ("%" in cell)) if is_number(cell) else None
    group = 1 if found[1] else 2
    digits = re.sub(r"^([-+(]) ", r"\1", cell[: found.start(group)] + cell[found.end(group) :])
    unit = "shares" if re.fullmatch(_COUNT, found[group]) else found[group]
    return (digits.strip(), "GBX" if unit == "p" else unit) if is_number(digits.strip()) else None


@lru_cache(maxsize=50_000)
def day_in(text: str) -> str | None:
    """A date without its time of day, if the text is one."""
    text = re.sub(r"^((?:19|20)\d\d)([01]\d)([0-3]\d)\b.*", r"\1-\2-\3", text)
    return day if is_date(day := re.sub(r"[,;T ]+\d\d?:\d\d.*", "", text)) else None


def filled(row: list[Cell]) -> list[int]:
    """The positions of the cells that say something."""
    return [n for n, cell in enumerate(row) if not is_hole(cell)]


def figures(row: list[Cell]) -> list[int]:
    """The positions of the numbers."""
    return [n for n, cell in enumerate(row) if figure(cell)]


@dataclass
class Table:
    """The rows under one header. Those without a number may be sections' titles, or prose."""

    header: list[str]
    rows: Rows = field(default_factory=dict)
    titles: Rows = field(default_factory=dict)
    sheet: str = ""
    delimiter: str | None = None
    #: How many of its rows were made from each line of the file.
    per_line: int = 1

    @property
    def lines(self) -> Rows:
        """The rows with a number."""
        return {line: row for line, row in self.rows.items() if figures(row)}

    def where(self, line: int) -> str:
        """A line, for a message."""
        return f"line {line // self.per_line}" + (f" of sheet {self.sheet!r}" if self.sheet else "")

    @property
    def span(self) -> str:
        """Its lines, for a message."""
        first, last = (pick(self.lines) // self.per_line for pick in (min, max))
        span = f"lines {first} to {last}" if first < last else f"line {first}"
        return span + (f" of sheet {self.sheet!r}" if self.sheet else "")


def read_tables(path: Path, encoding: str | None, notes: list[Note]) -> list[Table]:
    """Every table of the file that has a number in it."""
    content, delimiter = load_cells(path, encoding, notes), None
    if isinstance(content, str):
        rows, delimiter = _split(content)
        content = {"": rows}
    tables = [
        replace(part, sheet=sheet if len(content) > 1 else "", delimiter=delimiter)
        for sheet, rows in content.items()
        for table in _stacked(rows)
        for part in _side_by_side(table)
        if part.lines
    ]
    if not tables:
        raise ValueError("there is no line with a name and a plain number, such as 'IBM,5000'.")
    return tables


def _split(text: str) -> tuple[Rows, str]:
    """Split at the delimiter that most often parts a name from a number."""
    text = re.sub(r'="([^"\n]*)"', r'"\1"', text)  # Excel's way to keep leading zeros
    marks = [mark for mark in "\t;|," if mark in text]
    if "," not in re.sub(r"(?<=\d),(?=\d{3}\b)", "", text):  # they may all mark thousands
        marks = [*(mark for mark in marks if mark != ","), "  ", " ", ","]
    found, errors = {}, []
    for mark in dict.fromkeys([*marks, "  ", " "]):
        try:
            rows = split_text(text, mark, None)[0]
        except ValueError as error:
            errors.append(error)
            continue
        found[mark] = rows, sum(len(row) > 1 and bool(figures(row)) for row in rows.values())
    most = max((count for mark, (_, count) in found.items() if mark in marks), default=0)
    if errors and not most:
        raise errors[0]
    most = most or max(count for _, count in found.values())
    return next((rows, mark) for mark, (rows, count) in found.items() if 2 * count >= most)


def _stacked(rows: Rows) -> Iterator[Table]:
    """The tables, one under another. Rows without a number above a header are its titles."""
    width = max(map(len, rows.values()), default=0)
    check_cell_count(len(rows), width)
    tidy = {n: ["" if _RULE.fullmatch(as_text(c)) else c for c in row] for n, row in rows.items()}
    grid = {n: row + [""] * (width - len(row)) for n, row in tidy.items() if filled(row)}
    numbered, table = deque(n for n, row in grid.items() if figures(row)), Table([])
    above = 0  # the line of the last header
    for line, row in grid.items():
        is_comment = len(first := as_text(row[0])) > 1 and first.startswith("#")
        following = grid[numbered[0]] if numbered else None
        if numbered and numbered[0] == line:
            numbered.popleft()
        elif following and _is_header(row, following, table, line):
            last = max(table.lines, default=0)
            titles = {n: table.rows.pop(n) for n in list(table.rows) if n > last}
            header = [as_text(cell).lstrip("# ") or as_text(cell) for cell in row]
            if not table.rows:  # what looked like a header was a title
                titles |= table.titles | ({above: grid[above]} if table.header else {})
            yield table
            above, titles = line, dict(sorted(titles.items()))
            table = Table(_with_upper_row(header, titles.get(line - 1)), titles=titles)
            continue
        table.rows[line] = [" ".join(map(as_text, row)), *[""] * (width - 1)] if is_comment else row
    yield table


def _is_header(row: list[Cell], following: list[Cell], table: Table, line: int) -> bool:
    """Whether a row without numbers names the columns of the next row that has some."""
    texts = [as_text(row[n]) for n in filled(row)]
    roles = [words.role_of(text) for text in texts]
    if len(texts) < 2:
        return False
    if texts == [each for each in table.header if not is_hole(each)]:
        return True
    if (words.AMOUNTS & set(roles) or len(set(roles)) > 3) and 2 * roles.count(None) < len(roles):
        return True
    covered = len(set(figures(following)) & set(filled(row)))
    if 2 * covered < len(figures(following)) or as_text(row[0]).startswith("#"):
        return False
    if not table.lines:
        return not words.AMOUNTS & set(map(words.role_of, table.header)) or covered > 1
    is_apart = not figures(table.rows.get(line - 1, []))
    is_wider = len(texts) > max(len(filled(each)) for each in table.rows.values())
    return is_apart or is_wider or covered > 1


def _with_upper_row(header: list[str], upper: list[Cell] | None) -> list[str]:
    """Complete the headings that are blank or repeated from the row above them."""
    if upper is None or len(filled(upper)) < 2 or any(map(is_date, upper)):
        return header
    counts, above, joined = Counter(header), "", []
    for own, cell in zip(header, upper, strict=True):
        above = as_text(cell) or above * bool(own)
        is_partial = not own or counts[own] > 1 or words.role_of(own) is None
        joined.append(f"{above} {own}".strip() if is_partial or words.currency_in(own) else own)
    return joined


def _side_by_side(table: Table) -> Iterator[Table]:
    """The table, cut wherever a column of names begins another."""
    keys = [words.SHORT.removed_from(words.LONG.removed_from(each)) for each in table.header]
    roles = [words.role_of(each) for each in table.header]
    starts = filled([*table.header])[:1]
    for n in filled([*table.header])[2:]:
        first = starts[0]
        is_repeated = keys[n : n + 2] == keys[first : first + 2] and roles[n] not in words.AMOUNTS
        is_after_gap = not table.header[n - 1] and not any(r[n - 1] for r in table.rows.values())
        is_named = roles[n] in words.NAMES and bool(words.AMOUNTS & set(roles[n:]))
        if is_repeated or (is_after_gap and is_named and words.AMOUNTS & set(roles[:n])):
            starts.append(n)
    if len(starts) < 2:
        yield table
        return
    for start, stop in pairwise([0, *starts[1:], len(keys)]):
        rows, titles = (
            {n: row[start:stop] for n, row in each.items() if filled(row[start:stop])}
            for each in (table.rows, table.titles)
        )
        yield Table(table.header[start:stop], rows, titles)


def by_date(table: Table) -> Table:
    """A grid of dates by assets, either way round, as a line for each date and asset."""
    lines, width = table.lines, len(table.header)
    if len(lines) == 1 and all(each.isupper() for each in table.header):  # one book, across
        ((line, row),) = lines.items()
        if len(figures(row)) == width:
            across = {line * width + n: [head, row[n]] for n, head in enumerate(table.header)}
            return replace(table, header=["ticker", "amount"], rows=across, per_line=width)
    heads = [(n, table.header[n]) for n in filled([*table.header]) if n > 0]
    is_across = bool(heads) and all(is_date(head) for _, head in heads)
    is_across &= len(heads) > 1 or (is_across and words.role_of(table.header[0]) in words.NAMES)
    is_down = bool(heads) and all(is_date(row[0]) for row in lines.values())
    is_down &= all(set(filled(row)[1:]) == set(figures(row)) for row in lines.values())
    is_down &= all(words.role_of(head) not in words.NAMES for _, head in heads)
    if not (is_across or is_down):
        return table
    rows = Rows()
    for (line, row), (n, head) in product(lines.items(), heads):
        date, name = (head, row[0]) if is_across else (row[0], head)
        rows[line * width + n] = [date, name, 0.0 if is_hole(row[n]) else row[n]]
    return replace(table, header=["date", "ticker", "amount"], rows=rows, per_line=width)
