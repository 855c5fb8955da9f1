"""Tell a yield, which is positive and wanders as a price does, by what it is called."""

import re

import numpy as np
import pandas as pd

from volfit.inputs.time_words import mentions, terms
from volfit.output.notes import DataWarning, Note
from volfit.reading.returns import kind_for
from volfit.reading.series import Chosen
from volfit.reading.table import as_text, quoted

_YIELDS = terms(
    "yield yields yld ytm libor euribor sofr sonia estr eonia shibor hibor effr fedfunds dff zins "
    "zinssatz umlaufrendite taux tasso rente tnx tyx fvx irx usgg gdbr gukg sveny 利率 利回り 금리"
)
_SPREADS = terms("spread spreads oas cds bp bps")
#: What a yield is only the subject of, and rates that are prices.
_PRICED = terms("etf etn fund trust future futures inc corp plc exchange fx currency nav")
#: FRED's codes, such as DGS10 and T10Y2Y, and maturities, such as "10 Yr" and "US2Y".
_CODES = re.compile(
    r"(?<![a-z\d])((d?gs|dtb|tb|dfii)\d+(mo|ms)?|t\d+y\w+|d?[ab]aa\d+y|baml\w+"
    r"|([a-z]{2})?\d\d? ?-?(yt?|yr|year|mo))(?![a-z\d])"
)
_HIGHEST = 30  # percent; few yields stay above it, and few funds of bonds below


def _is_like_a_currency(values: pd.Series) -> bool:
    """An exchange rate is quoted more finely than a yield, and moves less in proportion."""
    is_fine = not np.allclose(values, values.round(3), rtol=0, atol=1e-9)
    return is_fine and np.log(values[values > 0]).diff().std() < 0.01


def _sign(chosen: Chosen, title: str) -> str | None:
    """What makes the values look like a yield, if anything does."""
    values, heading = chosen.rows["value"], " ".join([*chosen.column.labels, chosen.asset])
    if as_text(chosen.column.cells[values.index[0]]).endswith("%"):
        return "by its percent signs"
    if mentions(f"{heading} {title}", _PRICED):
        return None
    is_low = np.median(values.to_numpy()) < _HIGHEST
    for text, source in (heading, "its name"), (title, "the file's name"):
        is_rate = mentions(text, terms("rate rates")) and not _is_like_a_currency(values)
        # In a file's name, "10y" is as often the span of a download.
        is_code = text is heading and _CODES.search(text.casefold())
        if mentions(text, _SPREADS) or (is_low and (mentions(text, _YIELDS) or is_rate or is_code)):
            return f"by {source}"
    return None


def yield_doubt(chosen: Chosen, title: str = "") -> list[Note]:
    """A note, if values that are being read as prices look like a yield or a spread.

    `title` is the name of the file, if that holds no other series.
    """
    if chosen.rows.empty or not (sign := _sign(chosen, title)):
        return []
    subject = "It" if chosen.asset else f"The column {quoted(chosen.column.name)}"
    text = (
        f"{subject} looks like a yield or a spread {sign}, but was read as prices, whose log "
        f"returns are no bond's profit. Pass {kind_for(chosen.asset, 'levels')} to take its "
        f"changes, or {kind_for(chosen.asset, 'prices')} if it is a price."
    )
    return [Note("yield", text, DataWarning, chosen.asset or chosen.column.name)]
