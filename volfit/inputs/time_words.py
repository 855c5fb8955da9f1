"""The names of dates, their parts and the months, in the common languages."""

import re
import unicodedata
from functools import lru_cache


def words(text: str) -> list[str]:
    """The words of `text` in lower case and without accents; ``AdjClose`` is two."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    return re.findall(r"[^\W\d_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def terms(text: str) -> frozenset[str]:
    """Each word as it is spelled, and folded by `words`."""
    return frozenset(text.split() + words(text))


def mentions(name: str, among: frozenset[str]) -> bool:
    """Whether a word of `name` is one of `among`."""
    return not among.isdisjoint(words(name))


_PARTS = {
    "year": terms("year yr yy yyyy jahr année año ano anno jaar rok år yıl год 年 년 연도"),
    "quarter": terms("quarter qtr quartal trimestre kwartaal квартал"),
    "month": terms("month mon mo mth mm monat mois mes mese maand miesiąc månad ay месяц 月 월"),
    "week": terms("week wk woche kw semaine semana settimana неделя"),
    "day": terms("day dd dy tag jour día giorno dag dzień gün день 日 일"),
    "hour": terms("hour hr hh stunde"),
    "minute": terms("minute min"),
    "second": terms("second sec ss"),
}
TIME = terms("time zeit uhrzeit heure hora ora czas saat время 时间 時間 時刻 시간")
DATE = terms(
    "date dates datetime timestamp time day month year period datum data fecha dato tarih päivä "
    "zeit tag jour дата 日付 日期 날짜 일자 caldt unix epoch quarter week jahr monat tanggal ngày "
    "ημερομηνία تاريخ תאריך วันที่ 年月日 交易日期 yyyymmdd yyyymm"
)


def part_named(name: str) -> str | None:
    """The part of a date, such as "month", that is all that `name` says."""
    found = words(name)
    return next((part for part, names in _PARTS.items() if found and names >= set(found)), None)


# The first letters of each month in English, German, French, Spanish, Italian, Portuguese, Dutch,
# Polish, Turkish and Russian. French needs four to tell juin from juillet.
_MONTHS = (
    "jan ene gen sty oca янв",
    "feb fev lut sub фев",
    "mar mrz mae mrt maa мар",
    "apr avr abr kwi nis апр",
    "may mai mag mei maj маи мая",
    "jun juin giu cze haz июн",
    "jul juil lug lip tem июл",
    "aug aou ago sie agu авг",
    "sep set wrz eyl сен",
    "oct okt ott out paz eki окт",
    "nov lis kas ноя",
    "dec dez dic gru ara дек",
)
_MONTH_NUMBERS = {start: n for n, starts in enumerate(_MONTHS, 1) for start in starts.split()}


@lru_cache(maxsize=256)
def month_number(name: str) -> int | None:
    """The month, from 1, that `name` counts, spells or abbreviates."""
    if name.isdecimal():
        return int(name)
    folded = "".join(words(name))
    return _MONTH_NUMBERS.get(folded[:4]) or _MONTH_NUMBERS.get(folded[:3])
