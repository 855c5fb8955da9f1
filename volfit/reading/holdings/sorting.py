"""Tell the positions from the lines that are none: cash, totals, lots and remarks."""

import math
import re
from collections import defaultdict
from functools import partial
from itertools import accumulate, compress, takewhile

import numpy as np

from volfit.inputs.dates import is_date
from volfit.numerics.arrays import Array
from volfit.output.notes import DataWarning, Note
from volfit.reading.holdings import words
from volfit.reading.holdings.columns import Column
from volfit.reading.holdings.lines import Line
from volfit.reading.holdings.tables import figures, filled
from volfit.reading.table import as_text

#: The share of a total that rounding or accrued income may explain.
_SLACK = 0.005
#: What tells money from a share or a bond that happens to be worth 1 a unit.
_MONEY_FUND = re.compile(r"(?i)cash|mone|fund|fond|govt|reserve|liquid|sweep|deposit|xx\b|usd|eur")


def not_positions(lines: list[Line], notes: list[Note]) -> dict[Line, str]:
    """Each line that is no position, and what it is."""
    found = dict.fromkeys(_lots(lines), "a lot of the line above")
    lines = [line for line in lines if line not in found]
    cash = _cash(lines, notes)
    found |= dict.fromkeys(cash, "cash")
    found |= dict.fromkeys(_totals(lines, set(cash), notes), "a total")
    found |= dict.fromkeys(_remarks([line for line in lines if line not in found]), "a remark")
    return found | {
        x: "empty" for x in lines if x not in found and x.amounts and not any(x.amounts)
    }


def not_trades(lines: list[Line]) -> dict[Line, str]:
    """The lines of a list of trades that leave nothing held, and why."""
    found = {line: "no trade" for line in lines if not (line.side and abs(line.shares) > 0)}
    net: dict[object, float] = defaultdict(float)
    for line in lines:
        net[line.asset] += 0.0 if line in found else line.side * abs(line.shares)
    return {line: "closed" for line in lines if abs(net[line.asset]) < 1e-9} | found


def _size(line: Line) -> float:
    """What a total would add up."""
    size = next((x for x in (line.value, line.weight, line.shares) if not math.isnan(x)), 0.0)
    return -abs(size) if line.side < 0 else size


def _lots(lines: list[Line]) -> list[Line]:
    """Lines that divide the position above them, and say so or look it."""
    found: list[Line] = []
    for n, head in enumerate(lines):
        if head in found[-1:] or not head.name or _is_lot(head) or math.isnan(head.shares):
            continue
        parts = list(takewhile(partial(_is_lot, of=head), lines[n + 1 : n + 1000]))
        sums = list(accumulate(part.shares for part in parts))
        ends = [
            end for end, each in enumerate(sums, 1) if math.isclose(each, head.shares, rel_tol=1e-4)
        ]
        found += parts[: ends[0]] if ends else []
    return found


def _is_lot(line: Line, of: Line | None = None) -> bool:
    is_said = any(words.LOT.are_all_of(text) for text in line.texts)
    if of and line.name == of.name:  # a lot has its date of purchase, which their sum lacks
        is_said |= sum(map(is_date, line.row)) > sum(map(is_date, of.row))
    return is_said or not line.name or is_date(line.name)


def _is_at_par(line: Line) -> bool:
    """Whether a unit is worth 1, as one of money is."""
    return math.isclose(line.shares, line.value, rel_tol=1e-3) or line.price == 1


def _cash(lines: list[Line], notes: list[Note]) -> list[Line]:
    # Brokers also write "Cash" beside shares that were paid for in full.
    securities = [x for x in lines if x.match or not math.isnan(x.shares * x.value * x.price)]
    of_securities = {text for x in securities if not _is_at_par(x) for text in x.texts}
    found = []
    for line in lines:
        kinds = [text for text in _classes(line) if text not in of_securities]
        is_par = _is_at_par(line)
        is_counted = not math.isnan(line.shares) and not is_par
        is_classed = any(map(words.CASH.are_in if is_par else words.CASH.are_all_of, kinds))
        # Many a currency's code is a ticker too.
        codes = "USD|EUR|GBP|JPY|CHF" if is_counted or line.match else words.MONEY
        is_named = any(map(words.CASH.are_all_of, line.names)) or re.fullmatch(codes, line.name)
        if line.match:
            is_cash = not is_counted and (is_classed or (is_named and line.name != line.asset))
            if is_named and not is_counted and not is_classed and line.name != "Cash":
                done = "money; spell it as the prices do" if is_cash else "the asset; remove it"
                text = (
                    f"{line} may be cash, or the asset {line.asset!r}. Took it for {done} if not."
                )
                notes.append(Note("cash_or_asset", text, DataWarning, line.asset))
        else:
            is_hinted = _is_bare(line) and any(map(words.CASH.are_in, line.texts))
            is_valued = is_counted and not math.isnan(line.value) and _is_ticker(line.name)
            is_fund = is_par and (_is_bare(line) or any(map(_MONEY_FUND.search, line.texts)))
            is_cash = is_classed or is_hinted or is_fund or (is_named and not is_valued)
        if is_cash and line.amounts and line.instrument in ("", "bond"):
            found.append(line)
    return found


