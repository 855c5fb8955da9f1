"""Saved fits: one JSON file that holds the model, its data and its estimates.

The file is ``{"format": "volfit", "version": 1, "sha256": ..., "fit": {...}}``; the digest is of
the fit as compact JSON with sorted keys. Loading runs no code from the file. A release that changes
the layout raises `VERSION`, and converts older layouts as it reads them.
"""

import datetime
import hashlib
import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import volfit
from volfit.core.covariance import Inference
from volfit.core.estimates import Estimation
from volfit.core.files import write_atomically
from volfit.core.results import VolatilityResults
from volfit.core.sample import Sample
from volfit.evaluation.candidates import model_class

__all__ = ["load"]

VERSION = 1


def _compact(content: Any) -> str:
    return json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)


def _digest(content: Any) -> str:
    return hashlib.sha256(_compact(content).encode()).hexdigest()


def _zone_name(zone: datetime.tzinfo) -> str:
    """The zone's name in the time zone database, or else its fixed offset."""
    if isinstance(zone, datetime.timezone) or zone.utcoffset(None) is not None:
        return str(datetime.timezone(zone.utcoffset(None) or datetime.timedelta()))
    return (
        getattr(zone, "key", None)
        or getattr(zone, "zone", None)
        or f"dateutil/{zone._filename.rpartition('zoneinfo/')[2]}"
    )  # type: ignore[attr-defined]


def _write_labels(labels: pd.Index) -> dict[str, Any]:
    if isinstance(labels, pd.MultiIndex):
        levels = [_write_labels(labels.get_level_values(i)) for i in range(labels.nlevels)]
        return {"kind": "levels", "levels": levels}
    name = labels.name if isinstance(labels.name, str | int | None) else str(labels.name)
    if isinstance(labels, pd.RangeIndex):
        return {"kind": "range", "name": name, "range": [labels.start, labels.stop, labels.step]}
    if isinstance(labels, pd.PeriodIndex):
        return {
            "kind": "periods",
            "name": name,
            "freq": labels.freqstr,
            "values": labels.asi8.tolist(),
        }
    if isinstance(labels, pd.DatetimeIndex | pd.TimedeltaIndex):
        zone = getattr(labels, "tz", None)
        # A custom calendar's holidays have no name to store it under.
        named = labels.freq is not None and labels.freq == pd.tseries.frequencies.to_offset(
            labels.freqstr
        )
        return {
            "kind": "times",
            "name": name,
            "dtype": labels.values.dtype.name,
            "zone": zone and _zone_name(zone),
            "freq": labels.freqstr if named else None,
            "values": labels.asi8.tolist(),
        }
    values = labels.tolist()
    if labels.hasnans or not all(isinstance(value, str | int | float) for value in values):
        raise ValueError(
            "Only dates, periods, numbers and text can be saved as labels; convert the index, as "
            "with series.index.astype(str)."
        )
    return {"kind": "plain", "name": name, "values": values}


def _read_labels(saved: dict[str, Any]) -> pd.Index:
    if saved["kind"] == "levels":
        return pd.MultiIndex.from_arrays([_read_labels(level) for level in saved["levels"]])
    if saved["kind"] == "range":
        return pd.RangeIndex(*saved["range"], name=saved["name"])
    if saved["kind"] == "periods":
        return pd.PeriodIndex.from_ordinals(saved["values"], freq=saved["freq"], name=saved["name"])
    if saved["kind"] == "times":
        labels = pd.Index(np.array(saved["values"], dtype=np.int64).view(saved["dtype"]))
        if saved["zone"]:
            labels = labels.tz_localize("UTC").tz_convert(saved["zone"])
        return type(labels)(labels, freq=saved["freq"], name=saved["name"])
    return pd.Index(saved["values"], name=saved["name"])


def _write_fit(results: VolatilityResults) -> dict[str, Any]:
    model, sample, inference = results.model, results.model._sample, results._inference
    if model_class(type(model).__name__) is not type(model):
        raise ValueError("Only volfit's own models can be saved; pickle a subclass instead.")
    return {
        "model": type(model).__name__,
        "options": model._options,
        "params": dict(zip(model.param_names, results._params.tolist(), strict=True)),
        "estimation": results._estimation._asdict(),
        "carried": results._is_carried,
        "cov": np.where(np.isnan(inference.cov), None, inference.cov).tolist(),  # type: ignore[call-overload]
        "no_standard_error": inference.reasons,
        "binding": inference.binding,
        "name": sample.name,
        "returns": sample.returns.tolist(),
        "labels": None if sample.labels is None else _write_labels(sample.labels),
        "regressors": {
            argument: {"names": names, "values": rows.tolist()}
            for argument, (names, rows) in sample.regressors.items()
        },
        "dropped": sample.dropped,
        "startup_nobs": model._data.startup_nobs,
        "hidden": model._data.hidden,
    }


def _read_fit(saved: dict[str, Any]) -> VolatilityResults:
    regressors = {
        argument: (tuple(each["names"]), np.array(each["values"], dtype=float))
        for argument, each in saved["regressors"].items()
    }
    returns = np.array(saved["returns"], dtype=float)
    labels = saved["labels"] and _read_labels(saved["labels"])
    sample = Sample(returns, labels, saved["name"], regressors, saved["dropped"])
    # Compiled code trusts these lengths.
    shapes = [rows.shape == (len(names), len(returns)) for names, rows in regressors.values()]
    spans = 0 <= saved["hidden"] < len(returns) >= (saved["startup_nobs"] or 1) > 0
    if not (all(shapes) and spans and returns.shape == sample.index.shape):
        raise ValueError("its series differ in length")
    bare = model_class(saved["model"])(**saved["options"])
    model = bare._with_sample(sample, saved["startup_nobs"], saved["hidden"])

    params = model._specification.read_valid(saved["params"])
    estimation = Estimation(
        **saved["estimation"] | {"warnings": tuple(saved["estimation"]["warnings"])}
    )
    cov = np.array(saved["cov"], dtype=float).reshape(len(params), len(params))
    reasons = saved["no_standard_error"]
    in_order = {name: reasons[name] for name in model.param_names if name in reasons}
    inference = Inference(cov, in_order, saved["binding"])
    return model._results_type(model, params, estimation, inference, saved["carried"])


def save(results: VolatilityResults, path: str | PathLike[str]) -> None:
    """Write a fit, so that a failure leaves any earlier file as it was."""
    fit = _write_fit(results)
    header = {"format": "volfit", "version": VERSION, "written_by": volfit.__version__}
    write_atomically(path, json.dumps(header | {"sha256": _digest(fit), "fit": fit}) + "\n")


def load(path: str | PathLike[str]) -> VolatilityResults:
    """Read a fit written by `VolatilityResults.save`, in this release or any earlier one.

    Parameters
    ----------
    path : str or path
        The file.

    Returns
    -------
    VolatilityResults
        The fit, ready to summarise, forecast and append to.
    """
    raw, remedy = Path(path).read_bytes(), "Restore it from a copy, or fit and save again."
    try:
        content = json.loads(raw)
        ours, version = content["format"] == "volfit", int(content["version"])
    except (ValueError, KeyError, TypeError, RecursionError):
        ours = False
    if not ours:
        raise ValueError(f"{path} is damaged, or is not a fit saved by volfit. {remedy}")
    if version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than the {VERSION} that volfit "
            f"{volfit.__version__} reads. Upgrade volfit."
        )
    try:
        if _digest(content["fit"]) != content["sha256"]:
            raise ValueError("its checksum does not match")
        return _read_fit(content["fit"])
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is damaged ({error}). {remedy}") from error
