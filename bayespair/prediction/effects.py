"""How each state's probability moves when a lagged series or a covariate does."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.margin import Margin
from bayespair.model.past import Past
from bayespair.model.terms.term import Change
from bayespair.prediction.conditional import Conditional

_MOST_ROWS = 500


def _raised(margin: Margin, rows: Array, source: int, lag: int) -> Past:
    """The past of some rows with one series a state higher. Summaries take in a change at lag 1."""
    whole = margin.regressors.past
    past = whole.rows(rows)
    codes = past.lags[lag].copy()
    codes[:, source] += 1
    past = replace(past, lags=past.lags | {lag: codes})
    if lag > 1 or not past.running:
        return past
    observed = margin.regressors.codes[rows - 1].T.copy()
    observed[source] += observed[source] >= 0
    earlier = whole.rows(rows - 1).running
    return replace(past, running={key: key.advance(x, observed) for key, x in earlier.items()})


def _changes(margin: Margin, rows: Array) -> Iterator[Change]:
    past, panel = margin.regressors.past, margin.regressors.panel
    for source, lag in dict.fromkeys(read for term in margin.terms for read in term.reads):
        name, codes = panel.names[source], past.lags[lag][rows, source]
        below = rows[(codes >= 0) & (codes < len(panel.states[name]) - 1)]
        if len(below):
            after = _raised(margin, below, source, lag)
            yield Change(name, f"{name}.L{lag}", "one state up", past.rows(below), after)
    for term, place in margin.terms.items():
        yield from term.changes(past.rows(rows), margin.scale[place])


def effects(margin: Margin, parameters: Array, of: str | None) -> Iterator[tuple[str, str, Array]]:
    """Each change's term and words, and its mean effect over the rows, as (state, draw).

    ``parameters`` is (parameter, draw). Long series are thinned to evenly spread rows.
    """
    rows = np.flatnonzero(margin.regressors.used[:, margin.series])
    if len(rows) > _MOST_ROWS:
        # Steps of the golden ratio cannot fall in with a daily or weekly cycle.
        rows = rows[(np.arange(_MOST_ROWS) * (5**0.5 - 1) / 2 % 1 * len(rows)).astype(int)]
    conditional = Conditional(margin, parameters[:, :, None])
    for source, term, words, before, after in _changes(margin, rows):
        if of in (None, source, term):
            shift = (conditional.cumulative(after) - conditional.cumulative(before)).mean(axis=2)
            yield term, words, np.diff(shift, axis=0, prepend=0.0, append=0.0)
