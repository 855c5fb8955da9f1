"""The money in each position, checked against the file's own arithmetic and the closes."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from statistics import median

import pandas as pd

from volfit.output.notes import DataWarning, Note
from volfit.output.wording import either, option
from volfit.reading.holdings import words
from volfit.reading.holdings.asked import Asked, saying
from volfit.reading.holdings.columns import EXACT, FRESH, NEAR, Column, is_round
from volfit.reading.holdings.lines import Line
from volfit.reading.holdings.prices import Prices, currency_of_exchange
from volfit.reading.table import listed

#: A price this many times another, or that small a part of it, is no ordinary move away.
_FAR = 1.5


@dataclass(frozen=True)
class Position:
    """A line's money, negative if it is short, and the price that it was found with, if any."""

    line: Line
    money: float
    #: "value", "notional", "close", "price" or "weight".
    basis: str
    price: float = math.nan


def _apart(one: float, other: float) -> float:
    """The distance in logs between two sizes; NaN if one is missing or 0."""
    return abs(math.log(abs(one / other))) if one and other else math.nan


def _count(line: Line) -> float:
    return abs(line.shares) * (line.multiplier if line.multiplier > 0 else 1.0)


def stated_worth(line: Line) -> float:
    """What the file itself says that a line is worth, or NaN."""
    size = line.notional if not line.value or math.isnan(line.value) else line.value
    size = line.value if math.isnan(size) else size
    if math.isnan(size) and (not line.instrument or line.multiplier > 0):
        size = math.copysign(_count(line) * line.price, line.shares)
    return -abs(size) if line.side < 0 else size


