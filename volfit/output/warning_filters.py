"""Importing statsmodels without letting it overrule the user's warning filters."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def users_filters_first() -> Iterator[None]:
    """Put the filters that an import adds last.

    statsmodels puts its own first, and volfit loads it late: after the user has set theirs.
    """
    with warnings.catch_warnings():
        before = list(warnings.filters)
        yield
        added = [each for each in warnings.filters if each not in before]
    for action, message, category, module, line in added:
        text, place = (getattr(each, "pattern", "") for each in (message, module))
        warnings.filterwarnings(action, text, category, place, line, append=True)  # type: ignore[arg-type]
