"""Choose the column of prices or returns."""

from collections import Counter, defaultdict

import pandas as pd

from volfit.inputs.time_words import words
from volfit.output.notes import Note
from volfit.output.wording import either, option
from volfit.reading import vocabulary
from volfit.reading.numbers import is_hole
from volfit.reading.table import Column, Table, as_text, listed
from volfit.reading.timeline import counts_rows

PREFERENCE = ("adjusted close", "close", "price", "market return", "return")
_NEVER_CHOSEN = vocabulary.VOLUME | vocabulary.OPEN


def choose_column(
    table: Table, wanted: str | int | None, kind: str, taken: list[Column], notes: list[Note]
) -> Column:
    """The column asked for, or else the one that its name or its being alone singles out."""
    columns = table.columns if wanted is None else table.find("column", wanted)
    columns = [column for column in columns if column not in taken]
    if wanted is not None and not columns:
        raise ValueError(f"{option('column', wanted)} holds the dates; columns are counted from 1.")
    if wanted is not None and len(columns) == 1:
        return columns[0]

    numeric = [column for column in columns if column.holds == "number"]
    first = table.columns[0]
    if len(numeric) > 1 and numeric[0] is first and (counts_rows(first) or counts_rows(first, -1)):
        numeric = numeric[1:]
    constant = [c for c in numeric if len(c.cells) > 20 and c.cells.nunique() == 1]
    if constant and any(_is_series(c) for c in numeric if not _is_other(c)):
        columns = [column for column in columns if column not in constant]  # they have no returns
    roles = PREFERENCE[3:] if kind == "returns" else PREFERENCE
    unnamed = [c for c in numeric if not vocabulary.mentions(c.name, _NEVER_CHOSEN)]
    filled = {c: len(_filled(c)) for c in columns if role_of(c) in roles or c in unnamed}
    full = max((n for c, n in filled.items() if role_of(c) in roles or _is_series(c)), default=0)
    sparse = [c for c in filled if 5 * filled[c] < full and role_of(c) and c.holds != "hole"]
    if sparse:
        notes.append(
            Note("sparse_column", f"Passed over {listed(c.name for c in sparse)} as nearly empty.")
        )
    columns, unnamed = ([c for c in some if c not in sparse] for some in (columns, unnamed))
    found = _best_named(columns, roles, notes) or unnamed
    if not found:
        names = listed(column.name for column in table.columns)
        how = either("column=NAME", "--column NAME")
        raise ValueError(f"found no prices or returns among {names}; name them with {how}.")
    if len(found) > 1:
        # A unit, a lot size or a scrap of notes is no match for a series.
        found = [column for column in found if _is_series(column)] or found
    if len(found) > 1:
        found = [c for c in found if not _is_previous(c)] or found
    if len(found) > 1:
        best = max(found, key=lambda c: (not _is_other(c), 2 * filled[c] > full))
        raise ValueError(
            f"any of the columns {listed(column.name for column in found)} may be the series; "
            f"choose one, such as {option('column', best.name)}."
        )
    if others := [column.name for column in numeric if column is not found[0]]:
        said = f"Chose the column {found[0].name!r} over {listed(others)}."
        notes.append(Note("column", said, facts={"others": tuple(others)}))
    return found[0]


