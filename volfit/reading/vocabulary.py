"""What vendors call their columns, in the common languages. Words are folded by `words`."""

import re
from functools import lru_cache

from volfit.inputs.time_words import DATE, mentions, terms, words

ADJUSTED = terms(
    "adj adjusted bereinigt bereinigter angepasst ajusté ajustée ajustado ajustada aggiustata "
    "rettificata aangepaste skorygowane justerad düzeltilmiş"
)
ADJUSTED_CLOSE = terms("adjclose adjustedclose closeadj adjusted 調整後終値 复权收盘价 수정종가")
CLOSE = terms(
    "close closing schluss schlusskurs schlußkurs clôture fermeture cierre chiusura fechamento "
    "fecho slot slotkoers zamknięcie zamknięcia stängning stängningskurs slutkurs sluttkurs "
    "lukkekurs päätöskurssi kapanış závěr záró закрытие закрытия закриття κλείσιμο 終値 收盘 "
    "收盘价 收盤 收盤價 종가 prccd prccm"
)
PRICE = terms(
    "price prices last settle settlement nav curs курс kurs preis letzter zuletzt dernier "
    "cours prix último precio prezzo preço koers laatste ostatnio cena senaste şimdi fiyat "
    "цена 价格"
)
RETURN = terms(
    "return returns ret rets logret logreturn logreturns change chg rendite renditen rendement "
    "rendimiento rendimento retorno rentabilidad zwrot zwrotu доходность 收益率 涨跌幅"
)
MARKET_RETURN = terms("mkt mktrf")
OPEN = terms(
    "open opening erster eröffnung eröffnungskurs ouverture ouv apertura abertura otwarcie "
    "otwarcia öppning öppningskurs açılış открытие откр 始値 开盘 开盘价 開盤 開盤價 시가 오픈"
)
HIGH = terms(
    "high highest max maximum hoch höchstkurs tageshoch haut máximo máxima massimo hoog hoogste "
    "najwyższy högsta yüksek максимум макс 高値 高 最高 最高价 最高價 고가"
)
LOW = terms(
    "low lowest min minimum tief tiefstkurs tagestief bas mínimo mínima laag laagste najniższy "
    "lägsta düşük минимум мин 安値 低 最低 最低价 最低價 저가"
)
PREVIOUS = terms(
    "pre prev previous prior preclose prevclose yesterday yest lag lagged vortag vortages veille "
    "précédent précédente anterior precedente vorige poprzednie önceki "
    "昨收 前收盘 前收盘价 前日終値"
)
# Numbers that are no prices at all.
VOLUME = terms(
    "volume vol volumen volumi wolumen stuecke stücke umsatz turnover shares объём hacim 成交量 "
    "交易量 出来高 거래량"
)
SPLIT = terms("split splits splitratio splitfactor")
#: The product of all later splits, as Compustat and CRSP give it.
FACTOR = terms("ajexdi ajexm cfacpr adjfactor")
#: What names a security: a code that outlasts a new name, and any name at all.
LASTING_CODE = terms("isin permno cusip sedol figi wkn")
TICKER = LASTING_CODE | terms("ticker symbol name")
METADATA = terms("unit units multiplier decimals scale frequency dezimalstellen einheit")

_REMEMBERED = 20_000  # each asset of a panel asks about every column
_PRICES = ADJUSTED_CLOSE | CLOSE | PRICE
_BAR = {"open": OPEN, "high": HIGH, "low": LOW}
OTHER = OPEN | HIGH | LOW | PREVIOUS | VOLUME
KNOWN = _PRICES | RETURN | MARKET_RETURN | OTHER | DATE
#: Words that say what a column holds, and not whose it is.
FIELDS = KNOWN | ADJUSTED | SPLIT | terms("dividend dividends stock ratio")


def is_factor(name: str) -> bool:
    """Whether `name` is that of a factor which adjusts prices, and steps at each split."""
    found = words(name)
    return mentions(name, FACTOR) or ("factor" in found and found[0].startswith("adj"))


def is_only_date(name: str) -> bool:
    """Whether `name` says "date" and no more, as "Date.1" does and "Expiry date" does not."""
    return bool(found := words(name)) and set(found) <= DATE


@lru_cache(maxsize=_REMEMBERED)
def bar_part(name: str) -> str | None:
    """Whether `name` is that of the day's "open", "high" or "low"."""
    if mentions(name, PREVIOUS | VOLUME | RETURN | terms("interest int week wk w year time date")):
        return None
    return next((part for part, among in _BAR.items() if mentions(name, among)), None)


@lru_cache(maxsize=_REMEMBERED)
def owner(name: str) -> frozenset[str]:
    """The words and numbers of `name` that do not say what the column holds."""
    return frozenset([*words(name), *re.findall(r"\d+", name)]) - FIELDS


@lru_cache(maxsize=_REMEMBERED)
def role(name: str) -> str | None:
    """What a column called `name` holds, if the name tells."""
    if mentions(name, MARKET_RETURN) and not mentions(name, terms("cap val value")):
        return "market return"
    if mentions(name, RETURN):
        return "return"
    if mentions(name, OTHER | terms("time date")):
        return None
    if mentions(name, _PRICES) and mentions(name, ADJUSTED | ADJUSTED_CLOSE):
        return "adjusted close"
    if mentions(name, CLOSE):
        return "close"
    return "price" if mentions(name, PRICE) else None
