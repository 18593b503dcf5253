"""The model that users specify."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from bayespair.api.fit import Fit
from bayespair.api.shown import Shown
from bayespair.base.arrays import Array
from bayespair.base.jobs import SERIAL, Runner
from bayespair.base.seeds import Seed, entropy
from bayespair.base.validation import flag, whole_number
from bayespair.errors import DataError, ModelError, one_of, warn
from bayespair.inference.checkpoint import Checkpoint
from bayespair.inference.comparators import fit_full, fit_pairwise
from bayespair.inference.evidence import shrinkage_priors
from bayespair.inference.families import Candidate, compare_families
from bayespair.inference.result import Result
from bayespair.inference.sample import Sampling
from bayespair.inference.synthesis import WEIGHTS
from bayespair.inference.two_stage import fit_two_stage
from bayespair.model import specification as spec
from bayespair.model.copulas import COPULAS
from bayespair.model.covariates import Covariates
from bayespair.model.priors import Priors
from bayespair.model.regressors import Regressors
from bayespair.model.seasons import cycles
from bayespair.model.system import System
from bayespair.panel import Panel
from bayespair.panel.alignment import pair_numbers
from bayespair.workflows.predictive import check_table, panels, prior_stepper

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

METHODS = ("map", "nuts", "pairwise", "full")


def as_panel(data: Panel | pd.DataFrame) -> Panel:
    if isinstance(data, Panel):
        return data
    if isinstance(data, pd.DataFrame):
        return Panel(data)
    raise DataError(
        f"data must be a Panel or a DataFrame, not {type(data).__name__}. Open a file with bp.read."
    )


def constant_series(panel: Panel) -> list[str]:
    columns = zip(panel.names, panel.codes.T, strict=True)
    return [name for name, codes in columns if len(np.unique(codes[codes >= 0])) < 2]


class Model(Shown):
    """Cumulative-link autoregressions, joined pair by pair with copulas.

    For series k, ``link(P(state <= j)) = threshold[k, j] + lag terms + covariates``. So a
    negative coefficient raises the series, and a persistent series has a negative own lag.

    ``order``, ``coding``, ``link``, ``margin``, ``inertia`` and ``predictors`` also take a dict by
    series; those left out keep the default.

    Parameters
    ----------
    data
        A panel, or a DataFrame that ``Panel`` accepts as it is.
    order
        How many lags enter, or a list of them, such as ``[1, 4]``.
    coding
        ``"linear"`` in a lagged state's rank, ``"dummy"`` against its lowest state, or
        ``"mixed"``: dummies for a series' own lags and linear for the others.
    link
        ``"logit"``, ``"probit"`` or ``"cloglog"``.
    margin
        ``"ar"``, or ``"dar"``, which repeats the last state with an estimated probability.
    copula
        A family, such as ``"gaussian"`` or ``"gumbel180"``; ``"auto"`` or a list of families to
        choose from by BIC; or a dict of these by pair, with ``"default"`` for the rest.
    shared_copula
        Whether all pairs have the same copula parameter.
    covariates
        A DataFrame indexed by time, or a dict of them by series, with ``None`` for all series.
        Rows beyond the panel's end serve in forecasts.
    priors
        ``"weak"``, ``"flat"`` (the paper's estimator), ``"shrink"`` or a ``Priors``.
    pairs
        The pairs of names to fit, if not all.
    missing
        ``"drop"`` a row that lacks a lag, or ``"carry"`` the last observation into it.
    inertia
        Whether to widen the band of the last state by an estimated amount.
    predictors
        The series whose lags enter: a list of names, or ``"own"``. By default, all.
    seasonal
        ``True`` for the calendar's cycles; ``"day"``, ``"week"``, ``"year"`` or a length in rows;
        a list of these; or a dict from them to their number of harmonics.
    trend
        Whether to add a term that is linear in time.
    max_gap
        The most periods over which ``missing="carry"`` carries a lag.

    Examples
    --------
    >>> import bayespair as bp
    >>> panel = bp.datasets.gaussian_design(300, seed=1)
    >>> fit = bp.Model(panel, copula="gaussian").fit()
    >>> fit.summary().shape
    (18, 9)
    """

    _arguments: dict[str, Any]
    _candidates: dict[spec.Pair, Any]
    _draft: System
    _choices: dict[str, pd.DataFrame]
    _reasons: tuple[str, ...]
    _origin: dict[str, Any]  # The search that chose it, if any, with that search's arguments.

    def __init__(
        self,
        data: Panel | pd.DataFrame,
        order: Any = 1,
        coding: Any = "linear",
        link: Any = "logit",
        margin: Any = "ar",
        copula: Any = "frank",
        shared_copula: bool = False,
        covariates: Any = None,
        priors: str | Priors = "weak",
        pairs: Any = None,
        missing: str = "drop",
        *,
        inertia: Any = False,
        predictors: Any = None,
        seasonal: Any = None,
        trend: bool = False,
        max_gap: int = 2,
    ) -> None:
        arguments = {k: v for k, v in locals().items() if k not in ("self", "data")}
        panel = as_panel(data)
        if len(panel) > 3 and (constant := constant_series(panel)):
            raise DataError(
                f"Series {constant[0]!r} is constant, so there is nothing to model. Leave it out, "
                "or choose cuts that it crosses."
            )
        self._specify(panel, arguments)

    def _specify(self, panel: Panel, given: dict[str, Any], allowed: Array | None = None) -> None:
        names, priors = panel.names, given["priors"]
        if len(names) < 2:
            raise DataError(f"Two series are needed, and this panel has only {names[0]!r}.")
        one_of("missing", given["missing"], ("drop", "carry"))
        if not isinstance(priors, Priors):
            one_of("priors", priors, ("weak", "flat", "shrink"))
            priors = None if priors == "flat" else Priors()
        keys = "order", "coding", "link", "margin", "inertia", "predictors"
        options = spec.margin_options(names, *(given[key] for key in keys))
        shared, trend = (flag(key, given[key]) for key in ("shared_copula", "trend"))
        candidates = spec.copula_candidates(names, given["copula"], given["pairs"], shared)
        covariates = Covariates.build(
            panel, given["covariates"], cycles(panel, given["seasonal"]), trend
        )
        max_gap = whole_number("max_gap", given["max_gap"]) * (given["missing"] == "carry")
        data = Regressors(panel, options, covariates, max_gap, allowed)
        data.check()
        system = System(data, {pair: c[0] for pair, c in candidates.items()}, shared, priors)
        system.check()

        # Keep copies in one form, so that changing a list or frame later cannot change the model.
        own = given | _canonical(system)
        own["copula"] = _by_pair(names, candidates, shared)
        vars(self).update(_arguments=own, _candidates=candidates, _draft=system)
        self._explained({}, (), {})

    @classmethod
    def _build(
        cls, panel: Panel, arguments: dict[str, Any], allowed: Array | None = None
    ) -> "Model":
        """A model from all its arguments, in which a series may be constant."""
        model = cls.__new__(cls)
        model._specify(panel, arguments, allowed)
        return model

    def _explained(
        self, origin: dict[str, Any], reasons: tuple[str, ...], choices: dict[str, pd.DataFrame]
    ) -> "Model":
        """Attach how and why this new model was chosen."""
        vars(self).update(_origin=origin, _reasons=reasons, _choices=dict(choices))
        return self

    def _again(self, panel: Panel) -> "Model":
        """This model for other rows, with every choice that came from the data made anew."""
        if "auto" in self._origin:
            from bayespair.api.auto import auto

            return auto(panel, **{name: self._arguments[name] for name in self._origin["auto"]})
        if "select_order" in self._origin:
            plain = Model._build(panel, self._arguments | {"order": 0})
            return plain.select_order(*self._origin["select_order"])
        return Model._build(panel, self._arguments)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Model cannot be changed. Make another with the options you want.")

    def _resolve(self, runner: Runner) -> System:
        """The system, with whatever is estimated before the fit: shrinkage, and each family."""
        if "_system" in vars(self):
            return self._system
        system = self._draft
        data, copulas, priors = system.regressors, system.copulas, system.priors
        if self._arguments["priors"] == "shrink":
            priors = shrinkage_priors(data)
            system = System(data, copulas, system.shared, priors)
        if any(len(options) > 1 for options in self._candidates.values()):
            tried = compare_families(
                system, self._candidates, runner, self._origin.get("lead", 0.0)
            )
            chosen = {(c.first, c.second): COPULAS[c.family] for c in tried if c.chosen}
            system = System(data, copulas | chosen, system.shared, priors)
            table = pd.DataFrame(tried, columns=Candidate._fields)
            for column in ("first", "second"):
                table[column] = [system.names[k] for k in table[column]]
            table["bic"] -= table.groupby(["first", "second"])["bic"].transform("min")
            self._choices["copula"] = table.rename(columns={"bic": "delta_bic"})
        return self._settle(system)._system

    def _settle(self, system: System) -> "Model":
        """Take the shrinkage and families of a saved fit, in place of estimating them again."""
        vars(self)["_system"] = system
        return self

    @cached_property
    def _system(self) -> System:
        return self._resolve(SERIAL)

    def _settled(self) -> dict[str, Any]:
        """Arguments that give this model's system, with nothing left to estimate."""
        system = self._system
        copula = _by_pair(system.names, {p: (c,) for p, c in system.copulas.items()}, system.shared)
        return self._arguments | {"copula": copula, "priors": system.priors or "flat"}

    @property
    def panel(self) -> Panel:
        """The data."""
        return self._draft.panel

    @property
    def rows(self) -> pd.DataFrame:
        """For each series: the rows used, those of them with a carried lag, and those dropped
        or missing."""
        index = pd.Index(self.panel.names, name="series")
        return pd.DataFrame(self._draft.regressors.counts, index)

    @property
    def choices(self) -> dict[str, pd.DataFrame]:
        """The tables from which the copulas, the order or the margins were chosen, if any were."""
        self._resolve(SERIAL)
        return {name: table.copy() for name, table in self._choices.items()}

    def pair(self, first: str, second: str) -> "pm.Model":
        """One pair as a PyMC model, with its series in column order.

        The observed variable ``ranks`` counts states from 1, and is 0 where a margin does not
        use a row. ``threshold``, ``lag``, ``copula`` and so on are as in ``fit.summary()``.
        """
        from bayespair.backends.pymc_model import pair_model

        pair = spec.ordered(pair_numbers(self.panel.names, (first, second)))
        if pair not in self._candidates:
            raise ModelError(f"pairs= leaves out {first!r} and {second!r}.")
        return pair_model(self._system.joint(pair))

    def fit(
        self,
        method: str = "map",
        weights: str = "hessian",
        seed: Seed = None,
        executor: Any = None,
        progress: bool | None = None,
        *,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        target_accept: float | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> Fit:
        """Fit every pair, and combine them.

        Parameters
        ----------
        method
            ``"map"`` or ``"nuts"`` for the two stages. ``"pairwise"`` and ``"full"`` maximise the
            pairwise and the exact likelihood as a whole, for comparison.
        weights
            How pairs are combined: ``"hessian"``, its ``"diagonal"``, or the plain ``"mean"``.
        seed
            The same seed gives the same draws, with any number of workers.
        executor
            A number of worker processes, a ``concurrent.futures.Executor`` or a Dask ``Client``.
            By default, all cores are used if the fit is long enough to repay starting them.
        progress
            Whether to show a progress bar. By default, only for a long fit that someone can see.
        draws, tune, chains, target_accept
            For NUTS: by default 1000, 400, 4 and 0.85.
        checkpoint
            A folder in which to keep finished pairs, so that an interrupted fit resumes.
        """
        one_of("method", method, METHODS)
        one_of("weights", weights, WEIGHTS)
        given: dict[str, Any] = {
            "draws": draws,
            "tune": tune,
            "chains": chains,
            "target_accept": target_accept,
        }
        given = {name: value for name, value in given.items() if value is not None}
        if given and method != "nuts":
            raise ModelError(f"{', '.join(given)} only applies to method='nuts'.")
        sampling = Sampling(**given).checked(self._draft) if method == "nuts" else None
        if method in ("pairwise", "full") and (weights != "hessian" or checkpoint is not None):
            raise ModelError(f"method={method!r} has one stage, so no weights or checkpoint.")
        runner, number = Runner(executor, progress), entropy(seed)
        store = None
        if checkpoint is not None:
            settings = sampling, None if seed is None or sampling is None else number
            store = Checkpoint(checkpoint, self._resolve(runner), settings, number)
            number = store.seed if seed is None else number
        fit = Fit(self, self._estimate(method, weights, number, runner, sampling, store))
        for message in fit.warnings:
            warn(message)
        return fit

    def _estimate(
        self,
        method: str = "map",
        weights: str = "hessian",
        seed: int = 0,
        runner: Runner = SERIAL,
        sampling: Sampling | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> Result:
        system = self._resolve(runner)
        if method in ("pairwise", "full"):
            return (fit_pairwise if method == "pairwise" else fit_full)(system, seed)
        return fit_two_stage(system, weights, sampling, seed, runner, checkpoint)

    def select_order(self, max_order: int = 3, criterion: str = "bic") -> "Model":
        """This model with the order, from 0 to ``max_order``, that has the least AIC or BIC.

        Every order is fitted on the same rows. The table is ``choices["order"]`` of the result.
        """
        from bayespair.api.comparison import criteria_table

        one_of("criterion", criterion, ("aic", "bic"))
        if "auto" in self._origin:
            raise ModelError("auto has chosen this model's lags. To fix them, give it order=.")
        orders = range(whole_number("max_order", max_order, 1, 100) + 1)
        models = {p: Model._build(self.panel, self._arguments | {"order": p}) for p in orders}
        table = criteria_table(models).rename_axis("order")
        best = int(table[criterion].idxmin())
        reason = f"Order {best} has the least {criterion.upper()} of orders 0 to {max_order}."
        origin = {"select_order": [int(max_order), criterion]}
        return models[best]._explained(origin, (reason,), {"order": table})

    def prior_predictive(self, draws: int = 200, seed: Seed = None) -> "xr.DataArray":
        """Whole panels simulated from the priors, as ranks by draw, time and series."""
        return panels(self._system, prior_stepper(self._system), draws, seed)

    def check(self, draws: int = 200, prob: float = 0.9, seed: Seed = None) -> pd.DataFrame:
        """Prior predictive checks, in the form of ``Fit.check``."""
        return check_table(self._system, prior_stepper(self._system), draws, prob, seed)


def _canonical(system: System) -> dict[str, Any]:
    """The arguments that users may give in many forms, in one."""
    names, data = system.names, system.regressors
    options = dict(zip(names, data.options, strict=True))
    fields = {"order": "lags", "margin": "kind"} | {k: k for k in ("coding", "link", "inertia")}
    every_pair = len(system.copulas) == len(names) * (len(names) - 1) // 2
    return {key: {n: getattr(o, f) for n, o in options.items()} for key, f in fields.items()} | {
        "predictors": {name: [names[m] for m in o.predictors] for name, o in options.items()},
        "pairs": None if every_pair else [(names[a], names[b]) for a, b in system.copulas],
        "covariates": data.covariates.frames,
        "seasonal": {cycle.name: cycle.harmonics for cycle in data.covariates.cycles},
        "shared_copula": system.shared,
        "trend": data.covariates.trend,
    }


def _by_pair(names: tuple[str, ...], candidates: dict[spec.Pair, Any], shared: bool) -> Any:
    table = {(names[a], names[b]): [c.name for c in cs] for (a, b), cs in candidates.items()}
    return next(iter(table.values()), "frank") if shared else table
