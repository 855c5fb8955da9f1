"""Names as people type them. Nothing heavy may be imported here, for the parser uses it."""

import difflib
import re
from collections.abc import Collection
from typing import Any

#: What arch, statsmodels and rugarch call the same things, folded.
_OURS = {
    **dict.fromkeys(["gaussian", "norm"], "normal"),
    **dict.fromkeys(["studentst", "studentt", "student", "std"], "t"),
    **dict.fromkeys(["skewstudent", "skewedt"], "skewt"),
    "generalizederror": "ged",
    "sged": "skewged",
    **dict.fromkeys(["classic", "nonrobust"], "oim"),
}


def _folded(name: str) -> str:
    return re.sub(r"[\s_'-]", "", name).lower()


def respelled(value: Any, choices: Collection[str]) -> Any:
    """The choice that `value` spells, in any case or as another library does; else `value`."""
    if not isinstance(value, str) or value in choices:
        return value
    known, typed = {_folded(choice): choice for choice in choices}, _folded(value)
    return known.get(typed) or known.get(_OURS.get(typed, typed), value)


def suggestion(value: Any, choices: Collection[str]) -> str:
    """`` (did you mean ...?)`` with the nearest choice, or nothing if none is near."""
    if not isinstance(value, str):
        return ""
    known, typed = {_folded(choice): choice for choice in choices}, _folded(value)
    known = {other: ours for other, ours in _OURS.items() if ours in choices} | known
    begun = [name for name in known if len(typed) > 2 and name.startswith(typed)]
    within = [
        name
        for name in known
        if min(len(typed), len(name)) > 3 and (typed in name or typed.startswith(name))
    ]
    near = (
        difflib.get_close_matches(typed, begun, 1, 0)
        or difflib.get_close_matches(typed, known, 1, 0.65)
        or within
    )
    return f" (did you mean {known[near[0]]}?)" if near else ""
