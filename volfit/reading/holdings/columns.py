"""Which column of a table is what: by the user's word, by arithmetic, and then by heading."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations, product

import numpy as np

from volfit.inputs.time_words import DATE, mentions
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note
from volfit.reading.holdings import words
from volfit.reading.holdings.asked import Asked, saying
from volfit.reading.holdings.prices import Prices
from volfit.reading.holdings.tables import Table, day_in, figure
from volfit.reading.numbers import is_hole, to_number
from volfit.reading.table import Cell, as_text, listed, quoted

#: How far, in logs, a product may be from a value: with the file's own price, with a close of about
#: the same day, and with an older one.
EXACT, FRESH, NEAR = 0.005, 0.03, 0.1
MOST_SEARCHED = 12


@dataclass(eq=False)
class Column:
    """A column's cells on the lines with a number."""

    position: int
    heading: str
    cells: list[Cell]
    mark: str = "."

    @property
    def label(self) -> str | int:
        """What the user would call it."""
        return self.heading or self.position + 1

    def __str__(self) -> str:
        return quoted(self.heading) if self.heading else f"column {self.position + 1}"

    @cached_property
    def suggests(self) -> str | None:
        """The role that its heading suggests."""
        return words.role_of(self.heading)

    @cached_property
    def texts(self) -> list[str]:
        """The cells that are filled."""
        return [as_text(cell) for cell in self.cells if not is_hole(cell)]

    @cached_property
    def holds(self) -> str:
        """What most of the cells are: "date", "number" or "text"."""
        is_coded = mentions(self.heading, DATE)
        dates = [day_in(text) and (is_coded or not figure(text)) for text in self.texts]
        if 2 * sum(map(bool, dates)) > len(dates):
            return "date"
        return "number" if 2 * sum(bool(figure(t)) for t in self.texts) >= len(dates) else "text"

    @property
    def is_index(self) -> bool:
        """Whether it only counts the lines."""
        return (
            self.texts in ([str(n + first) for n in range(len(self.texts))] for first in (0, 1))
            and len(self.texts) > 1
        )

    def number(self, cell: Cell) -> float:
        """A cell's value, or NaN."""
        return to_number(found[0], self.mark) if (found := figure(cell)) else math.nan

    @cached_property
    def numbers(self) -> Array:
        """That of each cell."""
        return np.array([self.number(cell) for cell in self.cells])

    @cached_property
    def units(self) -> list[str]:
        """Each number's currency, "shares", "%" or nothing."""
        return [(figure(cell) or ("", ""))[1] for cell in self.cells]


