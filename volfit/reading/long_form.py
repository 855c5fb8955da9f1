"""The long form of a file: several securities one above the other, with their names in a column."""

import unicodedata

import pandas as pd

from volfit.output.notes import DataWarning, Note
from volfit.output.wording import either, option
from volfit.reading import vocabulary
from volfit.reading.numbers import is_hole
from volfit.reading.table import Cell, Column, Table, as_text, counted, listed, quoted

#: Where another security begins, the value jumps by this many usual changes, and by this share.
_SEAM, _SEAM_SHARE = 8, 0.15


class SeveralSeriesError(ValueError):
    """The rows that were to be one series have different names in the column `key`."""

    def __init__(self, key: Column, lines: pd.Index, sign: str) -> None:
        names = key.cells[lines.sort_values()].drop_duplicates()
        first = option("column", as_text(names.iloc[0]))
        super().__init__(
            f"line {names.index[:2][-1]}: {sign} {quoted(key.name)} has several series "
            f"({listed(names)}); choose one, such as {first}, or read them all"
            f"{either('', ' in Python,')} with volfit.read_panel."
        )
        self.key = key


def are_many(faulty: pd.Series) -> bool:
    """Whether too many rows have a fault for it to be a slip."""
    return bool(faulty.sum() > max(10, len(faulty) / 5))


def key_column(table: Table, dates: pd.Series) -> Column | None:
    """The column whose names tell apart the rows that share a date, if there is one."""
    if not (again := dates.dropna().duplicated()).any():
        return None
    dates = dates[again.index]
    if named := [c for c in _naming_columns(table) if c.cells[again.index].nunique() > 1]:
        return next((c for c in named if _tells_apart(c, dates)), named[0])
    for column in sorted(table.columns, key=lambda c: c.holds != "text") if are_many(again) else []:
        cells = column.cells[again.index]
        if column.holds in ("text", "number") and 1 < cells.nunique() < len(cells) / 5:
            is_code = cells.nunique() < dates.nunique() and all(map(_is_code, cells.unique()))
            if (column.holds == "text" or is_code) and _tells_apart(column, dates):
                return column
    return None


def _is_code(cell: Cell) -> bool:
    return as_text(cell).isalnum()


def _tells_apart(column: Column, dates: pd.Series) -> bool:
    """Whether each name of the column has its dates once, but for a few slips."""
    pairs = pd.concat([dates, _names(column)[dates.index]], axis=1)
    return not are_many(pairs.duplicated())


def _is_ticker(column: Column) -> bool:
    return vocabulary.mentions(column.name, vocabulary.TICKER) and column.holds != "hole"


def _naming_columns(table: Table) -> list[Column]:
    """The columns that are headed as tickers, codes or names. One name may cover two shares."""
    found = [column for column in table.columns if _is_ticker(column)]
    codes = vocabulary.TICKER - {"name"}
    return sorted(found, key=lambda column: not vocabulary.mentions(column.name, codes))


def _names(key: Column) -> pd.Series:
    """Each row's name. A spreadsheet with merged cells has it on the first of its rows alone."""
    names = key.cells.map(as_text)
    if names[names != ""].is_unique:
        return names.mask(names == "").ffill().fillna("")
    return names


def _usual_spellings(names: pd.Series) -> pd.Series:
    """Each name as it is most often written, whatever its case and punctuation."""
    usual: dict[str, str] = {}
    spellings = {}
    for name in names.value_counts().index:
        letters = filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold())
        spellings[name] = usual.setdefault("".join(letters) or name, name)
    return names.map(spellings)


def securities(key: Column) -> dict[str, pd.Index]:
    """The lines of each name, in the order of the file."""
    names = _names(key)
    return dict(names.groupby(names, sort=False).groups)


def whole_securities(
    table: Table, key: Column, dates: pd.Series, notes: list[Note]
) -> dict[str, pd.Index]:
    """The lines of each security under its latest name, which may once have been another's."""
    names = _names(key)
    lasting = [
        _names(c) for c in table.columns if vocabulary.mentions(c.name, vocabulary.LASTING_CODE)
    ]
    for code in lasting:
        is_known = (names != "") & (code != "")
        by_code = dict(zip(code[is_known], names[is_known], strict=True))
        names = names.mask(names == "", code.map(by_code).fillna(code))
    if len(nameless := names.index[names == ""]):
        said = f"Left out {counted(nameless, 'row{s}')} without a name in {quoted(key.name)}."
        notes.append(Note("nameless_rows", said, DataWarning))
    given, dates = names.drop(nameless), dates.drop(nameless)

    def clashes(each: pd.Series) -> int:
        return pd.concat([dates, each], axis=1).duplicated().sum()

    # Two spellings, or two names with one code, are one security unless they share dates.
    least, usual = clashes(given), _usual_spellings(given)
    names = usual if clashes(usual) <= least else given
    codes = (code[names.index] for code in lasting)
    identity = next((c for c in codes if not c.map(is_hole).any() and clashes(c) <= least), names)
    # Of two securities that had one name, the later keeps it.
    last_lines = identity[dates.sort_values(kind="stable", na_position="first").index]
    last_lines = last_lines.drop_duplicates(keep="last")
    latest = names[last_lines.index]
    latest = latest.mask(latest.duplicated(keep="last"), latest + " (" + last_lines + ")")
    final = identity.map(dict(zip(last_lines, latest, strict=True)))
    changed = pd.concat([given, final], axis=1)[given != final].drop_duplicates()
    for old, new in changed.to_numpy():
        notes.append(Note("renamed", f"Counted rows of {quoted(old)} as {quoted(new)}."))
    return dict(final.groupby(final, sort=False).groups)


def refuse_splices(table: Table, values: pd.Series, notes: list[Note]) -> None:
    """Stop if the values, in time order, are of several securities that never share a time.

    Their names take turns, or the value jumps where they change. A new name alone is a note.
    """
    named = _naming_columns(table)
    others = [column for column in table.columns if column.holds == "text" and column not in named]
    is_one = any(column.cells[values.index].nunique() == 1 for column in named)
    for column in [] if is_one or len(values) < 4 else named + others:
        names = _names(column)[values.index]
        own = values[names != ""]
        names = names[own.index]
        is_change = (names != names.shift()).iloc[1:]
        if not is_change.any() or 2 * names.nunique() > len(names):
            continue
        jumps = own.diff().abs().iloc[1:][is_change]
        is_seam = jumps.median() > _SEAM * own.groupby(names).diff().abs().median()
        if column not in named:
            is_several = is_seam and is_change.mean() > 1 / 3
        elif is_change.sum() > 2 * names.nunique():
            is_several = _usual_spellings(names).nunique() > 1
        else:
            is_several = is_seam and (jumps / own[jumps.index].abs()).median() > _SEAM_SHARE
        if is_several:
            raise SeveralSeriesError(column, own.index, "no date repeats, but")
        if column in named:
            said = f"Took {listed(names.unique())} in {quoted(column.name)} for one security."
            notes.append(Note("renamed", said))


def one_security(table: Table, wanted: str | int | None, notes: list[Note]) -> pd.Index | None:
    """The lines of the security that `wanted` names, unless it names a column."""
    if wanted is None or table.matches(wanted):
        return None
    for column in table.columns:
        if column.holds == "text" or _is_ticker(column):
            found = securities(column)
            alike = (name for name in found if name.casefold() == str(wanted).casefold())
            if name := str(wanted) if str(wanted) in found else next(alike, None):
                notes.append(
                    Note(
                        "security", f"Took the rows where {quoted(column.name)} is {quoted(name)}."
                    )
                )
                return found[name]
    return None
