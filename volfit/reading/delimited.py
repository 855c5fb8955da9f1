"""From text to rows of cells."""

import csv
import io
import re
from collections import Counter
from itertools import filterfalse, islice

from volfit.inputs.dates import is_date, is_time
from volfit.output.wording import option
from volfit.reading.numbers import is_hole, is_number
from volfit.reading.table import Cell, Rows, check_cell_count, quoted

_ALIGNED = "  "  # columns padded with spaces, whose cells may hold single ones
_BLANKS = ("\t", _ALIGNED, " ")
_DIGIT = re.compile(r"\d")
_ENOUGH = 20  # cells that show what a row holds
_ONE_COLUMN = "\0"  # no text file contains it


def split_text(text: str, delimiter: str | None, decimal: str | None) -> tuple[Rows, str]:
    """Split the text into rows, and say at which delimiter."""
    lines = io.StringIO(text, newline=None).read().removesuffix("\n").split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        delimiter, lines[0] = delimiter or declared[1], ""
    lines = ["" if line.startswith("```") else line for line in lines]
    is_detected, delimiter = delimiter is None, delimiter or _detect_delimiter(lines, decimal)
    is_blank = delimiter.startswith(" ")
    check_cell_count(sum(len(n.split()) for n in lines) if is_blank else text.count(delimiter), 1)
    rows = _split(lines, delimiter)
    return _evened(rows, lines) if is_detected and delimiter in _BLANKS else rows, delimiter


def _evened(rows: Rows, lines: list[str]) -> Rows:
    """Hands mix tabs and spaces, so a line may reach the usual width at other blanks."""
    widths = Counter(len(row) for row in rows.values() if _DIGIT.search(str(row)))
    width = max(widths, key=widths.__getitem__, default=0)
    first = next((n for n, row in rows.items() if len(row) == width and _share_of_values(row)), 1)
    if first - 1 in rows and len(rows[first - 1]) != width:
        above, below = _split(lines[first - 2 : first], " ").values()
        if len(above) == len(below) and _share_of_values(below) == 1:  # "day month year" in three
            return _split(lines, " ")
    for line, row in rows.items():
        text = lines[line - 1]
        if len(row) != width and '"' not in text:
            others = (_split([text], blank)[1] for blank in _BLANKS)
            rows[line] = next((other for other in others if _is_whole(other, width)), row)
    return rows


def _is_whole(row: list[Cell], width: int) -> bool:
    """Whether the row is all names or all values, unlike a title cut into words."""
    return len(row) == width and _share_of_values(row) in (0, 1)


def _split(lines: list[str], delimiter: str) -> Rows:
    if delimiter == _ALIGNED:
        lines, delimiter = [re.sub(r"\s{2,}|\t", "\t", line.strip()) for line in lines], "\t"
    elif delimiter == " ":
        lines = [line.replace("\t", " ") for line in lines]
        lines = [re.sub(r'(?i)(?<!")\b(adj\.? close)', r'"\1"', line.strip()) for line in lines]
    reader = csv.reader((n + "\n" for n in lines), delimiter=delimiter, skipinitialspace=True)
    rows: Rows = {}
    line = 1
    try:
        for row in reader:
            # A cell may have a line break, but an unclosed quote swallows whole rows.
            swallowed = lines[line : reader.line_num]
            if swallowed and any(_is_value(text.split(delimiter)[0]) for text in swallowed if text):
                raise csv.Error
            is_tidy = " " not in (joined := "".join(row)) and joined.isprintable()
            rows[line] = [*row] if is_tidy else [" ".join(cell.split()) for cell in row]
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"line {line} has an unclosed quote or an overlong cell.") from None
    return rows


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or is_date(cell) or is_time(cell)


def _detect_delimiter(lines: list[str], decimal: str | None) -> str:
    """The delimiter that gives numbers and dates; counting characters is misled by 1,234.5."""
    filled = [line for line in lines if _DIGIT.search(line)]
    sample = filled[:: len(filled) // 100 + 1]

    def rows_at(delimiter: str) -> list[list[Cell]]:
        return [_split([line], delimiter)[1] for line in sample]

    for delimiter in "\t;|":  # these never occur inside a number or a date
        if not any(delimiter in line for line in sample):
            continue
        split = [row for row in rows_at(delimiter) if len(row) > 1 and any(map(_is_value, row))]
        mixed = delimiter == "\t" and any(map(_is_several_numbers, split[len(split) // 2 :][:1]))
        if 2 * len(split) > len(sample) and not mixed:
            return delimiter
    if _is_one_column(lines, sample, decimal):
        return _ONE_COLUMN
    return max([",", _ALIGNED, " "], key=lambda d: sum(map(_share_of_values, rows_at(d))))


def _is_several_numbers(row: list[Cell]) -> bool:
    """Whether a cell is no value, but would be several if it were split at its spaces."""
    parts = [str(cell).split() for cell in row if not _is_value(cell)]
    return any(len(words) > 1 and all(map(_is_value, words)) for words in parts)


def _share_of_values(row: list[Cell]) -> float:
    filled = [*islice(filterfalse(is_hole, row), _ENOUGH)]
    return sum(map(_is_value, filled)) / len(filled) if filled else 0.0


def _is_one_column(lines: list[str], sample: list[str], decimal: str | None) -> bool:
    """Whether lines such as 101,25 are one number each."""
    numbers = [line.strip() for line in sample if is_number(line.strip())]
    if len(numbers) < 0.9 * len(sample) - 2 or len(numbers) * 2 <= len(sample):
        return False
    with_comma = [number for number in numbers if "," in number]
    if not with_comma:
        return not any(" " in number for number in numbers)
    start = next(n for n, line in enumerate(lines) if is_number(line.strip()))
    if above := [line for line in lines[:start] if line.strip()]:
        return "," not in above[-1]
    if decimal is None:
        line = [line.strip() for line in lines].index(with_comma[0]) + 1
        mark = "." if "." in with_comma[0].rpartition(",")[2] else ","
        raise ValueError(
            f"line {line}: {quoted(with_comma[0])} may be one number or two; "
            f"pass {option('decimal', mark)} for one, or {option('delimiter', ',')} for two."
        )
    return True