class Valuer:
    """Values the positions of one date. Without a date, shares are valued at the last close."""

    def __init__(
        self, prices: Prices | None, asked: Asked, notes: list[Note], date: pd.Timestamp | None
    ) -> None:
        self.prices, self.asked, self.notes, self.date = prices, asked, notes, date
        self._doubts: dict[tuple[str, str], list[Line]] = defaultdict(list)
        self._is_mixed = False

    def positions(self, lines: list[Line], are_trades: bool) -> list[Position]:
        """Each line's money. Trades are valued by their shares, since their values are past."""
        by_shares = self._check_currencies(lines) or are_trades
        if self._only_weights_are_known(lines):
            found = [Position(line, _signed(line, line.weight), "weight") for line in lines]
            text = "The holdings are weights, so all figures are in the units of those weights."
            is_fallback = any(not math.isnan(line.shares) for line in lines)
            text += " To value the shares, give their prices." * is_fallback
            self.notes.append(Note("weights", text, DataWarning if is_fallback else None))
        else:
            found = [self._position(line, by_shares, are_trades) for line in lines]
            self._check_values([each for each in found if each.basis == "value"])
            self._check_weights(found)
            self._check_quotes(found)
        for (kind, text), whose in self._doubts.items():
            names = listed(dict.fromkeys(str(line.asset) for line in whose))
            assets = {"assets": [line.asset for line in whose]}
            self.notes.append(Note(kind, text.replace("{}", names), DataWarning, facts=assets))
        if any(each.basis == "close" for each in found):
            when = "last prices" if self.date is None else "closes on each past day"
            text = f"Valued the shares at their {when}."
            if self.prices and self.date is None and (late := self._late(found)):
                text += f" Those of {listed(late)} are from before the last row."
            self.notes.append(Note("valued", text))
        return found

    def _late(self, positions: list[Position]) -> list[str]:
        last = self.prices.closes.iloc[-1] if self.prices else {}
        assets = dict.fromkeys(each.line.asset for each in positions if each.basis == "close")
        return [str(asset) for asset in assets if math.isnan(last[asset])]

    def _close(self, line: Line) -> float:
        return self.prices.close(line.asset, self.date) if self.prices else math.nan

    def _only_weights_are_known(self, lines: list[Line]) -> bool:
        def is_unvalued(line: Line) -> bool:
            prices = line.price, self._close(line)
            return (
                math.isnan(line.value)
                and math.isnan(line.notional)
                and all(math.isnan(line.shares * p) for p in prices)
            )

        return all(is_unvalued(line) and not math.isnan(line.weight) for line in lines)

    def _position(self, line: Line, by_shares: bool, is_trade: bool) -> Position:
        if line.side > 0 and (line.shares < 0 or (math.isnan(line.shares) and line.value < 0)):
            raise ValueError(f"{line} is long, and a long line cannot be negative; correct it.")
        value = math.nan if by_shares else abs(line.value)
        is_levered = not abs(line.notional) <= 2 * value and not (self._is_mixed and value > 0)
        is_levered |= line.instrument in ("future", "swap")
        if abs(line.notional) > 0 and is_levered and not by_shares and line.instrument != "option":
            return Position(line, _signed(line, line.notional), "notional")
        if not math.isnan(value) and self._is_exposure(line):
            return Position(line, _signed(line, value), "value")
        if math.isnan(line.shares):
            raise ValueError(
                f"{line} has no value or number of shares to go by. Give it one, or name the "
                f"column, as in {saying('shares', 'NAME')}."
            )
        basis, price = self._price(line, by_shares or is_trade)
        self._size_contract(line, price)
        # The value of a trade has the sign of its payment.
        size = _count(line) * price
        return Position(line, line.side * size if is_trade else _signed(line, size), basis, price)

    def _is_exposure(self, line: Line) -> bool:
        """Whether the value is what moves with the price. A future's may be 0, or its profit."""
        if math.isnan(line.shares) or self.asked.columns.get("value") is not None:
            if line.instrument in ("future", "swap") and "value" not in self.asked.columns:
                text = "Took the value of the contract {} for its whole exposure; check that."
                self._doubts["future_value", text].append(line)
            return True
        if not line.value and (line.is_contract or line.price > 0 or self._close(line) > 0):
            return False
        price = line.price if line.price > 0 else self._close(line)
        ratio = abs(line.value) / (_count(line) * price or math.nan)
        if line.instrument == "future" and math.isnan(line.multiplier):
            return ratio > _FAR and is_round(ratio, EXACT if line.price > 0 else FRESH)
        if line.is_contract and self._is_mixed and line.instrument != "future":
            return True
        return not (
            line.is_contract and (ratio < 0.5 or (line.instrument == "future" and ratio > 2))
        )

    def _size_contract(self, line: Line, price: float) -> None:
        """Never count a contract, or a unit of a bond's face, as a share."""
        if "multiplier" in self.asked.columns and self.asked.columns["multiplier"] is None:
            return
        is_face = line.instrument == "bond" and 30 < price < 170 and not line.multiplier > 0
        if is_face and line.shares % 1000 == 0:
            line.multiplier = 0.01
            text = "Took {} for bonds, held by face value and priced in percent of it; "
            self._doubts["bond", f"{text}{saying('multiplier', None)} takes them for shares."] += [
                line
            ]
        is_unsized = line.instrument in ("future", "option") or is_face or line.value == 0
        if is_unsized and not line.multiplier > 0:
            what = (
                f"a {line.instrument}".replace("a o", "an o") if line.instrument else "valued at 0"
            )
            raise ValueError(
                f"{line} is {what}, and nothing says what one unit of it is worth. Add a column "
                "'multiplier' or 'notional', or name one, as in "
                f"{saying('multiplier', 'NAME')}; {saying('multiplier', None)} takes it as 1."
            )

    def _price(self, line: Line, is_past: bool) -> tuple[str, float]:
        """The close; or the file's own price, if the user says so or there is no close."""
        close, column = self._close(line), line.columns.roles.get("price")
        is_own = self.asked.columns.get("price") is not None or (math.isnan(close) and not is_past)
        if is_own and line.price > 0 and column:
            return "price", line.price
        if self.prices is None:
            raise ValueError(f"{line} is a number of shares; pass prices= to value them at.")
        if self.prices.closes.empty:
            raise ValueError(
                f"{line} is a number of shares, and returns alone do not value them. Give their "
                f"value, or give {either('closes', 'prices as DATA or with --append')}."
            )
        if math.isnan(close) or (line.asset in self.prices.doubtful and self.date is None):
            raise ValueError(
                f"there is no last price of {line.asset!r}, or one that looks wrong, to value its "
                f"shares at. Give their value, or correct the prices."
                + (f" {saying('price', column.label)} takes the holdings' own." if column else "")
            )
        if self.date is not None and self.prices.is_adjusted:
            text = "Past closes of {} were worked back from returns, so dividends and splits shift "
            self._doubts["adjusted_close", text + "them. Pass the file of prices instead."] += [
                line
            ]
        if column and not is_past and _apart(line.price, close) > NEAR:
            remedy = (
                f"Pass {saying('price', column.label)} to value the shares at the holdings' "
                f"prices, or {saying('price', None)} at the closes."
            )
            if _is_unit_or_split(line.price / close) and not self.prices.has_traded_at(
                line.asset, line.price
            ):
                raise ValueError(
                    f"{line} has the price {line.price:,.6g}, but it closed at {close:,.6g}. One "
                    f"may be in pence or another currency, or from before a split. {remedy}"
                )
            text = f"The closes of {{}} are over a tenth from the holdings' own prices. {remedy}"
            self._doubts["other_price", text].append(line)
        return "close", close

    def _check_values(self, positions: list[Position]) -> None:
        """Each value should be its shares times the file's price, and near them times the close."""
        lines = [each.line for each in positions if _count(each.line) > 0 and each.line.value]
        if self.asked.columns.get("value") is not None or self._is_mixed or not lines:
            return
        own = {x: abs(x.value) / (_count(x) * x.price) for x in lines if x.price > 0}
        usual = sorted(own.values(), key=lambda ratio: abs(math.log(ratio)))[(len(own) - 1) // 2 :][
            :1
        ]
        agreeing = {x for x in own if _apart(own[x], usual[0]) < NEAR}
        confirmed = sum(_apart(x.value / _count(x), self._close(x)) < NEAR for x in lines)
        for line in lines:
            each, close = abs(line.value) / _count(line), self._close(line)
            is_sized = line.instrument != "" and is_round(own.get(line, each / close), FRESH)
            is_in_pence = any(_apart(100 * each, x) < NEAR for x in (line.price, close))
            if _apart(each, close) < NEAR or is_sized or is_in_pence:
                continue
            remedy = (
                f"Pass {saying('value', line.columns.roles['value'].label)} if the values are "
                f"right, or {saying('value', None)} to value the shares at the closes."
            )
            is_scaled = any(
                _apart(each * n, x) < NEAR for n in (1e3, 1e6) for x in (line.price, close)
            )
            is_odd = line in own and line not in agreeing and 2 * len(agreeing) >= len(own)
            is_current = _apart(line.price, close) < NEAR
            is_converted = _is_in_base(line.columns.roles["value"]) or bool(line.currencies)
            is_odd |= is_current and not is_converted and _apart(own[line], 1) > NEAR
            if line not in own and math.isnan(line.weight) and 2 * confirmed >= len(lines):
                is_odd = _apart(each, close) > math.log(_FAR)
            if is_scaled or is_odd:
                price = line.price if line in own else close
                raise ValueError(
                    f"{line} has the value {line.value:,.2f}, but {_count(line):,.10g} shares at "
                    f"{price:,.6g} make {_count(line) * price:,.2f}. {remedy}"
                )
            is_unconfirmed = line in own and _apart(own[line], 1) > NEAR and not line.currencies
            if (close > 0 or is_unconfirmed) and not (is_converted and is_current):
                text = (
                    "Took the holdings' own values, though those of {} are over a tenth from their "
                    f"shares times the last price. The file may be old, or in other units. {remedy}"
                )
                self._doubts["other_value", text].append(line)

    def _check_weights(self, positions: list[Position]) -> None:
        """Shares at their closes should be in proportion to the file's weights."""
        weighed = [each for each in positions if each.basis == "close" and each.line.weight]
        weighed = [each for each in weighed if not math.isnan(each.line.weight) and each.money]
        if len(weighed) < 2 or "weight" in self.asked.columns:
            return
        usual = median(abs(each.money / each.line.weight) for each in weighed)
        largest = max(abs(each.line.weight) for each in weighed)
        odd = [
            each.line
            for each in weighed
            if _apart(each.money / each.line.weight, usual) > math.log(_FAR)
            and abs(abs(each.money) / usual - abs(each.line.weight)) > 0.005 * largest
        ]
        if odd:
            text = (
                "At their closes, the shares of {} are far from their weights in the file. Those "
                "prices may be in other units or from another time. Pass "
                f"{saying('weight', odd[0].columns.roles['weight'].label)} to go by the weights, "
                f"or {saying('weight', None)} by the shares."
            )
            self._doubts["other_weight", text] += odd

    def _check_quotes(self, positions: list[Position]) -> None:
        """Stop at prices in pence or in several currencies, by the file or by the tickers."""
        codes = set()
        for line in (each.line for each in positions if each.basis in ("close", "price")):
            column = line.columns.roles.get("price")
            is_pence = "GBX" in line.currencies.values() or (
                column and "pence" in column.heading.lower()
            )
            named = next(iter(line.currencies.values()), "USD")
            codes.add("GBX" if is_pence else currency_of_exchange(line.asset) or named)
        if not self.asked.one_currency and (len(codes) > 1 or "GBX" in codes):
            raise ValueError(
                f"the shares' prices seem to be in {listed(sorted(codes))}"
                + ", where GBX is pence" * ("GBX" in codes)
                + ". Convert them to the currency of the book, or give the lines' values. "
                f"{option('one_currency', True)} takes the prices as they are."
            )

    def _check_currencies(self, lines: list[Line]) -> bool:
        """Stop at money in several currencies. True if shares at converted closes must serve."""
        named: dict[object, set[str]] = defaultdict(set)
        for line in lines:
            for column, code in line.currencies.items():
                is_pounds = (
                    code == "GBX" and _apart(100 * line.value, line.shares * line.price) < NEAR
                )
                named[column.label].add("GBP" if is_pounds else code)
            if value := line.columns.roles.get("value"):  # tables may each have their own
                named[None] |= {words.currency_in(value.heading) or ""} - {""}
        label, codes = max(named.items(), key=lambda each: len(each[1]), default=(None, set()))
        if len(codes) < 2:
            return False
        self._is_mixed, one = True, option("one_currency", True)
        found = f"the holdings are in {listed(sorted(codes))}" + f", by {label!r}" * bool(label)
        values = {line.columns.roles.get("value") for line in lines}
        is_marked = any(len(named[each and each.label]) > 1 for each in [None, *values])
        if None not in values and not is_marked and self._are_converted(lines):
            text = (
                f"Took the values as converted, though {found}. Their prices must be converted "
                f"too, or the risk lacks that of the exchange rates; {one} says that they are."
            )
            self.notes += [Note("currencies", text, DataWarning)] * (not self.asked.one_currency)
            return False
        has_shares = not any(math.isnan(line.shares) for line in lines)
        if has_shares and self.asked.one_currency:
            return True
        remedies = [f"convert the prices to one currency and pass {one}"] * has_shares
        if value := None if is_marked else next(filter(None, values), None):
            remedies += [f"pass {saying('value', value.label)} if its values are in one currency"]
        remedies = remedies or ["convert them, and their prices, to one currency"]
        raise ValueError(f"{found}; {', or '.join(remedies)}.")

    def _are_converted(self, lines: list[Line]) -> bool:
        """Whether the values are evidently all in one currency."""
        if self.asked.columns.get("value") is not None:
            return True
        columns = {line.columns.roles["value"] for line in lines}
        if all(_is_in_base(each) or any(each.units) for each in columns):
            return True
        # In their own currency, values are shares times prices, and out of line with weights.
        rates: dict[tuple[str, ...], list[float]] = defaultdict(list)
        scales: dict[tuple[str, ...], list[float]] = defaultdict(list)
        for line in lines:
            key = tuple(line.currencies.values())
            rates[key] += [abs(line.value) / (_count(line) * line.price or math.nan)]
            scales[key] += [abs(line.value / (line.weight or math.nan))]
        rate, scale = ([pd.Series(x).median() for x in each.values()] for each in (rates, scales))
        if not any(map(math.isnan, scale)):
            return _apart(max(scale), min(scale)) < FRESH
        is_foreign = [not is_round(each, EXACT) for each in rate if each > 0]
        return len(is_foreign) == len(rate) and is_foreign.count(False) <= 1


def _is_unit_or_split(ratio: float) -> bool:
    """Whether a price differs from a close as other units or a split would make it."""
    is_unit = any(_apart(ratio, unit) < 2 * NEAR for unit in (1e-3, 1e-2, 1e2, 1e3))
    return is_unit or (ratio > _FAR and _apart(ratio, round(ratio)) < FRESH)


def _is_in_base(column: Column) -> bool:
    return bool(words.currency_in(column.heading)) or words.BASE.are_in(column.heading)


def _signed(line: Line, size: float) -> float:
    """Short if anything says so. The sign of a contract's value may be that of its profit."""
    signs = [line.side, line.shares, line.notional]
    if not line.is_contract or abs(size) in (abs(line.value), abs(line.weight)):
        signs += [line.value, line.weight]
    return -abs(size) if any(sign < 0 for sign in signs) else abs(size)
