"""What vendors call their columns, in the common languages. Words are folded by `words`."""

import re
import unicodedata


def words(text: str) -> list[str]:
    """The words of `text` in lower case and without accents; ``AdjClose`` is two."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    return re.findall(r"[^\W\d_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def _terms(text: str) -> frozenset[str]:
    """Each word as it is spelled, and folded."""
    return frozenset(text.split() + words(text))


ADJUSTED = _terms(
    "adj adjusted bereinigt bereinigter angepasst ajusté ajustée ajustado ajustada aggiustata "
    "rettificata aangepaste skorygowane justerad düzeltilmiş"
)
ADJUSTED_CLOSE = _terms("adjclose adjustedclose closeadj adjusted 調整後終値 复权收盘价 수정종가")
CLOSE = _terms(
    "close closing schluss schlusskurs schlußkurs clôture fermeture cierre chiusura fechamento "
    "fecho slot slotkoers zamknięcie zamknięcia stängning stängningskurs slutkurs sluttkurs "
    "lukkekurs päätöskurssi kapanış závěr záró закрытие закрытия закриття κλείσιμο 終値 收盘 "
    "收盘价 收盤 收盤價 종가"
)
PRICE = _terms(
    "price prices last settle settlement nav kurs preis letzter zuletzt dernier cours prix "
    "último precio prezzo preço koers laatste ostatnio cena senaste şimdi fiyat цена 价格"
)
RETURN = _terms(
    "return returns ret rets logret logreturn logreturns change chg rendite renditen rendement "
    "rendimiento rendimento retorno rentabilidad zwrot zwrotu доходность 收益率"
)
MARKET_RETURN = _terms("mkt mktrf")
# Prices that are not the day's last, and numbers that are no prices at all.
OTHER_PRICE = _terms(
    "open opening high low prev previous erster eröffnung hoch tief vortag ouverture apertura "
    "abertura otwarcie otwarcia anterior"
)
VOLUME = _terms("volume vol volumen volumi wolumen stuecke stücke umsatz turnover shares объём")
DATE = _terms(
    "date dates datetime timestamp time day month year period datum data fecha dato tarih päivä "
    "zeit tag jour дата 日付 日期 날짜 일자 caldt unix epoch"
)
TIME = _terms("time zeit uhrzeit heure hora ora czas время")
TICKER = _terms("ticker symbol isin permno name")

_PRICES = ADJUSTED_CLOSE | CLOSE | PRICE
KNOWN = _PRICES | RETURN | MARKET_RETURN | OTHER_PRICE | VOLUME | DATE


def mentions(name: str, terms: frozenset[str]) -> bool:
    """Whether a word of `name` is one of `terms`."""
    return not terms.isdisjoint(words(name))


def role(name: str) -> str | None:
    """What a column called `name` holds, if the name tells."""
    if mentions(name, MARKET_RETURN) and not mentions(name, _terms("cap val value")):
        return "market return"
    if mentions(name, RETURN):
        return "return"
    if mentions(name, OTHER_PRICE | VOLUME | _terms("time date")):
        return None
    if mentions(name, _PRICES) and mentions(name, ADJUSTED | ADJUSTED_CLOSE):
        return "adjusted close"
    if mentions(name, CLOSE):
        return "close"
    return "price" if mentions(name, PRICE) else None


# The first letters of each month in English, German, French, Spanish, Italian, Portuguese, Dutch
# and Polish. French needs four to tell juin from juillet.
_MONTHS = (
    "jan ene gen sty",
    "feb fev lut",
    "mar mrz mae mrt maa",
    "apr avr abr kwi",
    "may mai mag mei maj",
    "jun juin giu cze",
    "jul juil lug lip",
    "aug aou ago sie",
    "sep set wrz",
    "oct okt ott out paz",
    "nov lis",
    "dec dez dic gru",
)
_MONTH_NUMBERS = {start: n for n, starts in enumerate(_MONTHS, 1) for start in starts.split()}


def month_number(name: str) -> int | None:
    """The month, from 1, that `name` spells or abbreviates."""
    folded = "".join(words(name))
    return _MONTH_NUMBERS.get(folded[:4]) or _MONTH_NUMBERS.get(folded[:3])