def choose_columns(
    table: Table, wanted: str | int | None, kind: str, taken: list[Column]
) -> list[Column]:
    """The column of each asset in a wide table. Fewer than two mean that it is about one asset."""
    columns = [c for c in table.columns if c.holds == "number" or (c.holds == "hole" and c.labels)]
    columns = [column for column in columns if column not in taken]
    if columns and columns[0] is table.columns[0] and counts_rows(columns[0]):
        columns = columns[1:]
    if wanted is not None:
        if not (said := set(words(str(wanted)))) or not said <= vocabulary.FIELDS:
            return []
        found = [c for c in table.matches(wanted) if c in columns]
        return found or [c for c in columns if said == set(words(c.name)) & vocabulary.FIELDS]
    if not _are_fields(columns):
        return [column for column in columns if column.name.casefold() != "volume"]
    roles, by_owner = PREFERENCE[3:] if kind == "returns" else PREFERENCE, defaultdict(list)
    for column in (column for column in columns if not _is_previous(column)):
        by_owner[owner_of(column)].append(column)
    best = _best_named(columns, roles, [])
    usual = [c for c in columns if best and role_of(c) == role_of(best[0]) and not _is_previous(c)]
    # An asset that lacks the others' field, as a currency lacks an adjusted close, gives its best.
    owners = {owner_of(column) for column in usual}
    for owner, own in by_owner.items():
        if owner and owner not in owners and not any(owner > other for other in owners if other):
            usual += _best_named(own, roles[:3] if kind != "returns" else roles, [])[:1]
    is_one = len(owners) < 2 and frozenset() in owners
    found = [column for column in columns if column in usual]
    return [] if is_one or len({owner_of(column) for column in found}) < 2 else found


def passed_over(table: Table, chosen: list[Column], taken: list[Column]) -> list[Column]:
    """The columns of a wide table that may be assets, and are neither chosen nor their fields."""
    owners = frozenset().union(*map(owner_of, chosen))
    has_fields = all(map(role_of, chosen))

    def may_be_an_asset(column: Column) -> bool:
        if column.holds == "text":  # numbers in a spelling that is not known
            texts = _filled(column).iloc[:200].map(as_text)
            return texts.nunique() > 9 and texts.str.match(r"\D{0,4}\d+[.,]\d").mean() > 0.5
        is_foreign = bool(owner_of(column)) and owners.isdisjoint(owner_of(column))
        is_field = vocabulary.mentions(" ".join(column.labels), vocabulary.FIELDS)
        return has_fields and column.holds == "number" and is_foreign and not is_field

    rest = [c for c in table.columns if c.labels and c not in chosen and c not in taken]
    return [column for column in rest if may_be_an_asset(column) and not counts_rows(column)]


def _are_fields(columns: list[Column]) -> bool:
    """Whether the headers name fields, such as the close, and not tickers, such as LOW and NAV."""
    if any(c.alias or (role_of(c) and words(c.name) == ["price"]) for c in columns):
        return True
    fields = [c for c in columns if vocabulary.mentions(" ".join(c.labels), vocabulary.FIELDS)]
    if any("close" in (role_of(c) or "") and not owner_of(c) for c in fields):
        return True
    most = max(Counter(map(owner_of, fields)).values(), default=0)
    return (most > 2 and 2 * len(fields) > len(columns)) or (most == 2 and fields == columns)


def _is_previous(column: Column) -> bool:
    last_close = role_of(column) == "close" and words(column.name)[:1] == ["last"]
    return last_close or vocabulary.mentions(column.name, vocabulary.PREVIOUS)


def _is_other(column: Column) -> bool:
    return vocabulary.mentions(column.name, vocabulary.OTHER)


def _filled(column: Column) -> pd.Series:
    return column.cells[~column.cells.map(is_hole).astype(bool)]


def _is_series(column: Column) -> bool:
    filled = _filled(column)
    return filled.nunique() > 1 and (bool(column.labels) or 5 * len(filled) > len(column.cells))


def owner_of(column: Column) -> frozenset[str]:
    """What the header says besides the kind of price: a ticker, or bid or ask."""
    return vocabulary.owner(" ".join(column.labels))


def role_of(column: Column) -> str | None:
    """What the column holds, if its header or its place in a bar tells."""
    names = column.alias, column.name, *column.labels[-1:], *column.labels[:1]
    return next(filter(None, map(vocabulary.role, names)), None)


def _best_named(columns: list[Column], roles: tuple[str, ...], notes: list[Note]) -> list[Column]:
    for role in roles:
        named = [column for column in columns if role_of(column) == role]
        # A close that cannot be read still counts: an error is better than another column.
        readable = ("number", "text") if role.endswith("close") else ("number",)
        if found := [column for column in named if column.holds in readable]:
            return found
        empty = (column.name for column in named if column.holds == "hole")
        notes += [Note("empty_column", f"The column {name!r} is empty.") for name in empty]
    return []
