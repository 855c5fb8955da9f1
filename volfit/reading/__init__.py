"""Read a file of prices or returns, as it was saved.

A file passes through `sources` (with `decoding`, `delimited` and `json_text` for text), `turned`,
`layout` and `stacked_tables` to become a `Table` of cells. `timeline`, `columns`, `bars` and
`long_form` choose from it, and `inputs.dates` and `numbers` read the cells. `screening`,
`last_row`, `filled` and `yields` find what looks wrong, and `repair` names or mends flawed rows.
`series` puts these steps in order for `reader`, as `assets` and `joining` do for `panel`.

Each step adds what it did to a list of notes, which `findings` hands to the user, and raises a
one-line ValueError where the file allows two readings.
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
