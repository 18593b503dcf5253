"""Simulation studies: the same estimators on many panels, with every replication accounted for."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayespair.api.bootstrap import FAILURES, outcome, tally
from bayespair.api.fit import Fit
from bayespair.api.shown import inside
from bayespair.base.arrays import Array
from bayespair.base.jobs import Runner
from bayespair.base.validation import probability_level
from bayespair.errors import DataError, FitWarning, ModelError, some, warn
from bayespair.panel import Panel
from bayespair.panel.alignment import refuse_repeats
from bayespair.workflows.comparison import as_in, other_names
from bayespair.workflows.posterior import Posterior
from bayespair.workflows.tables import summary

_NUMBERS = ["estimate", "se", "lower", "upper"]
_UNNAMED = "fit"


class _Design(NamedTuple):
    functions: dict[Any, Callable[[Any], Any]]  # Under None if it names its fits itself.
    thresholds: frozenset[str]  # Those that the truth has.
    prob: float


class _Trial(NamedTuple):
    """One estimator on one panel."""

    numbers: dict[str, Array]
    seconds: float
    outcome: str
    note: str


def _judge(design: _Design, posterior: Posterior, seconds: float) -> _Trial:
    system, unbounded = posterior.result.system, posterior.findings.unbounded
    table = summary(posterior.result, posterior.findings, design.prob)
    dropped = any(len(m.states) < len(system.panel.states[m.name]) for m in system.margins)
    # A panel of bare codes declares no states, so only the truth shows that one is absent.
    lost = dropped or not design.thresholds <= set(table.index)
    numbers = table[_NUMBERS].to_numpy(copy=True)
    numbers[np.flatnonzero(unbounded)] = np.nan
    return _Trial(
        dict(zip(table.index, numbers, strict=True)),
        seconds,
        outcome(posterior.result, unbounded, lost),
        " ".join(posterior.findings.messages),
    )


def _replicate(design: _Design, panel: Any) -> dict[Any, _Trial]:
    trials = {}
    for name, function in design.functions.items():
        start = perf_counter()
        try:
            made = function(panel)
        except FAILURES as error:
            trials[name] = _Trial({}, perf_counter() - start, "failed", str(error))
            continue
        seconds = perf_counter() - start
        if name is not None:
            made = {name: made}
        elif not (isinstance(made, Mapping) and made):
            made = {_UNNAMED: made}
        trials |= {key: _judge(design, _posterior(fit), seconds) for key, fit in made.items()}
    return trials


def _true_values(truth: Any) -> dict[str, float]:
    try:
        values = {name: float(x) for name, x in ({} if truth is None else truth).items()}
    except (AttributeError, TypeError, ValueError):
        values = None
    if values is None or not all(isinstance(name, str) for name in values):
        raise ModelError("truth must be a dict or Series of numbers, named as in Fit.summary().")
    refuse_repeats("truth", truth.keys() if values else ())
    for name in values:
        for other in other_names(name):
            if values.get(other, values[name]) != values[name]:
                raise ModelError(f"truth gives {name!r} and {other!r} different values. Keep one.")
    return values


def _unmatched(truth: Mapping[str, float], table: pd.DataFrame) -> str:
    """The names in the truth that no fit has. An error would discard a study that may be sound."""
    names = dict.fromkeys(table["parameter"])
    unmatched = [name for name in truth if as_in(names, name) not in names]
    if not unmatched:
        return ""
    if len(unmatched) == len(truth):
        return f"No name in truth is that of a parameter, such as {next(iter(names))!r}."
    return (
        f"No fit has the parameters {some(map(repr, unmatched))} of truth. Check their spelling "
        "against Fit.summary()."
    )


def _table(replications: list[dict[Any, _Trial]], truth: dict[str, float]) -> pd.DataFrame:
    parameters: dict[Any, dict[str, Any]] = {}
    for trials in replications:
        for name, trial in trials.items():
            if name is not None:
                parameters.setdefault(name, {}).update(trial.numbers)
    absent, rows = np.full(len(_NUMBERS), np.nan), []
    for number, trials in enumerate(replications):
        for name, known in (parameters or {_UNNAMED: {}}).items():
            omitted = _Trial({}, np.nan, "failed", f"fit returned no {name!r}.")
            numbers, *rest = trials.get(name, trials.get(None, omitted))
            for parameter in known or truth or [""]:
                labels = number, name, parameter, parameter.partition("[")[0]
                values = *numbers.get(parameter, absent), truth.get(as_in(truth, parameter), np.nan)
                rows.append((*labels, *values, *rest))
    keys = ["replication", "estimator", "parameter", "kind"]
    return pd.DataFrame(rows, columns=[*keys, *_NUMBERS, "truth", "seconds", "outcome", "note"])


def _posterior(fit: Any) -> Posterior:
    if not isinstance(fit, Fit):
        raise ModelError(
            f"fit must return a Fit, not {type(fit).__name__}, as does "
            "lambda panel: bp.Model(panel).fit()."
        )
    return inside(fit)


def study(
    panels: Iterable[Panel | pd.DataFrame],
    fit: Callable[[Any], Fit | Mapping[str, Fit]] | Mapping[str, Callable[[Any], Fit]],
    *,
    truth: Mapping[str, float] | pd.Series | None = None,
    prob: float = 0.95,
    executor: Any = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Fit every panel, and gather the estimates in one long table.

    Parameters
    ----------
    panels : iterable of Panel
        The replications, such as those of ``simulate``.
    fit : callable, or dict of callables
        A function from a panel to a ``Fit`` or to a dict of named ones. Or a dict of named
        functions, so that each is timed alone and fails alone. For NUTS, give it a seed.
    truth : dict or pandas.Series, optional
        The true values, by the names in ``Fit.summary``. A copula's series may be in either
        order. Names that no fit has get a warning.
    prob : float, default 0.95
        The probability of each interval.
    executor, progress : optional
        As in ``Model.fit``. Each panel is one job, within which fits are serial.

    Returns
    -------
    DataFrame
        A row for each ``replication``, ``estimator`` and ``parameter``, with its ``kind``,
        ``estimate``, ``se``, ``lower``, ``upper`` and ``truth``. ``seconds`` is the time that the
        function took. ``outcome`` is ``"ok"``, ``"separated"``, ``"lost a state"``,
        ``"not converged"`` or ``"failed"``, and ``note`` has the fit's warnings or its error.
        Every replication has every row, with NaN where it gave no finite estimate.

    Examples
    --------
    >>> import bayespair as bp
    >>> panels = bp.datasets.gaussian_design(300, replications=3, seed=1)
    >>> table = bp.study(
    ...     panels,
    ...     lambda panel: bp.Model(panel, copula="gaussian").fit(),
    ...     truth=bp.datasets.truth("gaussian"),
    ... )
    >>> table.groupby("replication")["outcome"].first().tolist()
    ['ok', 'ok', 'ok']
    """
    runner = Runner(executor, progress)
    values = _true_values(truth)
    functions: dict[Any, Any] = dict(fit) if isinstance(fit, Mapping) else {None: fit}
    if not functions or not all(map(callable, functions.values())):
        raise ModelError(
            "fit must be a function, such as lambda panel: bp.Model(panel).fit(), or a dict of "
            "named functions."
        )
    several = isinstance(panels, Iterable) and not isinstance(panels, Panel | pd.DataFrame)
    jobs = list(panels) if several else []
    if not jobs or not all(isinstance(job, Panel | pd.DataFrame) for job in jobs):
        raise DataError("panels must be a list of panels, as simulate(replications=...) returns.")
    thresholds = frozenset(name for name in values if name.startswith("threshold["))
    design = _Design(functions, thresholds, probability_level(prob))
    with warnings.catch_warnings():  # Not within each job, where threads would race to restore it.
        warnings.simplefilter("ignore", FitWarning)  # They are in the table instead.
        table = _table(list(runner.map(_replicate, design, jobs, "Fitting panels")), values)

    fits = table.drop_duplicates(["replication", "estimator"])
    remarks = []
    if faults := tally(fits["outcome"]):
        first = fits.loc[fits["outcome"] != "ok", "note"].iloc[0]
        remarks += [f"Of {len(fits)} fits: {faults}. See the columns outcome and note.", first]
    if message := " ".join(filter(None, [*remarks, _unmatched(values, table)])):
        warn(message)
    return table
