"""How a message names an option: as a keyword in Python, and as a flag on the command line.

A message asks for the spelling when it is made, so no finished sentence is ever rewritten.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

#: From a keyword and its value, if it has one, to the flag; None if the command has no such flag.
Speller = Callable[[str, tuple[Any, ...]], str | None]
# Not a context variable, since the threads of a command have to spell as it does.
_spellers: list[Speller] = []


@contextmanager
def spelled_by(speller: Speller) -> Iterator[None]:
    """Word messages for the command line."""
    _spellers.append(speller)
    try:
        yield
    finally:
        _spellers.pop()


def option(name: str, *value: Any) -> str:
    """An option, alone or with a value, as the user would type it: ``kind='prices'`` in Python."""
    flag = _spellers[-1](name, value) if _spellers else None
    return flag or name + "".join(f"={each!r}" for each in value)


def either(python: str, command: str) -> str:
    """The words for Python, or those for the command line."""
    return command if _spellers else python
