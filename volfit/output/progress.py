"""Progress bars, on standard error."""

from collections.abc import Iterable
from typing import Any


def progress_bar(
    items: Iterable[Any] | None, label: str, show: bool | None, total: int | None = None
) -> Any:
    """Wrap `items` in a tqdm bar: always if `show`, and on a terminal only if it is None."""
    from tqdm import tqdm

    hidden = None if show is None else not show
    return tqdm(items, desc=label, total=total, disable=hidden, leave=False)
