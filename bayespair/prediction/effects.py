"""How each state's probability moves when a lagged series or a covariate does."""

from collections.abc import Iterator

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.margin import Margin
from bayespair.prediction.conditional import Conditional, Past

_MOST_ROWS = 500
Scenario = tuple[Past, Array]


def _changes(margin: Margin, rows: Array) -> Iterator[tuple[str, str, str, Scenario, Scenario]]:
    """Each change: what moves, its term, the move in words, and the rows before and after."""
    data, panel = margin.regressors, margin.regressors.panel
    moved = dict.fromkeys((term.series, term.lag) for term in margin.terms)
    if margin.options.needs_last:
        moved[margin.series, 1] = None
    for m, lag in moved:
        name = panel.names[m]
        below = rows[data.past[lag][rows, m] < len(panel.states[name]) - 1]
        if len(below):
            past, known = (
                {k: codes[below] for k, codes in data.past.items()},
                data.exogenous[below].T,
            )
            raised = past | {lag: past[lag] + (np.arange(len(panel.names)) == m)}
            yield name, f"{name}.L{lag}", "one state up", (past, known), (raised, known)

    past, columns = {k: codes[rows] for k, codes in data.past.items()}, data.covariates.columns
    for position, i in enumerate(data.columns(margin.series), start=len(margin.terms)):
        column, before = columns[i], data.exogenous[rows].T
        if column.source is None:
            continue
        if column.levels:
            before[[(c.owner, c.source) == (column.owner, column.source) for c in columns]] = 0
        after, step = before.copy(), margin.scale[position]
        after[i] += step
        move = f"from {column.levels[0]}" if column.levels else f"up {step:.3g} (1 sd)"
        yield column.source, column.term, move, (past, before), (past, after)


def effects(margin: Margin, parameters: Array, of: str | None) -> Iterator[tuple[str, str, Array]]:
    """Each change's term and words, and its mean effect over the rows, as (state, draw).

    ``parameters`` is (parameter, draw). Long series are thinned to evenly spread rows.
    """
    rows = np.flatnonzero(margin.regressors.used[:, margin.series])
    if len(rows) > _MOST_ROWS:
        # Steps of the golden ratio cannot fall in with a daily or weekly cycle.
        rows = rows[(np.arange(_MOST_ROWS) * (5**0.5 - 1) / 2 % 1 * len(rows)).astype(int)]
    conditional = Conditional(margin, parameters[:, :, None])
    for source, term, move, before, after in _changes(margin, rows):
        if of in (None, source, term):
            shift = (conditional.given(*after) - conditional.given(*before)).mean(axis=2)
            yield term, move, np.diff(shift, axis=0, prepend=0.0, append=0.0)
