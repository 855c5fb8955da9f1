"""The options that every model has, and the specification that they spell."""

from collections.abc import Mapping
from typing import Any, TypedDict

from volfit.distributions.registry import DISTRIBUTIONS
from volfit.filtering.mean import PREMIUMS
from volfit.filtering.process import ALL_OPTIONS, Process
from volfit.inputs.arguments import any_spelling, flag, one_of, real_number, whole_number
from volfit.inputs.events import read_event_factors, read_events
from volfit.inputs.parameters import MAX_ORDER
from volfit.inputs.priors import read_prior
from volfit.inputs.spellings import suggestion
from volfit.output.wording import option


class Options(TypedDict, total=False):
    """The keywords of every model; `VolatilityModel` explains them."""

    mean: str
    ar: int
    ma: int
    in_mean: str | None
    dist: str
    initial_variance: str | float
    enforce_stationarity: bool
    variance_exog: Any
    variance_targeting: bool
    missing: str
    prior: str | Mapping[str, tuple[float, float]] | None
    seasonal: bool | str
    events: Any
    event_factors: Any


DEFAULTS: dict[str, Any] = {
    "mean": "constant",
    "ar": 0,
    "ma": 0,
    "in_mean": None,
    "dist": "normal",
    "initial_variance": "sample",
    "enforce_stationarity": True,
    "variance_exog": None,
    "variance_targeting": False,
    "missing": "raise",
    "prior": None,
    "seasonal": False,
    "events": None,
    "event_factors": None,
}
#: What takes the place of the keywords of arch's `arch_model`, or of other models.
_FROM_ARCH = {
    "y": "The returns are the first argument, endog.",
    "x": "Regressors are the second argument, exog.",
    "o": "The models with asymmetric terms are GJRGARCH, EGARCH and APARCH.",
    "vol": "Each process has its own class, such as volfit.EGARCH.",
    "lags": "Lags in the mean are ar and ma.",
    "measure": "The models that take a measure are ScoreDriven, RealizedGARCH, HAR and Ensemble.",
    "rescale": "Returns in any units give the same fit.",
}


def _read_in_mean(model: str, process: Process, value: Any, mean: str) -> str:
    form = any_spelling("in_mean", value, PREMIUMS)
    if process.likelihood_type and process.likelihood_type.is_mixture:
        raise ValueError(
            f"in_mean is not supported by {model}, whose variance is latent and not known from "
            "past returns. Leave it out, or choose a model such as GARCH."
        )
    if form == "log" and mean == "zero":
        raise ValueError(
            f"{option('in_mean', 'log')} needs {option('mean', 'constant')}: without one the "
            "model depends on the units."
        )
    return form


def read_event_options(events: Any, factors: Any, name: str) -> dict[str, Any]:
    """Those two options as plain values, for the series of this name; none if they are empty."""
    dates = {} if events is None else read_events(events, name)
    if factors is None:
        return {"events": dates} if dates else {}
    given = read_event_factors(factors, dates)
    return {"events": dates or {kind: [] for kind in given}, "event_factors": given}


def read_options(
    model: str, process: Process, own: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """All shared options as plain values, after refusing those that the model does not have."""
    if unknown := [name for name in given if name not in DEFAULTS]:
        known = [name for name in DEFAULTS if name in process.options or name not in ALL_OPTIONS]
        hint = "" if unknown[0] in _FROM_ARCH else suggestion(unknown[0], [*own, *known])
        raise TypeError(
            f"{model} has no option {unknown[0]!r}{hint}; its options are "
            f"{', '.join([*own, *known])}."
            + (f" {_FROM_ARCH[unknown[0]]}" if unknown[0] in _FROM_ARCH else "")
        )
    options = DEFAULTS | dict(given)
    if isinstance(mean := options["mean"], str) and mean.upper() in ("AR", "ARX", "LS"):
        raise ValueError(
            f"mean must be one of 'constant', 'zero'; got {mean!r}. Lags in the mean are ar and "
            "ma, and its regressors are exog."
        )
    options["mean"] = any_spelling("mean", mean, ("constant", "zero"))
    options["dist"] = any_spelling("dist", options["dist"], DISTRIBUTIONS)
    one_of("missing", options["missing"], ("raise", "drop"))
    # Without one the option is left out, so that earlier releases can read the saved fit.
    if prior := read_prior(options.pop("prior")):
        options["prior"] = prior
    seasonal = options.pop("seasonal")
    if "seasonal" in given:
        is_word = isinstance(seasonal, str) and seasonal == "auto"
        options["seasonal"] = seasonal if is_word else flag("seasonal", seasonal)
    if (in_mean := options.pop("in_mean")) is not None:
        options["in_mean"] = _read_in_mean(model, process, in_mean, options["mean"])
    for name in ("ar", "ma"):
        options[name] = whole_number(name, options[name], 0, MAX_ORDER)
    for name in ("enforce_stationarity", "variance_targeting"):
        options[name] = flag(name, options[name])
    if isinstance(startup := options["initial_variance"], str):
        one_of("initial_variance", startup, ("sample", "backcast", "unconditional"))
    else:
        options["initial_variance"] = real_number("initial_variance", startup, above=0)

    for name in ALL_OPTIONS - process.options:
        value = options[name]
        if value is not None and (name == "variance_exog" or value != DEFAULTS[name]):
            raise ValueError(f"{name} is not supported by {model}; leave it out.")
    has_one_level = options["variance_exog"] is None and options["enforce_stationarity"]
    if options["variance_targeting"] and not has_one_level:
        raise ValueError(
            "variance_targeting is not supported with variance_exog or without "
            "enforce_stationarity: it needs a stationary variance with one intercept."
        )
    return options
