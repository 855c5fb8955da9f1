"""``volfit calibrate``."""

import inspect
from argparse import Namespace
from typing import Any

from volfit.api.registry import BUILT_IN
from volfit.cli import data, flags, models, output, pictures

#: The keyword of ``calibrate`` that each flag stands for.
_KEYWORDS = {
    name: name for name in ("window", "q", "H", "q_method", "repetitions", "tail_exponent")
}
_KEYWORDS["seed"] = "rng"


def run(args: Namespace) -> None:
    """Calibrate the model as its paper does."""
    build = models.one(args)
    model: Any = build()
    name = type(model).__name__
    if not BUILT_IN[name].calibrated:
        raise ValueError(
            f"{name} has no method of its own; use volfit fit, or choose from {flags.CALIBRATED}."
        )
    takes = inspect.signature(model.calibrate).parameters
    flags.refuse(args, [flag for flag in _KEYWORDS if _KEYWORDS[flag] not in takes], f"to {name}")
    options = {_KEYWORDS[flag]: value for flag, value in flags.chosen(args, _KEYWORDS).items()}
    if args.data is not None:
        model = build(data.load_returns(args))
    elif (args.q is None or args.H is None) and args.tail_exponent is None:
        raise ValueError("give DATA, or what to match: both --q and --H, or --tail-exponent.")
    else:
        flags.refuse(args, [*flags.SPAN, *flags.READER], "without DATA")

    calibration = model.calibrate(**options)
    pictures.draw(args, lambda figure: calibration.plot(figure.subplots()), size=(7.5, 5))
    about = {
        "series": model.endog_names if model.nobs else None,
        "nobs": model.nobs,
        "model": model.internal.specification.label,
        "moments": calibration.moments.to_dict("index"),
        "notes": calibration.notes,
    }
    table = calibration.params.to_frame("estimate").rename_axis("parameter")
    if args.tail_exponent is None:  # a given exponent has no sampling error
        table[["lower", "upper"]] = calibration.conf_int().reindex(table.index).to_numpy()
    output.emit(args, table, about, readable=calibration.summary().as_text())
