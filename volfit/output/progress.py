"""Progress bars, on standard error."""

import sys
from collections.abc import Iterable
from typing import Any


def progress_bar(
    items: Iterable[Any] | None, label: str, show: bool | None, total: int | None = None
) -> Any:
    """Wrap `items` in a tqdm bar: always if `show`, and on a terminal only if it is None."""
    from tqdm import tqdm

    # Under pythonw there is no stream to draw on.
    hidden = True if sys.stderr is None else None if show is None else not show
    return tqdm(items, desc=label, total=total, disable=hidden, leave=False)
