"""The picture of --plot, drawn without a display and written whole or not at all."""

import io
from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING

from volfit.cli import console

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(
    args: Namespace,
    paint: "Callable[[Figure], object]",
    size: tuple[float, float] = (9, 4.5),
    flag: str = "plot",
    money: str | None = None,
) -> None:
    """If the flag was given, let `paint` fill a figure of `size` inches, and write it.

    `money` says what the first axes show, if that is money.
    """
    if (path := getattr(args, flag)) is None:
        return
    from matplotlib.figure import Figure

    from volfit.report.parts import in_money

    figure = Figure(figsize=size, dpi=130, layout="constrained")
    paint(figure)
    if money:
        in_money(figure, money)
    figure.savefig(picture := io.BytesIO(), format=path.suffix[1:].lower())
    console.write(path, picture.getvalue())
