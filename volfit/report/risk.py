"""The sections of the page that come from the ensemble: today's risk, its path and its backtest."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from volfit import plots
from volfit.api.base_results import Results
from volfit.api.candidates import Builder
from volfit.api.forecast import Forecast
from volfit.estimation.events import recurs_quarterly
from volfit.evaluation.backtesting import backtest
from volfit.forecasting.options import MAX_HORIZON
from volfit.inputs.calendar import label_text, steps_by_term
from volfit.report import parts
from volfit.report.brief import Brief

_MOST_ROWS = 25
#: About ten years of daily forecasts, each from six years of returns, refitted quarterly.
_MOST_TESTED, _LONGEST_WINDOW, _REFIT = 2500, 1500, 63
_LEAST_PERIODS = 3
_RANGE = {"lowest": 0.0, "10%": 0.1, "median": 0.5, "90%": 0.9, "highest": 1.0}
_TESTS = {
    "p_count": "The number of breaches (exact binomial test)",
    "p_independence": "Breaches do not cluster (Christoffersen)",
    "p_dynamic": "Breaches cannot be foreseen (Engle and Manganelli)",
    "p_shortfall": "The expected shortfall is large enough (Acerbi and Székely)",
    "p_pit": "The whole distribution fits (Anderson and Darling)",
}


class Risk:
    """The ensemble on one series. Each public method gives what a section shows."""

    def __init__(
        self, brief: Brief, build: Builder, fit: Results | None = None, **coming: Any
    ) -> None:
        """`build` makes the model of other returns, and `coming` are options of each forecast."""
        self.brief, self._build, self._refit, self._coming = brief, build, _REFIT, coming
        if fit is not None:
            self._fit = fit

    @cached_property
    def _fit(self) -> Results:
        return self._build(self.brief.modelled).fit()

    @property
    def is_seasonal(self) -> bool:
        """Whether there is, or should be, a factor for each time of day or day of the week."""
        return self.brief.is_intraday or bool(self._fit.internal.pattern.seasonality)

    @cached_property
    def _forecast(self) -> Forecast:
        return self._fit.get_forecast(
            self.brief.steps, calendar=self.brief.calendar, **self._coming
        )

    def _losses(self, cumulative: bool) -> dict[str, pd.Series]:
        """Both risk measures by their headings, as shares of the position if they can be."""
        brief, (var, es) = self.brief, self.brief.alphas
        how: dict[str, Any] = {"cumulative": cumulative, "side": brief.side}
        if brief.units != "other":
            how |= {"position": brief.whole, "units": brief.model_units}
        return {
            f"{100 * (1 - var):g}% value at risk": self._forecast.value_at_risk(var, **how),
            f"{100 * (1 - es):g}% expected shortfall": self._forecast.expected_shortfall(es, **how),
        }

    def answer(self) -> dict[str, Any]:
        """The volatility of the next step against the past, and the losses at both horizons."""
        brief, forecast, volatility = self.brief, self._forecast, self._forecast.volatility
        now, past, root = volatility.iloc[0], self._fit.conditional_volatility, brief.periods**0.5
        level, events = now, forecast.internal.events
        if pattern := self._fit.internal.pattern.seasonality:  # compare like with like
            factors = pattern.factors(past.index.append(volatility.index[:1]))
            level, past = now / factors[-1], past / factors[:-1]
        is_dated = isinstance(volatility.index, pd.DatetimeIndex)
        losses, horizons = self._losses(cumulative=True), []
        for steps in dict.fromkeys([1, brief.steps]):
            shares = [loss.iloc[steps - 1] for loss in losses.values()]
            name = f"{steps:,} {brief.step}{'s' * (steps > 1)}"
            end = label_text(volatility.index[steps - 1]) if is_dated else None
            sizes = [(brief.size(x), brief.beside(x)) for x in shares]
            horizons.append({"name": name, "end": end, "losses": sizes})
        periods = None if pattern or brief.is_money else brief.periods
        how: dict[str, Any] = {"periods": periods, "units": brief.model_plot_units}
        money = f"volatility a {brief.step}" if brief.is_money else None
        picture = parts.panel(plots.volatility_forecast, forecast, money=money, **how)
        return {
            "now": brief.size(now),
            "annual": brief.size(level * root),
            "pattern": pattern and f"its {pattern.by}",
            "events": [
                f"{kind} on {', '.join(map(label_text, volatility.index[steps.to_numpy()]))}"
                for kind, steps in events.items()
                if steps.any()
            ],
            "recurs": self._lacks_events(),
            "median": brief.size(past.median() * root),
            "highest": brief.size(past.max() * root),
            "above": f"{min(max((past < level).mean(), 0.01), 0.99):.0%}",
            "measures": list(losses),
            "horizons": horizons,
            "picture": picture,
        }

    def _lacks_events(self) -> bool:
        fit = self._fit.internal
        return not fit.pattern.events and recurs_quarterly(fit.innovations, fit.setup.sample.dates)

    def seasonality(self) -> dict[str, Any]:
        """The seasonal factors."""
        if not (pattern := self._fit.internal.pattern.seasonality):
            raise ValueError("The model has no factors, by choice or for lack of days.")
        picture = parts.panel(plots.seasonality, self._fit)
        return {"by": pattern.by, "range": pattern.describe(), "picture": picture}

    def terms(self) -> dict[str, Any]:
        """The volatility of the coming week to year, beside that of past periods as long."""
        brief, squares = self.brief, self.brief.modelled**2
        # A sample says little of periods that it holds only a few times.
        most = min(len(squares) // _LEAST_PERIODS, MAX_HORIZON)
        covered = [steps for steps in steps_by_term(brief.periods).values() if steps <= most]
        if not covered:
            raise ValueError(
                f"It needs returns that cover at least {_LEAST_PERIODS} whole periods."
            )
        terms = self._fit.get_forecast(max(covered), **self._coming).term_structure(brief.periods)
        rows = {}
        for term, steps, volatility in terms.itertuples():
            past = np.sqrt(squares.rolling(steps).mean().dropna() * brief.periods)
            sizes = [volatility, past.iloc[-1], *past.quantile([*_RANGE.values()])]
            rows[term] = dict(zip(["forecast", "latest", *_RANGE], sizes, strict=True))
        table = pd.DataFrame(rows).T.rename_axis("coming").map(brief.size)
        return {"table": parts.table(table, numbers=True)}

    def forecast(self) -> dict[str, Any]:
        """Each step's forecast, and the members that it mixes."""
        brief, forecast, units = self.brief, self._forecast, self.brief.model_plot_units
        columns = {"volatility": forecast.volatility}
        if not brief.is_intraday:
            columns |= {"annualised": forecast.volatility * brief.periods**0.5}
        steps = pd.DataFrame(columns | self._losses(cumulative=False)).map(brief.size)
        steps = steps.rename_axis("step" if isinstance(steps.index, pd.RangeIndex) else "date")
        shown = np.unique(np.linspace(0, brief.steps - 1, _MOST_ROWS).round().astype(int))

        weights = getattr(self._fit, "weights", {})

        def paint(figure: Figure) -> None:
            above, below = figure.subplots(2)
            plots.forecast_fan(forecast, above, cumulative=True, units=units)
            plots.volatility(self._fit, below, units=units)

        return {
            "table": parts.table(steps.iloc[shown], numbers=True),
            "members": [f"{name} ({weight:.0%})" for name, weight in weights.items()],
            "picture": parts.picture(paint, 6.4),
        }

    def _to_test(self, count: int) -> tuple[Any, Any]:
        """The last `count` returns, and the model of those."""
        measure = getattr(self._build, "keywords", {}).get("measure")
        own = {} if measure is None else {"measure": measure.iloc[-count:]}
        return self.brief.modelled.iloc[-count:], {
            self.brief.saved or "Ensemble": partial(self._build, **own)
        }

    def backtest(self) -> dict[str, Any]:
        """How the same forecast did, one step ahead, on returns that it had not seen."""
        brief, alpha = self.brief, self.brief.alphas[0]
        returns, models = self._to_test(_MOST_TESTED + _LONGEST_WINDOW)
        window = min(_LONGEST_WINDOW, len(returns) // 2)
        plan: dict[str, Any] = {"window": window, "refit": self._refit}
        tested = backtest(returns, models, alpha=alpha, side=brief.side, **plan)
        row = tested.table.iloc[0]
        pvalues = pd.Series({words: row[test] for test, words in _TESTS.items()}, name="pvalue")
        paint = partial(tested.plot, units=brief.model_plot_units)
        latest = tested.breaches.droplevel("model").iloc[:-6:-1]
        return {
            "passed": row["passed"],
            "verdict": tested.verdict.partition(". ")[2],
            "since": label_text(tested.forecasts.index.get_level_values(-1)[0])
            if brief.is_dated
            else None,
            "plan": plan,
            "table": parts.table(pvalues.rename_axis("test").to_frame()),
            "latest": list(map(label_text, latest.index)) if brief.is_dated else [],
            "picture": parts.picture(paint, 3.6, "profit" if brief.is_money else None),
        }
