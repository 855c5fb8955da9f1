"""The options that every reader shares, checked once."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from volfit.inputs.arguments import flag, one_of, whole_number
from volfit.inputs.market import Market
from volfit.output.wording import option

_SPELLINGS = {
    "delimiter": (r'[^\w"\r\n]', "one separating character"),
    "encoding": ("(?s).+", "a name such as 'cp1252'"),
    "date_format": ("(?s).*%.*", "a format such as '%d/%m/%Y'"),
}


@dataclass(frozen=True)
class Options:
    """How to read a file; `read_returns` describes each option."""

    column: str | int | None = None
    kind: str = "auto"
    repair: bool = False
    date_column: str | int | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    newest_first: bool = False
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    nonpositive: str = "raise"
    repeated: str = "raise"
    unreadable: str = "raise"
    timezone: str | None = None
    hours: str | None = None
    #: The kinds of a panel's assets that `kind` does not hold for, by their names.
    kinds: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for kind in self.kind, *self.kinds.values():
            one_of("kind", kind, ("auto", "prices", "returns", "ratios", "levels"))
        one_of("nonpositive", self.nonpositive, ("raise", "drop"))
        one_of("repeated", self.repeated, ("raise", "first", "last"))
        one_of("unreadable", self.unreadable, ("raise", "drop"))
        Market.read(self.timezone, hours=self.hours)
        flag("repair", self.repair)
        flag("newest_first", self.newest_first)
        if self.dayfirst is not None:
            flag("dayfirst", self.dayfirst)
        for name in ("column", "sheet") if self.is_undated else ("column", "sheet", "date_column"):
            if not isinstance(label := getattr(self, name), str | None):
                whole_number(f"{name}, if not a name,", label)
        if self.decimal is not None:
            one_of("decimal", self.decimal, (".", ","))
        for name, (pattern, expected) in _SPELLINGS.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, str) and re.fullmatch(pattern, value)):
                raise ValueError(f"{option(name)} must be {expected}, got {value!r}.")
        if self.nonpositive == "drop" and self.kind in ("returns", "levels"):
            raise ValueError(
                f"{option('nonpositive', 'drop')} applies to prices, not to "
                f"{option('kind', self.kind)}."
            )
        if self.dayfirst is not None and self.date_format is not None:
            raise ValueError(
                f"{option('date_format')} already orders day and month; leave out "
                f"{option('dayfirst', self.dayfirst)}."
            )

    @property
    def market(self) -> Market:
        """What the options say of the market's clock."""
        return Market.read(self.timezone, hours=self.hours)

    @property
    def is_about_dates(self) -> bool:
        """Whether any option needs the file to have dates."""
        given = self.dayfirst, self.date_format, self.timezone, self.hours
        return self.repeated != "raise" or any(each is not None for each in given)

    @property
    def is_undated(self) -> bool:
        """Whether the file is to be read without its dates."""
        return self.date_column is False


def local_path(path: object, argument: str = "path") -> Path:
    """The path of a file on this machine."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"{argument} must name a file, got {type(path).__name__}.")
    if re.match(r"[A-Za-z][\w+.-]+://", str(path)):
        raise ValueError(f"{argument} must be a local file, not a URL; download it first.")
    return Path(path).expanduser()
