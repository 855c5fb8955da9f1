"""A fit as plain JSON values, and back. Every key here is part of the saved format."""

import math
from typing import Any

import numpy as np

from volfit.estimation.covariance import COV_TYPES, Inference
from volfit.estimation.events import EventFactors
from volfit.estimation.pattern import Pattern
from volfit.estimation.seasonality import Seasonality
from volfit.estimation.soundness import fit_note
from volfit.inputs.arguments import one_of, whole_number
from volfit.inputs.events import Events
from volfit.inputs.measure import read_measure
from volfit.inputs.regressors import Rows
from volfit.inputs.sample import Sample
from volfit.inputs.sessions import Clock
from volfit.output.notes import Note
from volfit.state.fit import Estimation, Fit
from volfit.state.setup import Setup
from volfit.storage.labels import read_labels, write_labels

#: Version 0.2.0 did not save its prior, and scaled it otherwise to steps that are not days.
_OLD_PRIOR = "Estimates are the posterior mode under the typical prior of volfit 0.2.0."


def write_fit(fit: Fit) -> dict[str, Any]:
    """All that is needed to summarise, forecast and append."""
    setup, sample, estimation, inference = (
        fit.setup,
        fit.setup.sample,
        fit.estimation,
        fit.inference,
    )
    prior = setup.specification.prior
    return {
        "model": setup.name,
        "options": setup.options,
        "params": dict(zip(setup.specification.names, fit.params.tolist(), strict=True)),
        "estimation": {
            "nobs": estimation.nobs,
            "converged": estimation.converged,
            "iterations": int(estimation.iterations),
            "fixed": estimation.fixed,
            "warnings": list(map(str, estimation.warnings)),
            "carried": fit.is_carried,
            **({"prior": estimation.prior_note or prior.describe()} if prior else {}),
        },
        "covariance": {
            "type": estimation.cov_type,
            "maxlags": estimation.maxlags,
            "values": [
                [x if math.isfinite(x) else None for x in row] for row in inference.cov.tolist()
            ],
            "absent": inference.reasons,
            "binding": inference.binding,
            "notes": list(map(str, inference.notes)),
        },
        "sample": {
            "name": sample.name,
            "returns": sample.returns.tolist(),
            **_write_index(sample),
            "regressors": {
                argument: {"names": names, "values": rows.tolist()}
                for argument, (names, rows) in sample.regressors.items()
            },
            **_write_measure(sample),
            "dropped": sample.dropped,
            **({"are_levels": True} if sample.are_levels else {}),
            "startup_nobs": setup.data.startup_nobs,
            "hidden": setup.data.hidden,
        },
        **_write_seasonality(setup.seasonality),
        **_write_events(setup.pattern.events),
    }


def _write_seasonality(pattern: Seasonality | None) -> dict[str, Any]:
    if pattern is None:
        return {}
    closures = [None if math.isnan(x) else x for x in pattern.closures.tolist()]
    factors = {"times": pattern.times.tolist(), "levels": pattern.levels.tolist(), "df": pattern.df}
    return {"seasonality": {**pattern.clock._asdict(), **factors, "closures": closures}}


def _read_seasonality(saved: dict[str, Any]) -> Seasonality:
    levels, closures = (np.array(saved[key], dtype=float) for key in ("levels", "closures"))
    clock = Clock(saved["bar"], saved["zone"])
    return Seasonality(clock, np.array(saved["times"]), levels, closures, int(saved["df"]))


def _write_events(events: EventFactors | None) -> dict[str, Any]:
    """The factors. Their dates are among the model's options."""
    if events is None:
        return {}
    return {"event_factors": {"values": events.values.tolist(), "counts": events.counts.tolist()}}


def _read_events(saved: dict[str, Any], events: Events) -> EventFactors:
    values, counts = (np.reshape(saved[key], (len(events), 2)) for key in ("values", "counts"))
    if not (np.isfinite(values := values.astype(float)) & (values > 0)).all():
        raise ValueError("its events' factors are not positive")
    return EventFactors(events, values, counts.astype(int))


def _write_measure(sample: Sample) -> dict[str, Any]:
    given = sample.given_measure if sample.lag_note else None
    return {
        name: [None if math.isnan(x) else x for x in values.tolist()]
        for name, values in {"measure": sample.measure, "given_measure": given}.items()
        if values is not None
    }


def _write_index(sample: Sample) -> dict[str, Any]:
    """The labels, and the dates that they spell; those stand in for labels of unusual types."""
    if sample.dates is None or sample.dates is sample.labels:
        return {"labels": None if sample.labels is None else write_labels(sample.labels)}
    dates = write_labels(sample.dates)
    try:
        return {"labels": write_labels(sample.labels), "dates": dates}
    except ValueError:
        return {"labels": dates}


def _read_sample(saved: dict[str, Any]) -> Sample:
    returns = np.array(saved["returns"], dtype=float)
    regressors = {
        argument: (tuple(each["names"]), np.array(each["values"], dtype=float))
        for argument, each in saved["regressors"].items()
    }
    labels = None if saved["labels"] is None else read_labels(saved["labels"])
    dates = read_labels(saved["dates"]) if "dates" in saved else None
    measures = [
        read_measure(saved[name], Rows(len(returns))) if name in saved else None
        for name in ("measure", "given_measure")
    ]
    sample = Sample(returns, labels, saved["name"], regressors, saved["dropped"], dates, *measures)
    sample.are_levels = bool(saved.get("are_levels"))

    # Compiled code trusts these lengths.
    nobs = len(returns)
    whole_number("hidden", saved["hidden"], 0, nobs - 1)
    if saved["startup_nobs"] is not None:
        whole_number("startup_nobs", saved["startup_nobs"], 1, nobs)
    shapes = [rows.shape == (len(names), nobs) for names, rows in regressors.values()]
    shapes.append(dates is None or len(dates) == nobs)
    if not (all(shapes) and returns.shape == sample.index.shape):
        raise ValueError("its series differ in length")
    if not all(np.isfinite(rows).all() for _, rows in [((), returns), *regressors.values()]):
        raise ValueError("its series have holes")
    return sample


def read_fit(saved: dict[str, Any], bare: Setup) -> Fit:
    """The inverse of `write_fit`, given the model without data."""
    data, found, covariance = saved["sample"], saved["estimation"], saved["covariance"]
    events = saved.get("event_factors")
    pattern = Pattern(
        _read_seasonality(saved["seasonality"]) if "seasonality" in saved else None,
        _read_events(events, bare.options["events"]) if events else None,
    )
    setup = bare.on(_read_sample(data), data["startup_nobs"], data["hidden"], pattern)
    params = setup.specification.read_valid(saved["params"])
    prior = setup.specification.prior
    estimation = Estimation(
        nobs=found["nobs"],
        converged=found["converged"],
        iterations=found["iterations"],
        fixed=found["fixed"],
        cov_type=one_of("the covariance type", covariance["type"], COV_TYPES),
        maxlags=covariance["maxlags"],
        warnings=tuple(fit_note(text, found["converged"]) for text in found["warnings"]),
        prior_note=found.get(
            "prior", _OLD_PRIOR if prior and prior.days not in (None, 1) else None
        ),
    )
    absent = covariance["absent"]
    inference = Inference(
        np.array(covariance["values"], dtype=float).reshape(len(params), len(params)),
        {name: absent[name] for name in setup.specification.names if name in absent},
        covariance["binding"],
        tuple(Note("saved", text) for text in covariance.get("notes", ())),
    )
    return Fit(setup, params, estimation, inference, found["carried"])
