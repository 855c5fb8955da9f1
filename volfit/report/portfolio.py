"""The page about a portfolio: its risk and backtest, who carries the risk, and the correlations."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from volfit.api.candidates import Builder
from volfit.output.notes import Note
from volfit.output.tables import number
from volfit.report import page, parts
from volfit.report.brief import Brief
from volfit.report.doubts import ordered
from volfit.report.risk import Risk


@dataclass(frozen=True)
class BookBrief(Brief):
    """Its returns are profits."""

    def size(self, value: float) -> str:
        """An amount of money."""
        return f"{value:,.0f}" if self.returns.std() >= 100 else number(value)


class BookRisk(Risk):
    """A portfolio's fit. Each public method gives what a section shows."""

    def __init__(self, brief: Brief, fit: Any, build: Builder, refit: int) -> None:
        super().__init__(brief, build, fit)
        self._refit = refit

    def _to_test(self, count: int) -> tuple[Any, Any]:
        return self._fit.model.internal.panel.frame.iloc[-count:], self._build

    def book(self) -> dict[str, Any]:
        """The size of the portfolio."""
        money = self._fit.model.holdings
        sums = {"long": money.clip(lower=0), "short": (-money).clip(lower=0), "net": money}
        return {"count": len(money)} | {name: self.brief.size(x.sum()) for name, x in sums.items()}

    def contributions(self) -> dict[str, Any]:
        """Each holding's part in the first step's risk, the largest first."""
        (var, es), forecast = self.brief.alphas, self._fit.get_forecast()
        money = [forecast.contributions(var).iloc[:, :2], forecast.contributions(es).iloc[:, 2]]
        table = pd.concat([self._fit.model.holdings, *money], axis=1)
        table.columns = ["holding", "volatility", *self._losses(cumulative=False)]
        table = table.sort_values("volatility", ascending=False).rename(str)
        total = table.sum().to_frame("Total").T
        table = pd.concat([table, total]).rename_axis("asset")
        shares = (table["volatility"] / total["volatility"].item()).map("{:.1%}".format)
        table = table.map(self.brief.size)
        table.insert(0, "share of risk", shares.to_numpy())
        return {"table": parts.table(table, numbers=True)}

    def correlations(self) -> dict[str, Any]:
        """The next step's, as a heat map."""
        return {"picture": parts.panel(self._fit.covariance.plot_correlation, height=7.5)}

    def history(self) -> dict[str, Any]:
        """The correlations through the sample."""
        return {"picture": parts.panel(self._fit.covariance.plot)}


def render(risk: BookRisk, cautions: list[Note]) -> tuple[str, dict[str, str]]:
    """The page, and why each section that it lacks was left out."""
    makers = {"Risk today": risk.answer, "Who carries the risk": risk.contributions}
    if len(risk._fit.covariance.margins) > 1:
        makers |= {"Correlations today": risk.correlations, "Past correlations": risk.history}
    makers |= {"Backtest": risk.backtest, "Term structure": risk.terms}
    doubts = ordered(cautions, risk.brief.returns.var(), risk._fit.model.holdings.to_dict())
    return page.assemble("portfolio.html", risk.brief, makers, doubts, book=risk.book())
