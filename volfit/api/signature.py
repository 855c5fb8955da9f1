"""The shared options, spelled out in each model's signature and docstring.

A model's class passes them on as ``**options``, which tells ``help`` and a notebook nothing.
"""

import inspect
import re
from typing import Any

from volfit.api.options import DEFAULTS, Options
from volfit.distributions.registry import DISTRIBUTIONS

_SHARED = [
    inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=DEFAULTS[name], annotation=kind)
    for name, kind in Options.__annotations__.items()
]
#: A numpydoc entry is a line at the margin, and the indented ones below it.
_OPTIONS_ENTRY = re.compile(r"^\*\*options.*(\n .*)*", re.MULTILINE)


def show_options(model: Any, base: type) -> None:
    """Give a new class the options that `base` documents. Building a model does no more work."""
    if inspect.isfunction(init := vars(model).get("__init__")):
        signature = inspect.signature(init)
        *named, rest = signature.parameters.values()
        if rest.kind is rest.VAR_KEYWORD:
            shared = [each for each in _SHARED if each.name not in signature.parameters]
            # Unless it is declared as the shared options, it may take a parent's own too.
            others = [] if "Options" in str(rest.annotation) else [rest]
            vars(init)["__signature__"] = signature.replace(parameters=[*named, *shared, *others])
    if "dist" in inspect.signature(model).parameters and base.__doc__:
        entries = "mean :" + inspect.cleandoc(base.__doc__).partition("\nmean :")[2]
        dists = ", ".join(f'"{name}"' for name in DISTRIBUTIONS)
        entries = entries.replace("dist : str", f"dist : {{{dists}}}")
        doc = inspect.cleandoc(model.__doc__ or "A volatility model.")
        doc, found = _OPTIONS_ENTRY.subn(lambda _: entries, doc)
        model.__doc__ = doc if found else f"{doc}\n\nOther Parameters\n{'-' * 16}\n{entries}"
