"""Models and parameters as they are typed, such as ``GARCH(2, 1, dist=t)`` and ``b=0.99``."""

import ast
import inspect
from argparse import Namespace
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd

from volfit.api.base_results import Results
from volfit.api.candidates import Builder, model_set, takes_measure
from volfit.api.ensemble_results import EnsembleResults
from volfit.api.options import DEFAULTS
from volfit.api.registry import BUILT_IN, model_class
from volfit.api.results import VolatilityResults
from volfit.cli import data, events, flags, saved
from volfit.cli.macro import with_macro
from volfit.cli.measure import load_measure
from volfit.portfolio.model import CovarianceModel

_SETS = ("papers", "all")
_WORDS = {"true": True, "false": False, "none": None}


def named(args: Namespace) -> list[Builder]:
    """Each of --models with each of --dist."""
    options = flags.chosen(args, flags.MODEL_OPTIONS)
    dists = [{}] if args.dist is None else [{"dist": dist.strip()} for dist in args.dist.split(",")]
    models = _read_models(args.models, args.measure not in (None, "none"))
    return [_with_options(model, options | dist) for model in models for dist in dists]


def several(args: Namespace, more: Sequence[Builder] = ()) -> tuple[list[Builder], pd.Series]:
    """The `named` models and then `more`, with their inputs; and the returns of DATA."""
    models, returns = named(args), data.load_returns(args)
    return _with_inputs(args, [*models, *more], returns), returns


def _with_inputs(args: Namespace, models: list[Builder], returns: pd.Series) -> list[Builder]:
    """The models, with their measure, their slow series and their events."""
    models = _measured(args, with_macro(args, models), returns)
    known = events.of_series(args, returns)
    return [partial(model, **known) for model in models]


def _measured(args: Namespace, models: list[Builder], returns: pd.Series) -> list[Builder]:
    """The models, with --measure for those that take one. Some take the highs and lows unasked."""
    is_asked = args.measure is not None
    is_given = is_asked or args.daily
    fed = [takes_measure(model) and (is_given or _seeks_measure(model)) for model in models]
    if args.measure != "none" and is_asked and not any(fed):
        raise ValueError("--measure applies to Ensemble, ScoreDriven, RealizedGARCH and HAR.")
    if not any(fed) or (measure := load_measure(args, returns)) is None:
        return models
    pairs = zip(models, fed, strict=True)
    return [partial(model, measure=measure) if is_fed else model for model, is_fed in pairs]


def _seeks_measure(model: Any) -> bool:
    return BUILT_IN[model.func.__name__].seeks_measure


def one(args: Namespace) -> Builder:
    """The model of --model."""
    model, *others = _read_models(args.model)
    if others:
        raise ValueError(f"{args.command} takes one model; to rank several, use volfit compare.")
    return _with_options(model, flags.chosen(args, flags.MODEL_OPTIONS))


def of_several_assets(args: Namespace) -> Builder | None:
    """The model of --model, if it is one of covariances."""
    model, *others = _read_models(args.model)
    built: Any = model.func if isinstance(model, partial) else model
    if others or not issubclass(built, CovarianceModel):
        return None
    others_flags = {*flags.MODEL_OPTIONS, "measure", "macro", "cov_type"} - {"dist"}
    flags.refuse(args, others_flags, "to a model of several assets")
    return partial(model, **flags.chosen(args, ["dist"]))


def with_data(args: Namespace) -> tuple[Any, pd.Series]:
    """The model of --model holding DATA, and the returns as they were read."""
    model, returns = one(args), data.load_returns(args)
    return _with_inputs(args, [model], returns)[0](returns), returns


def fitted(args: Namespace) -> VolatilityResults | EnsembleResults:
    """The saved fit of one series that DATA names, or else --model fitted to DATA."""
    if not data.is_saved_fit(args):
        return with_data(args)[0].fit()
    if not isinstance(result := saved.load(args).result, VolatilityResults | EnsembleResults):
        raise ValueError(
            f"{args.data} is a fit of several assets, which {args.command} cannot use."
        )
    return result


def label(result: Results) -> str:
    """A fit's model in a few words."""
    return result.model.internal.label


def read_values(text: str, flag: str) -> dict[str, float]:
    """Parameters by name, from ``omega=0.05,alpha[1]=0.1``."""
    values: dict[str, float] = {}
    for pair in text.split(","):
        name, _, value = (part.strip() for part in pair.partition("="))
        if name in values:
            raise ValueError(f"{flag} gives {name!r} twice.")
        try:
            values[name] = float(value)
        except ValueError:
            raise ValueError(f"{flag} takes NAME=NUMBER between commas, got {pair!r}.") from None
    return values


def _with_options(model: Builder, options: dict[str, Any]) -> Builder:
    if twice := options.keys() & getattr(model, "keywords", {}).keys():
        flag = min(twice).replace("_", "-")
        raise ValueError(f"--{flag} is also given in a model's brackets; give it once.")
    model = partial(model, **options)
    if BUILT_IN[name := model.func.__name__].package == "portfolio":
        raise ValueError(
            f"{name} is a model of several assets. Use --holdings for a portfolio's risk, or "
            "--model DCC with fit and forecast."
        )
    return checked(model)


def checked(model: Builder) -> Builder:
    """The model, after building it without data, so that a mistake shows before a file is read."""
    try:
        model()
    except TypeError as error:
        raise ValueError(str(error)) from None
    return model


def _read_models(text: str, has_measure: bool = False) -> Iterator[Builder]:
    """The text is parsed as Python, and never run."""
    unreadable = ValueError(f"a model is written as GARCH or 'GARCH(p=2, q=1)', got {text!r}.")
    try:
        tree = ast.parse(text.strip(), mode="eval").body
    except SyntaxError:
        raise unreadable from None
    for node in tree.elts if isinstance(tree, ast.Tuple) and tree.elts else [tree]:
        match node:
            case ast.Name(name):
                yield from model_set(name.lower() if name.lower() in _SETS else name, has_measure)
            case ast.Call(ast.Name(name), values, keywords):
                yield _read_call(name, values, keywords)
            case ast.BinOp():  # GJR-GARCH
                yield model_class(ast.unparse(node).replace(" - ", ""))
            case _:
                raise unreadable


def _read_call(name: str, values: list[ast.expr], keywords: list[ast.keyword]) -> Builder:
    model = model_class(name)
    takes = inspect.signature(model).parameters.values()
    own = [p.name for p in takes if p.kind is p.KEYWORD_ONLY and p.name not in DEFAULTS]
    pairs = [*zip(own, values, strict=False), *((str(k.arg), k.value) for k in keywords)]
    if len(dict(pairs)) < len(values) + len(keywords):
        raise ValueError(f"{name} has too many values in its brackets; its own options are {own}.")
    if regressors := {"endog", "exog", "variance_exog", "measure", "macro"} & dict(pairs).keys():
        raise ValueError(f"{min(regressors)!r} is a series, which only Python can pass.")
    return partial(model, **{option: _read_value(value) for option, value in pairs})


def _read_value(node: ast.expr) -> Any:
    if isinstance(node, ast.Name):  # a word needs no second pair of quotes
        return _WORDS.get(node.id.lower(), node.id)
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        raise ValueError(f"{ast.unparse(node)!r} is not a number, a word or a list.") from None
