"""``volfit facts``."""

from argparse import Namespace

import volfit
from volfit import stylized
from volfit.cli import data, flags, models, output, pictures
from volfit.report.tables import FACTS


def run(args: Namespace) -> None:
    """Measure the series, beside a model's simulations if there is a model."""
    if "model" in args.given or data.is_saved_fit(args):
        _beside_model(args)
        return
    of_model = *flags.MODEL_OPTIONS, "measure", "macro", "repetitions", "seed", "plot"
    flags.refuse(args, of_model, "without --model")
    returns = data.load_returns(args)
    about = {"series": returns.name, "nobs": len(returns)}
    output.emit(args, stylized.facts(returns), about, f"{returns.name}: stylised facts", FACTS)


def _beside_model(args: Namespace) -> None:
    result = models.fitted(args)
    options = flags.chosen(args, ["repetitions"])
    facts = stylized.compare_facts(result, rng=args.seed or 0, **options)
    pictures.draw(args, lambda figure: volfit.plots.stylized_facts(facts, figure), size=(11, 7))
    about = {"series": result.model.endog_names, "nobs": result.nobs, "model": models.label(result)}
    output.emit(args, facts.table, about, facts.title, FACTS)