def misfit(one: Array, other: Array | float) -> float:
    """How far apart in logs the sizes are, on the better half of the lines that have both."""
    with np.errstate(all="ignore"):
        apart = np.abs(np.log(np.abs(one / other)))
    apart = np.sort(apart[np.isfinite(apart)])
    # One line alone may agree by chance.
    return float(apart[: max((len(apart) + 1) // 2, 2)][-1]) if len(apart) else math.inf


def is_round(factor: float, tolerance: float) -> bool:
    """Whether a number is one that a contract's size or a change of units would be."""
    if not 0 < factor < math.inf:
        return False
    digits = factor / 10 ** math.floor(math.log10(factor))
    return any(abs(digits / each - 1) <= tolerance for each in (1, 1.25, 2, 2.5, 5, 10))


def are_alike(one: Array, other: Array) -> bool:
    """Whether the columns are in proportion wherever the other has a number."""
    with np.errstate(all="ignore"):
        ratios = (np.nan_to_num(one) / other)[np.nan_to_num(other) != 0]
    return not len(ratios) or bool(ratios.min() > 0 and np.ptp(ratios) <= 0.01 * ratios.min())


class Columns:
    """The columns of a table, and those of them that have a role."""

    def __init__(self, table: Table, prices: Prices | None, asked: Asked, mark: str | None) -> None:
        self.table, self.prices, self.asked, self.mark = table, prices, asked, mark
        self.lines = table.lines
        rows = list(self.lines.values())
        header = table.header or [""] * len(rows[0])
        self.all = [
            Column(n, heading, [row[n] for row in rows], mark or ".")
            for n, heading in enumerate(header)
        ]
        for column in (c for c in self.all if c.suggests == "multiplier"):  # as in "1,000 bbl"
            column.cells = [
                re.sub(r"(?<=\d) [a-zA-Z .]{2,}$", "", as_text(x)) for x in column.cells
            ]
        self.roles: dict[str, Column] = {}
        self.notes: list[Note] = []
        self._net_long_and_short()
        for role, wanted in asked.columns.items():
            if wanted is not None and (found := self._named(wanted)):
                self.roles[role] = found
        self.names = self._names()

    def _named(self, wanted: str | int) -> Column | None:
        key = str(wanted).strip().casefold()
        found = [each for each in self.all if each.heading.casefold() == key]
        return next(iter(found or [c for c in self.all if str(c.position + 1) == key]), None)

    def free(self, holds: str, *suggested: str | None) -> list[Column]:
        """The filled columns that have no role yet; all, or those whose heading suggests one."""
        taken = [*self.roles.values(), *self.names]
        found = [c for c in self.all if c.texts and c not in taken and c.holds == holds]
        return [c for c in found if not suggested or c.suggests in suggested]

    def _names(self) -> list[Column]:
        """The columns that say which asset a line is, the best first."""
        if "name" in self.roles:
            return [self.roles["name"]]
        usable = [c for c in self.all if c.texts and c not in self.roles.values()]
        usable = [c for c in usable if c.holds != "date" and not c.is_index]
        headed = [c for role in words.NAMES for c in usable if c.suggests == role]
        headed = [c for c in headed if c.holds == "text" or c.suggests != "name" or not c.position]
        # A fund's own ticker stands on every line.
        varied = [c for c in headed if len(set(c.texts)) > 1 or len(c.texts) < len(c.cells)]
        unheaded = [c for c in usable if c not in headed and (c.holds == "text" or not c.position)]
        if self.prices:
            find = self.prices.find
            count = {c: len({find(text) for text in set(c.texts)} - {None}) for c in usable}
            best = max((count[c] for c in varied or headed), default=0)
            # Short words, such as ratings and sides, are tickers by chance.
            others = [
                c
                for c in unheaded
                if count[c] >= max(2 * best, 1) and not (headed and c.suggests == "other")
            ]
            others = [c for c in others if 2 * count[c] >= len(set(c.texts)) or not best]
            if ranked := sorted([*others, *(varied or headed)], key=lambda c: -count[c]):
                return ranked
        plain = [c for c in unheaded if c.suggests not in ("other", "class", "side", "currency")]
        return varied or headed or sorted(plain, key=lambda c: c.holds != "text")[:1]

    @cached_property
    def assets(self) -> list[object]:
        """The asset of each line, or None."""
        if not self.prices or not self.names:
            return [None] * len(self.all[0].cells)
        found = (filter(None, map(self.prices.find, each)) for each in self._cells_of_names())
        return [next(each, [None])[0] for each in found]

    def _cells_of_names(self) -> Iterable[tuple[Cell, ...]]:
        return zip(*(column.cells for column in self.names), strict=True)

    @cached_property
    def _closes(self) -> Array:
        close = self.prices.close if self.prices else lambda asset: math.nan
        return np.array([close(asset) for asset in self.assets], dtype=float)

    def numbers(self, role: str, default: float = math.nan) -> Array:
        """The numbers of the column with a role, and `default` where there is none."""
        found = self.roles[role].numbers if role in self.roles else math.nan * self._closes
        return np.where(np.isnan(found), default, found)

    @cached_property
    def classes(self) -> list[Column]:
        """The columns that may say what kind of thing a line is."""
        found = [c for c in self.all if c.holds == "text" and c not in self.names]
        return [c for c in found if c.suggests in ("class", None)]

    @property
    def has_amounts(self) -> bool:
        """Whether some column says how much is held."""
        return not words.AMOUNTS.isdisjoint(self.roles)

    def assign(self) -> None:
        """Give the columns of numbers their roles."""
        for role in ("multiplier", "strike", "weight"):
            self._take(role, self._offered(role))
        self._take("notional", self._only("value", self._offered("notional")))
        if "weight" in self._told and len(self._told) == 1:
            return
        by_close = {c: misfit(c.numbers, self._closes) for c in self._offered("price")}
        self._take("price", sorted(by_close, key=lambda c: min(by_close[c], 1))[:1])
        self._by_arithmetic()
        for role in ("shares", "value"):
            self._take(role, self._only(role, self._offered(role)))
        if not {"shares", "value", "notional"} & self.roles.keys():
            self._by_own_product()
        if not {"shares", "value", "notional"} & self.roles.keys():
            self._take_as_money()
        self._check_percentages()
        if words.AMOUNTS & self.roles.keys() == {"weight"}:
            self._only("weight", [self.roles["weight"], *self._offered_beside("weight")])

    def _offered_beside(self, role: str) -> list[Column]:
        is_told = role in self.asked.columns
        return [c for c in self.free("number", role) if words.WEIGHT.are_in(c.heading) > is_told]

    def _check_percentages(self) -> None:
        """A column of percentages is the weights only if it is all there is, or fits the values."""
        weight = self.roles.get("weight")
        if weight and not words.WEIGHT.are_in(weight.heading) and "weight" not in self._told:
            with np.errstate(all="ignore"):
                ratios = self.numbers("value") / weight.numbers
            ratios = ratios[np.isfinite(ratios)]
            fits = len(ratios) > 1 and bool((ratios > 0).all())
            fits = fits and misfit(ratios, float(np.median(ratios))) < FRESH
            if not fits and len(words.AMOUNTS & self.roles.keys()) > 1:
                del self.roles["weight"]

    @property
    def _told(self) -> set[str]:
        return {role for role in words.AMOUNTS if self.asked.columns.get(role) is not None}

    def _offered(self, role: str) -> list[Column]:
        """The columns that their headings offer for a role, the plainest heading first."""
        if role in self.roles or role in self.asked.columns:
            return []
        found = [c for c in self.free("number", role) if np.nan_to_num(c.numbers).any()]
        return sorted(found, key=_plainness, reverse=True)

    def _take(self, role: str, columns: list[Column]) -> None:
        if columns and role not in self.asked.columns:
            self.roles.setdefault(role, columns[0])

    def _net_long_and_short(self) -> None:
        """Join columns such as "Long value" and "Short value" into one."""
        for long, short in permutations([c for c in self.all if c.holds == "number"], 2):
            rest = words.LONG.removed_from(long.heading)
            is_pair = words.LONG.are_in(long.heading) and words.SHORT.are_in(short.heading)
            if is_pair and rest == words.SHORT.removed_from(short.heading):
                net = np.nan_to_num(long.numbers) - np.abs(np.nan_to_num(short.numbers))
                self.all[long.position] = both = Column(long.position, long.heading, net.tolist())
                is_sized = any(c.suggests == "multiplier" for c in self.all)
                both.suggests = words.role_of(rest) or ("shares" if is_sized else "amount")
                self.all[short.position] = Column(short.position, "", [""] * len(net))
                self.notes.append(Note("netted", f"Took {short} from {long}."))

    def _by_arithmetic(self) -> None:
        """Find the shares and the value, as the columns for which shares × price = value."""
        closes, unknown = (
            self._closes,
            self.free("number", None, "amount", "volume")[:MOST_SEARCHED],
        )
        if len(self.free("number")) + len(self.roles) > 1:
            # Some languages call a price a value.
            doubles = self._offered("value") if self._offered("shares") else []
            doubles = [c for c in doubles if misfit(self._offered("shares")[0].numbers, 1.0) > NEAR]
            alike = {c: misfit(c.numbers, closes) for c in [*unknown, *doubles]}
            self._take(
                "price", [c for c in sorted(alike, key=alike.__getitem__) if alike[c] < FRESH]
            )
        unknown = [c for c in unknown if c not in self.roles.values()]
        price, multiplier = self.numbers("price"), self.numbers("multiplier", 1.0)
        is_current = not NEAR < _in_any_unit(price, closes) < math.inf
        shares = self._candidates("shares") or [c for c in unknown if misfit(c.numbers, 1.0) > 0]
        values = _best_headed(self._candidates("value")) or unknown
        fits = {}
        for count, value in ((a, b) for a in shares for b in values if a is not b):
            with np.errstate(all="ignore"):
                each = value.numbers * words.scale_in(value.heading) / (count.numbers * multiplier)
            own = _in_any_unit(each, price) if is_current else math.inf
            fits[count, value] = own if own < EXACT else EXACT + misfit(each, closes)
        if fits and (best := min(fits.values())) < NEAR:
            count, value = min(fits, key=fits.__getitem__)
            self._take("shares", [count])
            # Under an unknown heading, a column that is only near the worth may be the cost.
            self._take("value", [value] * (best < FRESH or value.suggests == "value"))

    def _candidates(self, role: str) -> list[Column]:
        return [self.roles[role]] if role in self.roles else self._offered(role)

    def _only(self, role: str, offered: list[Column]) -> list[Column]:
        """The column for a role that arithmetic could not give away, if the headings agree."""
        offered = _best_headed(offered) if role == "value" else offered
        for first, other in product(offered[:1], offered[1:]):
            if _plainness(first) == _plainness(other) and not are_alike(
                first.numbers, other.numbers
            ):
                raise ValueError(
                    f"both {first} and {other} may be the {role}; choose one, as in "
                    f"{saying(role, first.label)}."
                )
        return offered

    def _by_own_product(self) -> None:
        """Without closes to go by, take the only column that is the product of two others."""
        unknown = self.free("number", None, "amount")[:MOST_SEARCHED]
        products = [
            (count, price, value)
            for count, price, value in permutations(unknown, 3)
            if min(misfit(count.numbers, 1.0), misfit(price.numbers, 1.0)) > 0
            and misfit(count.numbers * price.numbers, value.numbers) < EXACT
        ]
        if len({value for *_, value in products}) == 1 and "value" not in self.asked.columns:
            count, price, value = min(products, key=lambda each: np.nansum(each[0].numbers % 1 > 0))
            self.roles |= {"shares": count, "price": price, "value": value}
            text = (
                f"Took {value} for the value, since it is {count} times {price}, but no last price "
                f"confirms that it is not the cost; {saying('value', value.label)} does."
            )
            self.notes.append(Note("guessed_column", text, DataWarning))

    def _take_as_money(self) -> None:
        """The only column of amounts is money, unless something says that it counts shares."""
        found = self.free("number", "amount") if self.table.header else self.free("number")
        is_priced = "price" in self.roles or self.free("number", "cost")
        if len(found) != 1 or "value" in self.asked.columns:
            return
        units = {unit for unit, cell in zip(found[0].units, found[0].cells, strict=True) if cell}
        is_plain = (
            "" in units
            and not self.counts(found[0]).all()
            and not words.currency_in(found[0].heading)
        )
        if is_plain and (is_priced or re.search("(?i)pos|size", found[0].heading)):
            return
        self.roles["value"] = found[0]
        if is_plain:
            text = (
                f"Took the plain numbers of {found[0]} as money. Confirm that with "
                f"{saying('value', found[0].label)}, or use {saying('shares', found[0].label)}."
            )
            self.notes.append(Note("guessed_column", text, DataWarning))

    def counts(self, column: Column) -> np.ndarray:
        """Which numbers have the word "shares" after them, in their cell or in one of its own."""
        found = np.array([unit == "shares" for unit in column.units])
        for beside in self.all[column.position + 1 :][:1]:
            if not beside.heading:
                found |= [figure(f"1 {cell}") == ("1", "shares") for cell in beside.cells]
        return found

    def refuse_no_amounts(self) -> None:
        """Ask which column says how much is held."""
        found = self.free("number", "volume", "amount", None) or self.free("number")
        label = found[0].label if len(found) == 1 or (found and not self.table.header) else "NAME"
        if not self.table.header:
            raise ValueError(
                f"{self.table.where(min(self.table.lines))}: it has more cells than a name and an "
                "amount. Put quotes around a number with a comma in it; and add a header, or say "
                f"which column is what, as in {saying('shares', label)}."
            )
        raise ValueError(
            f"no heading says how much is held, as 'value' or 'shares' would. Say it with "
            f"{saying('shares', label)} or {saying('value', label)}"
            + f", where NAME is one of {listed(str(c.label) for c in found)}" * (len(found) > 1)
            + "."
        )


def _plainness(column: Column) -> int:
    is_part = words.AVAILABLE.are_in(column.heading) + 2 * words.TIED_UP.are_in(column.heading)
    return words.CURRENT.are_in(column.heading) - 2 * is_part


def _in_any_unit(one: Array, prices: Array) -> float:
    """The misfit with prices, which may be in pence or in percent of a bond's face."""
    return min(misfit(one * unit, prices) for unit in (1, 100, 0.01))


def _best_headed(values: list[Column]) -> list[Column]:
    """Of several columns of values, those in the book's currency and not in each line's own."""

    def rank(column: Column) -> int:
        heading = column.heading
        is_common = bool(words.currency_in(heading)) or words.BASE.are_in(heading)
        return is_common - words.LOCAL.are_in(heading)

    return [column for column in values if rank(column) == max(map(rank, values))]
