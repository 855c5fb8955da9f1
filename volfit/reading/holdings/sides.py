"""Which lines are short: by a column under any heading, or by the title of their section."""

import re

from volfit.output.notes import DataWarning, Note
from volfit.reading.holdings import words
from volfit.reading.holdings.asked import saying
from volfit.reading.holdings.columns import Column, Columns
from volfit.reading.holdings.tables import filled
from volfit.reading.numbers import is_hole
from volfit.reading.table import as_text, listed, quoted

_LETTERS = {"l": 1, "b": 1, "s": -1, "1": 1, "+1": 1, "-1": -1}
_KINDS = (
    *(words.PLAIN, words.CASH, words.BOND, words.FUTURE, words.OPTION, words.SWAP),
    *(words.TOTAL, words.LOT),
)


def _side(text: str) -> int:
    return words.side_in(text) or words.trade_in(text) or _LETTERS.get(text.lower(), 0)


def _tells_sides(column: Column) -> bool:
    said = {text.lower() for text in column.texts}
    if column.suggests == "side":
        return True
    if words.NOT_SIDES.are_in(column.heading):  # a holding period may be "Short"
        return False
    return (said == {"l", "s"} and column.suggests != "other") or any(map(words.side_in, said))


def trades_column(columns: Columns) -> Column | None:
    """A column that says buy or sell, and that the user has not explained."""
    if "side" in columns.asked.columns:
        return None
    for column in columns.free("text", None, "class", "side", "amount", "cost"):
        is_sale = (words.SELL.are_in(text) and not words.side_in(text) for text in column.texts)
        is_letters = {text.lower() for text in column.texts} == {"b", "s"}
        if any(is_sale) or is_letters or any(map(words.trade_in, column.texts)):
            return column
    return None


def read_sides(columns: Columns) -> list[int]:
    """For each line with a number: 1 if it is said to be long, -1 if short, and else 0."""
    lines = list(columns.table.lines)
    if columns.asked.columns.get("side", "") is None:
        return [0] * len(lines)
    offered = [*filter(_tells_sides, columns.free("text")), *columns.free("number", "side")]
    offered.sort(key=lambda column: column.suggests != "side")
    if column := columns.roles.get("side") or next(iter(offered), None):
        columns.roles["side"] = column
        return _by_column(columns, column)
    for column in columns.free("text", None):
        if words.side_in(re.sub(r"(?i)^is", "", column.heading)) < 0:  # "Short?", with yes or no
            columns.roles["side"] = column
            return [-int(words.YES.are_in(as_text(cell))) for cell in column.cells]
    headed = [columns.names[0], *(c for r, c in columns.roles.items() if r in words.AMOUNTS)]
    if any(words.side_in(column.heading) < 0 for column in headed):
        return [-1] * len(lines)
    sides = _by_section(columns)
    if not any(sides) and not _has_signs(columns):
        _name_unknown_pairs(columns)
    return sides


def _has_signs(columns: Columns) -> bool:
    return any((columns.numbers(role) < 0).any() for role in ("shares", "value", "weight"))


def _by_column(columns: Columns, column: Column) -> list[int]:
    is_told = column.suggests == "side" or "side" in columns.asked.columns
    if are_netted(columns):
        return _of_trades(columns, column)
    unknown = sorted({text for text in column.texts if not _side(text)})
    unknown = [text for text in unknown if not any(kind.are_in(text) for kind in _KINDS)]
    if unknown and (is_told or any(map(words.SHORT.are_in, unknown))):
        raise ValueError(
            f"a side must be long or short, or buy or sell, but {column} has {listed(unknown)}. "
            f"Correct those lines; or, if shorts have a minus sign, pass {saying('side', None)}."
        )
    return [0 if is_hole(cell) else _side(as_text(cell)) for cell in column.cells]


def are_netted(columns: Columns) -> bool:
    """Whether the user has named a column of buys and sells."""
    if columns.asked.columns.get("side") is None or not {"side", "shares"} <= columns.roles.keys():
        return False
    return any(map(_trade, columns.roles["side"].texts))


def _trade(text: str) -> int:
    return int(words.BUY.are_in(text)) - int(words.SELL.are_in(text)) or _LETTERS.get(
        text.lower(), 0
    ) * (text.lower() != "l")


def _of_trades(columns: Columns, column: Column) -> list[int]:
    """0 is for a line that moves no shares, though a dividend's may repeat their number."""
    actions = list(map(as_text, column.cells))
    sides = [_trade(text) or words.side_in(text) for text in actions]
    for text, side, count in zip(actions, sides, columns.numbers("shares", 0.0), strict=True):
        if count and not side and not words.INCOME.are_in(text):
            raise ValueError(
                f"{column} has {quoted(text)}, which may add shares or take some away. Write buy "
                "or sell for it, or remove those lines."
            )
    return sides


def _by_section(columns: Columns) -> list[int]:
    table, unclear, sides = columns.table, "", list[int]()
    side = words.side_in(table.sheet)
    for line, row in sorted((table.titles | table.rows).items()):
        if line in columns.lines:
            if unclear and not _has_signs(columns):
                raise ValueError(
                    f"{table.where(line)} may be short, by the title {quoted(unclear)}. Give short "
                    f"lines a minus sign, or pass {saying('side', None)} if there are none."
                )
            sides.append(0 if unclear else min(side, 0))
            continue
        title = " ".join(as_text(row[n]) for n in filled(row))
        is_short = words.SHORT.are_in(title) and not words.LONG.are_in(title)
        is_heading = line in table.rows or re.search("(?i)position|sold", title)
        if said := words.side_in(title):
            side, unclear = said, ""
        elif is_short and is_heading and not re.search("(?i)term|duration", title):
            unclear = title
        elif side < 0 and sides and sides[-1] < 0:  # a part of the short section, or the next
            unclear = unclear or f"Short ... {title}"
    return sides


def _name_unknown_pairs(columns: Columns) -> None:
    """Two unknown words under an unknown heading could be long and short in another language."""
    for column in columns.free("text", None, "class"):
        said = sorted(set(column.texts))
        is_known = any(kind.are_in(text) for text in said for kind in _KINDS)
        is_telling = len(column.texts) > 2 or column.suggests or max(map(len, said)) < 3
        if len(said) == 2 and not is_known and is_telling:
            text = (
                f"Took every line as long, though {column} divides them into {listed(said)}. Give "
                f"short lines a minus sign, or pass {saying('side', None)} if there are none."
            )
            columns.notes.append(Note("unknown_column", text, DataWarning))
