"""What the user has settled about a file of holdings, and how a doubt names what settles it."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from volfit.inputs.arguments import flag, one_of
from volfit.output.wording import either, option

ROLES = ("name", "shares", "value", "weight", "price", "multiplier", "side", "currency", "date")


@dataclass(frozen=True)
class Asked:
    """The options of `read_holdings`, which describes each."""

    columns: Mapping[str, str | int | None] = field(default_factory=dict)
    date: Any = None
    table: int | str | None = None
    one_currency: bool = False
    skip_unpriced: bool = False
    decimal: str | None = None
    dayfirst: bool | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping):
            raise ValueError(
                f"columns must be a dict such as {{'shares': 'Qty'}}, got {self.columns!r}."
            )
        for role in self.columns:
            one_of(f"each role in {either('columns', '--holdings-columns')}", role, ROLES)
        flag("one_currency", self.one_currency)
        flag("skip_unpriced", self.skip_unpriced)
        if self.decimal is not None:
            one_of("decimal", self.decimal, (".", ","))


def setting(name: str, value: Any) -> str:
    """An option whose flag has the prefix ``holdings``, since DATA has one of the same name."""
    return either(f"{name}={value!r}", f"--holdings-{name} {shlex.quote(str(value))}")


def saying(role: str, column: str | int | None) -> str:
    """How to say that a column has a role, or that none has."""
    typed = shlex.quote(f"{role}={'none' if column is None else column}")
    return either(f"columns={{{role!r}: {column!r}}}", f"--holdings-columns {typed}")


def skipping() -> str:
    """How to leave out the lines that cannot be valued."""
    return option("skip_unpriced", True)