def _is_ticker(name: str) -> bool:
    return name.isupper() and " " not in name and not re.fullmatch(words.MONEY, name)


def _classes(line: Line) -> list[str]:
    def is_of_accounts(column: Column) -> bool:
        return any(text.lower() == "margin" for text in column.texts)

    columns = [c for c in line.columns.classes if not is_of_accounts(c)]
    return [as_text(line.row[column.position]) for column in columns]


def _lacks_shares(line: Line) -> bool:
    return "shares" in line.columns.roles and math.isnan(line.shares)


def _is_bare(line: Line) -> bool:
    """Whether it has no prices, and lacks the shares or the ticker that its table provides for."""
    lacks_ticker = line.columns.names[0].position not in filled(line.row)
    return not line.match and (_lacks_shares(line) or lacks_ticker)


def _totals(lines: list[Line], cash: set[Line], notes: list[Note]) -> list[Line]:
    """Lines that sum their neighbours. One that only says so is checked against all the rest."""
    said, found = set(filter(_says_total, lines)), []
    sizes, is_cash = np.array([*map(_size, lines)]), np.array([line in cash for line in lines])
    is_part = np.array([line not in said for line in lines])
    are_odd = np.array([_is_bare(line) and line not in cash for line in lines])
    for place, (line, is_odd) in enumerate(zip(lines, are_odd, strict=True)):
        is_hinted = any(map(words.TOTAL.are_in, line.texts)) or not line.name
        is_last = line is lines[-1] and not line.match and line.columns.prices is not None
        is_last &= not _is_ticker(line.name)
        if line in cash or not (
            line in said or is_odd or is_last or (is_hinted and not line.match)
        ):
            continue
        # A title with the sum of its group may stand above one line alone.
        is_title = is_odd and _lacks_shares(line) and sizes[place] in sizes[place + 1 :][:1]
        least = 1 if line in said or not line.name or is_title else 2
        masks = is_part, is_part & ~are_odd
        if any(_sums_neighbours(place, sizes, each, is_cash, least) for each in masks):
            found.append(line)
            is_part[place] = False
            if not (is_hinted or is_odd):
                text = f"Took {line}, which has no prices, for a total, since the others sum to it."
                notes.append(Note("guessed_total", text, DataWarning))
        elif line in said and not line.match:
            found.append(line)
            _check_total(line, list(compress(lines, is_part)), notes)
        elif line in said:
            is_part[place] = True
    return found


def _says_total(line: Line) -> bool:
    if any(map(words.TOTAL.are_all_of, line.texts)):
        return True
    return _is_bare(line) and any(map(words.TOTAL.are_in, line.texts))


def _sums_neighbours(
    place: int, sizes: Array, is_part: np.ndarray, is_cash: np.ndarray, least: int
) -> bool:
    """Whether the lines next to it, above or below, come to its size: net or gross, cash or no."""
    total = abs(sizes[place])
    # Each part may have been rounded to the unit that the total has.
    unit = 1.0 if total % 1 == 0 and total > 1000 else 0.01 * min(total / 100, 1)
    for run in (np.arange(place)[::-1], np.arange(place + 1, len(sizes))):
        for kept in (run[is_part[run]], run[is_part[run] & ~is_cash[run]]):
            sums = np.abs(np.cumsum([sizes[kept], np.abs(sizes[kept])], axis=1))
            is_equal = np.abs(sums - total) <= unit * np.arange(1, len(kept) + 1) / 2
            if is_equal[:, least - 1 :].any():
                return True
    return False


def _check_total(line: Line, parts: list[Line], notes: list[Note]) -> None:
    is_value = not math.isnan(line.value)
    currencies = {code for each in parts for code in each.currencies.values()}
    if not is_value or len(currencies) > 1 or any(math.isnan(x.value) for x in parts if x.match):
        return
    whole = sum(_size(each) for each in parts if not math.isnan(each.value))
    if abs(whole - line.value) > _SLACK * abs(line.value):
        text = (
            f"The total {line} is {line.value:,.2f}, but the lines sum to {whole:,.2f}. Check that "
            "none is missing, cut short or on the wrong side."
        )
        facts = {"total": line.value, "sum": whole}
        notes.append(Note("wrong_total", text, DataWarning, label=line.in_file, facts=facts))


def _remarks(lines: list[Line]) -> list[Line]:
    """Lines with no amount, and no name that could be a ticker."""
    idle = [line for line in lines if not (line.match or line.amounts)]
    return [x for x in idle if not _is_ticker(x.name) or (x.is_sparse and figures(x.row))]
