"""The page about a portfolio: its risk and backtest, who carries the risk, and its stress."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from volfit.api.candidates import Builder
from volfit.inputs.calendar import label_text
from volfit.output.notes import Note
from volfit.output.tables import number
from volfit.portfolio.book_results import PortfolioForecast, PortfolioResults
from volfit.reading.holdings.statement import Statement
from volfit.report import page, parts
from volfit.report.brief import Brief
from volfit.report.doubts import Doubts, ordered
from volfit.report.risk import Risk

#: The steps between fits in the backtest: a year, or five for a large book.
_REFIT, _RARE_REFIT, _MANY_ASSETS = 250, 1250, 20


@dataclass(frozen=True)
class BookBrief(Brief):
    """Its returns are profits."""

    #: The sum of the holdings' sizes; 0 if some are exposures to a level, which are not money.
    gross: float = 0.0
    is_money = True

    def size(self, value: float) -> str:
        """An amount of money."""
        return f"{round(value) or 0:,.0f}" if self.returns.std() >= 100 else number(value)

    def beside(self, loss: float) -> str:
        """A loss as a share of the book."""
        return f"{abs(loss) / self.gross:.2%} of gross" if self.gross else ""


class BookRisk(Risk):
    """A portfolio's fit. Each public method gives what a section shows."""

    _fit: PortfolioResults
    _forecast: PortfolioForecast

    def __init__(
        self,
        brief: BookBrief,
        fit: PortfolioResults,
        tested: tuple[pd.DataFrame, Builder],
        earlier: pd.Series | None,
        **coming: Any,
    ) -> None:
        """`tested` is what a backtest takes, and `earlier` the holdings of the step before."""
        super().__init__(brief, tested[1], fit, **coming)
        self._returns, self._earlier = tested[0], earlier
        # Each fit is of every asset, so a large book is fitted less often.
        self._refit = _REFIT if len(fit.model.holdings) <= _MANY_ASSETS else _RARE_REFIT
        self.holdings, self._gross = fit.model.holdings, brief.gross

    def _to_test(self, count: int) -> tuple[Any, Any]:
        return self._returns.iloc[-count:], self._build

    def _lacks_events(self) -> bool:
        return False

    def book(self) -> dict[str, Any]:
        """The size of the portfolio."""
        money = self.holdings
        sums = {"long": money.clip(lower=0), "short": (-money).clip(lower=0), "net": money}
        return {"count": len(money)} | {name: self.brief.size(x.sum()) for name, x in sums.items()}

    def answer(self) -> dict[str, Any]:
        """Today's risk, and what past drift takes off it."""
        shares = self._forecast.drift_share(self.brief.alphas[0], cumulative=True)
        return super().answer() | {"drift": float(shares.iloc[-1])}

    def change(self) -> dict[str, Any]:
        """The one-step figures against those of the step before, and what moved them."""
        (var, es), fit = self.brief.alphas, self._fit

        def before(result: PortfolioResults) -> list[float]:
            past = result.value_at_risk(var), result.expected_shortfall(es)
            return [each.iloc[-1] for each in (result.conditional_volatility, *past)]

        losses = self._losses(cumulative=False)
        today = [each.iloc[0] for each in (self._forecast.volatility, *losses.values())]
        table = pd.DataFrame(index=pd.Index(["Volatility", *losses], name="risk"))
        is_traded = self._earlier is not None and not self._earlier.equals(self.holdings)
        same = pd.Series(before(fit), table.index)
        table["before"] = before(fit.with_holdings(self._earlier)) if is_traded else same
        if is_traded:
            table["change of holdings"] = same - table["before"]
        table["change of the market"], table["now"] = today - same, today
        shown = table.map(self.brief.size)
        shown["change"] = (table["now"] / table["before"] - 1).map("{:+.1%}".format)
        return {
            "table": parts.table(shown, numbers=True),
            "profit": self.brief.size(fit.model.endog[-1]),
            "is_traded": is_traded,
        }

    def contributions(self) -> dict[str, Any]:
        """Each holding's part in the first step's risk, the largest first."""
        (var, es), forecast = self.brief.alphas, self._fit.get_forecast(**self._coming)
        at_var, names = forecast.contributions(var), list(self._losses(cumulative=False))
        columns = {"holding": self.holdings, "volatility": at_var["volatility"]}
        columns[names[0]] = at_var["value_at_risk"]
        columns[names[1]] = forecast.contributions(es)["expected_shortfall"]
        columns["value at risk alone"] = at_var["standalone"]
        table = pd.DataFrame(columns).sort_values("volatility", ascending=False).rename(str)
        total = table.sum().to_frame("Total").T
        table = pd.concat([table, total]).rename_axis("asset")
        shares = (table["volatility"] / total["volatility"].item()).map("{:.1%}".format)
        table = table.map(self.brief.size)
        table.insert(0, "share of risk", shares.to_numpy())
        return {"table": parts.table(table, numbers=True)}

    def stress(self, doubts: Doubts) -> dict[str, Any]:
        """What today's holdings would have lost in the sample's worst times."""
        found = self._fit.stress()
        table = pd.DataFrame({"loss": (-found["profit"]).map(self.brief.size)})
        if self._gross:
            table["share of gross"] = (-found["profit"] / self._gross).map("{:.1%}".format)
        for heading, name in (("from", "start"), ("to", "end")):
            table[heading] = ["" if pd.isna(each) else label_text(each) for each in found[name]]
        if found["imputed"].any():
            table["without prices"] = found["imputed"].map("{:.0%}".format)
        spans = found[["start", "end"]].dropna().to_numpy().tolist()
        flaws = [n for n in doubts.faded if n.label is not None and n.asset in self.holdings]
        return {
            "table": parts.table(
                table.rename(lambda name: name[0].upper() + name[1:]), numbers=True
            ),
            "is_imputed": found["imputed"].any(),
            "doubts": [n for n in flaws if any(a <= n.label <= b for a, b in spans)],
        }

    def correlations(self) -> dict[str, Any]:
        """The next step's, as a heat map."""
        return {"picture": parts.panel(self._fit.covariance.plot_correlation, height=7.5)}

    def history(self) -> dict[str, Any]:
        """The correlations through the sample."""
        return {"picture": parts.panel(self._fit.covariance.plot)}


def _account(statement: Statement | None) -> dict[str, Any]:
    if statement is None:
        return {}
    tables = {"Positions": statement.positions_table(), "Left out": statement.left_out_table()}
    return {title: parts.table(each) for title, each in tables.items() if len(each)}


def render(
    risk: BookRisk, statement: Statement | None, cautions: list[Note]
) -> tuple[str, dict[str, str]]:
    """The page, and why each section that it lacks was left out."""
    doubts = ordered(cautions, risk.brief.returns.var(), risk.holdings.to_dict())
    makers = {
        "Risk today": risk.answer,
        f"Since the {risk.brief.step} before": risk.change,
        "Who carries the risk": risk.contributions,
        "Stress": lambda: risk.stress(doubts),
    }
    if (risk.holdings != 0).sum() > 1:
        makers |= {"Correlations today": risk.correlations, "Past correlations": risk.history}
    makers |= {"Backtest": risk.backtest, "Term structure": risk.terms}
    more = {"book": risk.book(), "account": _account(statement)}
    return page.assemble("portfolio.html", risk.brief, makers, doubts, **more)
