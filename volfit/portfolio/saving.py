"""A panel and its margins as plain JSON values, and back. Every key is part of the saved format.

Each margin is saved as it would be alone. That repeats its returns for each member of an ensemble,
and its dates for each asset, so long lists are kept once, in ``lists``, and named by position.
"""

from typing import Any

import numpy as np
import pandas as pd

from volfit.api.saving import restored
from volfit.portfolio.events import AssetEvents
from volfit.portfolio.margin import Margin
from volfit.portfolio.margins import Margins
from volfit.portfolio.panel import Panel
from volfit.storage.labels import read_labels, write_labels

_LONG = 100


def _packed(value: Any, lists: dict[tuple, int]) -> Any:
    if isinstance(value, dict):
        return {key: _packed(each, lists) for key, each in value.items()}
    if not isinstance(value, list):
        return value
    if len(value) < _LONG or isinstance(value[0], dict | list):
        return [_packed(each, lists) for each in value]
    return {"in lists": lists.setdefault(tuple(value), len(lists))}


def _unpacked(value: Any, lists: list[list]) -> Any:
    if isinstance(value, list):
        return [_unpacked(each, lists) for each in value]
    if not isinstance(value, dict):
        return value
    if value.keys() == {"in lists"}:
        return lists[value["in lists"]]
    return {key: _unpacked(each, lists) for key, each in value.items()}


def saved_margins(margins: Margins) -> dict[str, Any]:
    """Each asset's fit, and the rows of the panel in which it has returns."""
    panel, lists = margins.panel, dict[tuple, int]()
    each = [
        _packed({"rows": np.flatnonzero(seen).tolist(), "fit": margin.results._saved()}, lists)
        for seen, margin in zip(panel.seen, margins.each, strict=True)
    ]
    labels = {"labels": write_labels(panel.index), "assets": write_labels(panel.assets)}
    return labels | {"margins": each, "lists": list(lists)}


def restored_margins(saved: dict[str, Any], events: AssetEvents) -> tuple[Panel, list[Margin]]:
    """The inverse of `saved_margins`: the panel, and each asset's margin."""
    each, labels = _unpacked(saved["margins"], saved["lists"]), read_labels(saved["labels"])
    results = [restored(margin["fit"]) for margin in each]
    values = np.full((len(labels), len(each)), np.nan)
    for column, margin, own in zip(values.T, each, results, strict=True):
        column[margin["rows"]] = own.model.endog
    panel = Panel.read(pd.DataFrame(values, labels, read_labels(saved["assets"])))
    return panel, [Margin(own, events.shared) for own in results]
