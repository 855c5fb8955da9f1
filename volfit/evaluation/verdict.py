"""What a backtest found, as tables, in words and as a picture."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from volfit.inputs.calendar import label_text
from volfit.output.tables import make_summary

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

BASEL_YEAR = 250
_LEVEL = 0.05
#: The tests that a forecast must pass, and what each finds fault with.
_TESTS = {
    "p_count": "",
    "p_independence": "breaches come in clusters",
    "p_dynamic": "breaches could have been foreseen",
    "p_shortfall": "the expected shortfall is too low",
}
_FEW_BREACHES = 5
_LATEST = 5
_EXPLANATION = (
    "A small p-value rejects. The test of the count asks whether the number of breaches is right "
    "(exact binomial), independence whether they cluster (Christoffersen), dynamic whether they "
    "can be foreseen (Engle-Manganelli), and shortfall whether the expected shortfall is large "
    "enough (Acerbi-Szekely). A forecast fails if one of these four is below 0.0125, which makes "
    "at most 5% in all. Kupiec's test approximates the first, and pit tests the whole distribution "
    "(Anderson-Darling). Lower qlike and log_score are better."
)


def _failed(row: Mapping[str, Any]) -> list[str]:
    return [test for test in _TESTS if row[test] < _LEVEL / len(_TESTS)]


def passes(row: Mapping[str, Any]) -> bool:
    """Whether no test of the tail rejects, at a level of 5% for all of them together."""
    return not _failed(row)


def _tail(row: Mapping[str, Any]) -> str:
    return f"{100 * (1 - row['alpha']):g}% {row['side']}"


def _in_words(name: str, row: Mapping[str, Any], horizon: int) -> str:
    rate = "too many" if row["breaches"] > row["expected"] else "too few, so it overstates the risk"
    faults = [_TESTS[test] or f"that is {rate}" for test in _failed(row)]
    words = (
        f"{name}, {_tail(row)}: {'passes' if row['passed'] else 'fails'}. It was breached "
        f"{row['breaches']:,} times in {row['forecasts']:,}, with {row['expected']:,.1f} expected"
        f"{''.join('; ' + fault for fault in faults)}. "
        f"The Basel light of the last {min(row['forecasts'], BASEL_YEAR)} is {row['light']}."
    )
    if row["passed"] and row["expected"] / horizon**0.75 < _FEW_BREACHES:  # they come in runs
        words += " So short a history can show only gross faults."
    if row["passed"] and row["p_pit"] < _LEVEL:
        words += (
            " The distribution as a whole does not fit, so test any other level before using it."
        )
    return words


class BacktestResults:
    """What `volfit.backtest` found.

    Attributes
    ----------
    table : DataFrame
        A row for each model, ``alpha`` and ``side``, the lowest ``qlike`` first: the numbers of
        ``forecasts``, ``breaches`` and those ``expected``, ``log_score``, each test's p-value,
        the Basel ``light`` of the last 250 forecasts, and whether it ``passed``. ``p_rate`` is
        Kupiec's p-value; the verdict rests on the exact one, ``p_count``.
    forecasts : DataFrame
        The rows of `volfit.rolling_forecast` by model, with their ``alpha`` and ``side``. They are
        ``tested`` where every model has a forecast.
    series : str
        The name of the returns.
    settings : dict
        The ``window``, ``expanding``, ``refit``, ``horizon``, ``fixed`` and ``method`` used.
    """

    def __init__(
        self, table: pd.DataFrame, forecasts: pd.DataFrame, series: str, settings: dict[str, Any]
    ) -> None:
        self.table, self.forecasts, self.series, self.settings = table, forecasts, series, settings

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    @property
    def breaches(self) -> pd.DataFrame:
        """Each loss beyond its value at risk, by model and by the date on which it ended."""
        rows = self.forecasts[self.forecasts["tested"]].droplevel("origin")
        rows = rows.assign(loss=rows["realized"] * np.where(rows["side"] == "long", -1, 1))
        columns = ["alpha", "side", "loss", "value_at_risk", "expected_shortfall"]
        return rows.loc[rows["loss"] > rows["value_at_risk"], columns]

    @property
    def verdict(self) -> str:
        """A line for each row of `table`: whether it passed, and if not, why."""
        horizon = self.settings["horizon"]
        return "\n".join(_in_words(name, row, horizon) for name, row in self.table.iterrows())

    def summary(self) -> "Summary":
        """The tests, the latest breaches and the verdict."""
        plan, tested = self.settings, self.forecasts[self.forecasts["tested"]]
        first, last = map(label_text, tested.index.get_level_values("target")[[0, -1]])
        window = f"{plan['window']:,}" + " or more" * bool(plan["expanding"])
        left = [("Series", self.series), ("First target", first), ("Last target", last)]
        right = [("Horizon", f"{plan['horizon']:,}"), ("Window", window)]
        right += [("Refit every", f"{plan['refit']:,}")]
        counts, tests, dates, breaches = [], [], [], self.breaches.reset_index()
        pvalues = [*_TESTS, "p_rate", "p_pit"]
        for name, row in self.table.iterrows():
            stub = f"{name}, {_tail(row)}"
            scores = (f"{row[score]:.4f}" for score in ("qlike", "log_score"))
            numbers = f"{row['breaches']:,}", f"{row['expected']:,.1f}"
            counts.append([stub, *numbers, row["light"], *scores])
            tests.append([stub, *(f"{row[test]:.3f}".replace("nan", "-") for test in pvalues)])
            key = [name, row["alpha"], row["side"]]
            own = (breaches[["model", "alpha", "side"]] == key).all(axis=1)
            if latest := ", ".join(map(label_text, breaches.loc[own, "target"].iloc[-_LATEST:])):
                dates.append(f"Latest breaches of {stub}: {latest}.")
        tables = [
            (["breaches", "expected", "light", "qlike", "log_score"], counts),
            (["p count", "p indep.", "p dynamic", "p shortf.", "p Kupiec", "p pit"], tests),
        ]
        notes = [*self.verdict.splitlines(), *dates, _EXPLANATION]
        return make_summary("Backtest of value at risk", left, right, tables, notes)

    def plot(self, fig: Any = None, **options: Any) -> Any:
        """Draw each model's breaches and transforms; see `volfit.plots.backtest`."""
        from volfit import plots

        return plots.backtest(self, fig=fig, **options)
