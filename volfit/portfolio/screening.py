"""From a user's frame to a panel whose rows mean what a model takes them for, or else a warning."""

from dataclasses import replace

import numpy as np

from volfit.inputs.stillness import filled_days, still_runs, still_stretches
from volfit.output.notes import DataWarning, Note
from volfit.portfolio.panel import Panel, listed

#: A pair agrees far better a row apart if that correlation is the larger by this factor and amount,
_TIMES, _AMOUNT = 3.0, 0.25
#: and is this many standard errors from 0, which chance does not reach among 100,000 pairs.
_ERRORS = 5.5
_FILLED = {
    "filled_weekends": "on days of the week without trade, such as weekends",
    "before_listing": "up to a first move, as before a listing",
    "halt": "for a long stretch, as in a halt of trading",
}


def screened(panel: Panel) -> tuple[Panel, list[Note]]:
    """The returns, joined by period and with filled rows as holes; and what to warn of."""
    if not panel.seen.any():
        raise ValueError("returns holds no numbers; give a column of returns for each asset.")
    if len(empty := panel.assets[~panel.seen.any(axis=1)]):
        raise ValueError(f"There are no returns for {listed(empty)}; drop those columns.")
    assets, is_still = panel.assets, ~np.nan_to_num(panel.values).any(axis=1)
    if is_still.all():
        raise ValueError("All the returns are 0, so there is no variance to model.")
    panel, notes = _without_filling(panel.of(panel.assets[~is_still]).by_period())
    if still := list(assets[is_still]):
        text = f"Left out {listed(still)}, whose returns are all 0, as those of cash or a peg are."
        notes.append(Note("never_moves", text, DataWarning, still[0], facts={"assets": still}))
    return (panel := panel.compact()), notes + _out_of_step(panel)


def _without_filling(panel: Panel) -> tuple[Panel, list[Note]]:
    """The panel with NaN for the zeros that are no returns. A halt that has not ended stays."""
    values, notes, whose = panel.values.copy(), [], dict[str, list[Note]]()
    for place in np.flatnonzero((values == 0).any(axis=1)):
        rows, sample = np.flatnonzero(panel.seen[place]), panel.rows
        sample = sample if len(rows) == len(sample.returns) else sample.take(rows)
        own, labels, dates = values[place, rows], sample.index, sample.dates
        if not (found := still_stretches(own, labels, dates, panel.assets[place])):
            continue
        if (is_filled := filled_days(own, dates)).mean() > 0.5:  # no trading days are left
            notes += [note.after(f"For {str(note.asset)!r}: ") for note in found[:1]]
            continue
        for note in found:
            if note.kind != "halt" or note.facts["rows_after"]:
                whose.setdefault(note.kind, []).append(note)
        values[place, rows[is_filled]], rows = np.nan, rows[~is_filled]
        for run in still_runs(own[~is_filled]):
            values[place, rows[run]] = np.nan if run.stop < len(rows) else 0.0
    for kind, found in whose.items():
        assets = list(dict.fromkeys(note.asset for note in found))
        text = (
            f"The returns of {listed(assets)} are exactly zero {_FILLED[kind]}. That is no calm, "
            f"so those {sum(note.facts['rows'] for note in found):,} zeros count as missing."
        )
        notes.append(Note(kind, text, DataWarning, assets[0], found[0].label, {"assets": assets}))
    return replace(panel, values=values), notes


def _out_of_step(panel: Panel) -> list[Note]:
    """Name pairs that share no row, and pairs that agree far better a row apart than in one."""
    sizes = np.nanmean(np.abs(panel.values), axis=1, keepdims=True) + 1e-300
    x = np.clip(panel.values / sizes, -3, 3)
    x = np.nan_to_num(x - np.nanmean(x, axis=1, keepdims=True)).astype(np.float32)
    seen = panel.seen.astype(np.float32)
    x /= np.sqrt((x * x).sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True)) + 1e-30
    shared = seen @ seen.T
    same, apart = x @ x.T / np.maximum(shared, 1), x[:, :-1] @ x[:, 1:].T / np.maximum(shared, 1)
    is_apart = abs(apart) > np.maximum(_TIMES * abs(same), abs(same) + _AMOUNT)
    is_apart &= (apart**2 * shared > _ERRORS**2) & (shared > len(panel.index) ** 0.5)
    # Levels, or returns over several rows, would seem to lead everything.
    is_apart &= np.maximum.outer(*[abs(np.diag(apart))] * 2) < abs(apart)
    notes = []
    if len(pairs := np.argwhere(np.triu(shared == 0))):
        text = (
            "{0!r} and {1!r} never have a return in the same row{2}, so their correlation cannot "
            "be measured and may be far too low. Give them the same dates and times, or leave one "
            "out."
        )
        notes.append(_of_pairs("never_together", text, panel, pairs))
    if len(pairs := np.argwhere(is_apart)):
        pairs = pairs[np.argsort(-abs(apart[is_apart]))]
        text = (
            "{1!r} follows {0!r} a row later{2}: their correlation is "
            f"{apart[*pairs[0]]:.2f} a row apart and {same[*pairs[0]]:.2f} in the same row. A "
            "matrix for one step misses that link. If their dates are out of step, shift them; if "
            "their markets close at different hours, prefer weekly returns."
        )
        notes.append(_of_pairs("row_apart", text, panel, pairs))
    return notes


def _of_pairs(kind: str, text: str, panel: Panel, pairs: np.ndarray) -> Note:
    names = [[panel.assets[place] for place in pair] for pair in pairs.tolist()]
    others = f" (one of {len(names):,} such pairs)" * (len(names) > 1)
    words = text.format(*map(str, names[0]), others)
    return Note(kind, words, DataWarning, names[0][1], facts={"pairs": names[:1000]})
