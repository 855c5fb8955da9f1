"""A sample's labels as plain JSON values, and back."""

import datetime
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd


def _zone_name(zone: datetime.tzinfo) -> str:
    """The zone's name in the time zone database, or else its fixed offset."""
    if (offset := zone.utcoffset(None)) is not None:
        return str(datetime.timezone(offset))
    # Where zoneinfo, pytz and dateutil each keep the name.
    for attribute in ("key", "zone", "_filename"):
        if name := getattr(zone, attribute, None):
            return str(name).rpartition("zoneinfo/")[2]
    raise ValueError(
        f"The time zone {zone!r} has no name to save it by; convert the index, as with "
        'series.tz_convert("Europe/London").'
    )


def _frequency_name(labels: pd.Index) -> str | None:
    """The name that gives the frequency back; a calendar with its own holidays has none."""
    with suppress(ValueError):
        if labels.freq is not None and labels.freq == pd.tseries.frequencies.to_offset(
            labels.freqstr
        ):
            return labels.freqstr
    return None


def write_labels(labels: pd.Index) -> dict[str, Any]:
    """The labels as a mapping whose ``kind`` says how to read the rest."""
    if isinstance(labels, pd.MultiIndex):
        levels = [write_labels(labels.get_level_values(i)) for i in range(labels.nlevels)]
        return {"kind": "levels", "levels": levels}
    name = labels.name if isinstance(labels.name, str | int | None) else str(labels.name)
    if isinstance(labels, pd.RangeIndex):
        return {"kind": "range", "name": name, "range": [labels.start, labels.stop, labels.step]}
    if isinstance(labels, pd.PeriodIndex):
        ordinals = labels.asi8.tolist()
        return {"kind": "periods", "name": name, "freq": labels.freqstr, "values": ordinals}
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        zone = getattr(labels, "tz", None)
        return {
            "kind": "times",
            "name": name,
            "dtype": np.dtype(f"{labels.dtype.kind}8[{labels.unit}]").name,
            "zone": None if zone is None else _zone_name(zone),
            "freq": _frequency_name(labels),
            "values": labels.asi8.tolist(),
        }
    values = labels.tolist()
    if all(type(v) is datetime.date for v in values):
        return {"kind": "days", "name": name, "values": [v.isoformat() for v in values]}
    if not all(
        isinstance(v, str | int) or (isinstance(v, float) and np.isfinite(v)) for v in values
    ):
        raise ValueError(
            "Only dates, periods, finite numbers and text can be saved as labels; convert the "
            "index, as with series.index.map(str)."
        )
    return {"kind": "plain", "name": name, "values": values}


def read_labels(saved: dict[str, Any]) -> pd.Index:
    """The inverse of `write_labels`."""
    if saved["kind"] == "levels":
        return pd.MultiIndex.from_arrays([read_labels(level) for level in saved["levels"]])
    if saved["kind"] == "range":
        return pd.RangeIndex(*saved["range"], name=saved["name"])
    if saved["kind"] == "periods":
        return pd.PeriodIndex.from_ordinals(saved["values"], freq=saved["freq"], name=saved["name"])
    if saved["kind"] == "days":
        return pd.Index(map(datetime.date.fromisoformat, saved["values"]), name=saved["name"])
    if saved["kind"] == "plain":
        return pd.Index(saved["values"], name=saved["name"])
    labels = pd.Index(np.array(saved["values"], np.int64).view(saved["dtype"]), name=saved["name"])
    if saved["zone"]:
        labels = labels.tz_localize("UTC").tz_convert(saved["zone"])
    with suppress(ValueError):  # pandas renames frequencies, and forecasts can infer one anyway
        labels = type(labels)(labels, freq=saved["freq"])
    return labels
