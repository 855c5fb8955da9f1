"""Read a file of prices or returns, as it was saved.

A file passes through `sources` (with `decoding`, `delimited` and `json_text` for text) and `layout`
to become a `Table` of cells. `timeline`, `columns`, `bars` and `long_form` choose from it, and
`inputs.dates` and `numbers` read the cells. `screening` and `last_row` find the rows that look
wrong, and `repair` names or mends them. `series` puts these steps in order for `reader` and
`panel`. Each step adds what it did to a list of notes, and raises a one-line ValueError
where the file allows two readings.
"""

from volfit.reading.intraday import daily_returns, realized_variance
from volfit.reading.panel import read_panel
from volfit.reading.ranges import range_variance
from volfit.reading.reader import read_prices, read_returns

__all__ = [
    "daily_returns",
    "range_variance",
    "read_panel",
    "read_prices",
    "read_returns",
    "realized_variance",
]
