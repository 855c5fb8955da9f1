"""Choose the column of prices or returns."""

from volfit.reading import vocabulary
from volfit.reading.table import Column, Table, listed
from volfit.reading.timeline import counts_rows

_PREFERENCE = ("adjusted close", "close", "price", "market return", "return")


def choose_column(
    table: Table, wanted: str | int | None, kind: str, taken: list[Column], notes: list[str]
) -> Column:
    """The column asked for, or else the one that its name or its being alone singles out."""
    columns = table.columns if wanted is None else table.find("column", wanted)
    columns = [column for column in columns if column not in taken]
    if wanted is not None and not columns:
        raise ValueError(f"column={wanted!r} holds the dates; columns are counted from 1.")
    if wanted is not None and len(columns) == 1:
        return columns[0]

    numeric = [column for column in columns if column.holds == "number"]
    if len(numeric) > 1 and numeric[0] is table.columns[0] and counts_rows(numeric[0]):
        numeric = numeric[1:]
    roles = _PREFERENCE[3:] if kind == "returns" else _PREFERENCE
    found = _best_named(columns, roles, notes) or [
        column for column in numeric if not vocabulary.mentions(column.name, vocabulary.VOLUME)
    ]
    if not found:
        names = listed(column.name for column in table.columns)
        raise ValueError(f"found no prices or returns among {names}; name them with column=NAME.")
    if len(found) > 1:
        raise ValueError(
            f"any of the columns {listed(column.name for column in found)} may be the series; "
            f"choose one, such as column={found[0].name!r}."
        )
    if others := [column.name for column in numeric if column is not found[0]]:
        notes.append(f"Chose the column {found[0].name!r} over {listed(others)}.")
    return found[0]


def role_of(column: Column) -> str | None:
    """What the column holds, if its header tells."""
    return next(filter(None, map(vocabulary.role, (column.name, *column.labels[-1:]))), None)


def _best_named(columns: list[Column], roles: tuple[str, ...], notes: list[str]) -> list[Column]:
    for role in roles:
        named = [column for column in columns if role_of(column) == role]
        # A close that cannot be read still counts: an error is better than another column.
        readable = ("number", "text") if role.endswith("close") else ("number",)
        if found := [column for column in named if column.holds in readable]:
            return found
        notes += [f"The column {c.name!r} is empty." for c in named if c.holds == "hole"]
    return []
