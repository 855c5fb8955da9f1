"""Read a file of prices or returns, as it was saved.

A file passes through `sources` (with `decoding` and `delimited` for text) and `layout` to become a
`Table` of cells. `timeline` and `columns` choose from it, `inputs.dates` and `numbers` read them,
and `returns` makes the series. Each step adds what it chose or dropped to a list of notes, and
raises a one-line ValueError where the file allows two readings.
"""

from volfit.reading.ranges import range_variance
from volfit.reading.reader import read_prices, read_returns

__all__ = ["range_variance", "read_prices", "read_returns"]
