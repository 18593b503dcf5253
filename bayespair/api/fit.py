"""The fit that users hold, whatever method made it."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayespair.api.bootstrap import Bootstrap
from bayespair.api.forecast import Forecast
from bayespair.api.pairs import PairFit, Pairs
from bayespair.api.shown import Shown
from bayespair.base.jobs import Runner
from bayespair.base.seeds import Seed, entropy, generator
from bayespair.display.blocks import Block
from bayespair.display.outlines.fit import of_fit
from bayespair.errors import ModelError, warn
from bayespair.inference import hypotheses, score_tests
from bayespair.inference.criteria import criteria
from bayespair.inference.sensitivity import prior_sensitivity
from bayespair.panel import Panel
from bayespair.panel.alignment import series_number
from bayespair.prediction.steps import stepper
from bayespair.workflows import (
    checking,
    forecasting,
    newer,
    predicting,
    predictive,
    responding,
    tables,
)
from bayespair.workflows.bootstrap import bootstrap
from bayespair.workflows.fitted import Fitted

if TYPE_CHECKING:
    import xarray as xr


class Fit(Shown[Fitted]):
    """A fitted model. Made by ``Model.fit`` or ``load``.

    Attributes
    ----------
    model
        What was fitted, with its data in ``model.panel``.
    method, weights, errors
        How it was fitted.

    Examples
    --------
    >>> import bayespair as bp
    >>> fit = bp.Model(bp.datasets.gaussian_design(500, seed=1), copula="gaussian").fit()
    >>> fit.summary().index[:3].tolist()
    ['threshold[a, 1|2]', 'threshold[a, 2|3]', 'lag[a, a.L1]']
    >>> fit.diagnostics()["converged"].tolist()
    [True, True, True]
    """

    def __init__(self, model: Any, fitted: Fitted) -> None:
        super().__init__(fitted)
        self.model, estimator = model, fitted.result.estimator
        self.method, self.weights = estimator.method, estimator.weights
        self.errors = estimator.errors
        self._result, self._findings = fitted.result, fitted.findings

    def _outline(self) -> list[Block]:
        return of_fit(self._plain)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every warning that the fit gave."""
        return tuple(self._findings.messages)

    @property
    def rows(self) -> pd.DataFrame:
        """For each series: the rows used, carried, dropped and missing."""
        return self.model.rows

    @property
    def members(self) -> pd.DataFrame:
        """The models that forecasts and predictions average, with their weights, the leading one
        first. Only a fit of ``auto`` has several. Everything else describes the leading one."""
        return self._plain.members

    @cached_property
    def pairs(self) -> Mapping[tuple[str, str], PairFit]:
        """Each pair's own fit, as ``fit.pairs["Spain", "Italy"]``."""
        return Pairs(self._result, self._findings)

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """One row for each parameter. A negative lag or covariate term raises the series.

        After NUTS, ``estimate`` and ``se`` are the posterior mean and standard deviation, and
        intervals are equal-tailed. Otherwise intervals are Wald's, on a scale that keeps them in
        the parameter's range; under sandwich errors they are cut to it. Hyperparameters come last.
        ``z`` and ``p`` test zero or, for a copula, independence:
        on one side where that is a bound. They are NaN where no Wald test is valid.
        """
        return tables.summary(self._result, self._findings, prob)

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the estimates, in the order of ``summary``. Built on demand."""
        return tables.covariance(self._result)

    def diagnostics(self) -> pd.DataFrame:
        """One row for each pair, with its family, whether it converged, and a note on any fault.

        After NUTS it also has the pair's worst ``r_hat`` and ``ess_bulk``, and its
        ``divergences``. A series that is in no pair has a row of its own.
        """
        return tables.diagnostics(self._result, self._findings)

    def dependence(self, prob: float = 0.95) -> pd.DataFrame:
        """Each pair's Kendall's tau and tail dependence, with intervals.

        ``low_tail`` and ``high_tail`` are the corners where the first series is low and high.
        """
        return tables.dependence(self._result, prob)

    @cached_property
    def idata(self) -> Any:
        """The combined draws for ArviZ. Without NUTS they come from the normal approximation.

        ``log_likelihood`` has each series' own, for the cells that were fitted, and
        ``posterior_predictive`` draws those cells one step ahead of the observed past. Both are
        computed when first read, and thinned to stay within 1 GB. So ``az.loo`` compares margins:
        it ignores the copulas, and is not a test of forecasts.
        """
        from bayespair.workflows.idata import combined

        return combined(self._result)

    def unit_intercepts(
        self, prob: float = 0.95, *, data: Panel | pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """Each unit's own intercept in each series. A negative one raises the series.

        These are posterior means given the unit's rows, at the estimate of the parameters, so a
        unit with few rows is drawn toward zero.

        Parameters
        ----------
        prob
            The probability of the intervals.
        data
            Newer rows or new units, without a refit. By default, the fitted panel.

        Returns
        -------
        DataFrame
            ``estimate``, ``se``, ``lower`` and ``upper``, by unit and series.
        """
        return newer.unit_intercepts(self._plain, data, prob)

    def criteria(self) -> pd.Series:
        """The composite log-likelihood, the sandwich's count of parameters, AIC and BIC."""
        return pd.Series(criteria(self._result)._asdict())

    def wald(self, hypothesis: Any, value: Any = None) -> pd.Series:
        """Test that linear combinations of parameters equal ``value``.

        ``hypothesis`` is a parameter's name, a dict of names to weights, a list of these to be
        tested jointly, a mask of the rows of ``summary``, or a matrix with a column for each row.
        By default, ``value`` is what they come to with terms at zero and copulas at independence.
        """
        return hypotheses.wald(self._result, self._findings.untestable, hypothesis, value)

    def helps_predict(self, adjust: str = "holm") -> pd.DataFrame:
        """Does each ``predictor`` help to predict each other ``series``? A test of all its lags.

        ``direction`` says what a higher predictor does to the series. ``p_adjusted`` allows for
        the whole table, by ``"holm"`` or, for the false discovery rate, ``"fdr"``.
        """
        table = hypotheses.helps_predict(self._result, self._findings.untestable, adjust)
        if caution := hypotheses.caution(self._result):
            warn(caution)
        return table

    def effects(
        self, series: str | None = None, of: str | None = None, prob: float = 0.95, seed: Seed = 0
    ) -> pd.DataFrame:
        """The change in each state's probability when a lagged series or a covariate moves.

        It is averaged over the observed rows, with all else as it was. ``series`` picks the
        responding series, and ``of`` the series, covariate or term that moves.
        """
        names = self.model.panel.names
        chosen = range(len(names)) if series is None else [series_number(names, series)]
        table = tables.effect_table(self._result, chosen, of, prob, generator(seed))
        if table.empty and of is not None:
            raise ModelError(f"No lagged series, covariate or term called {of!r} enters here.")
        return table

    def forecast(
        self,
        horizon: int,
        method: str = "joint",
        parameters: str = "posterior",
        draws: int = 10_000,
        seed: Seed = None,
        *,
        data: Panel | pd.DataFrame | None = None,
        covariates: Any = None,
        start: Mapping[str, Any] | None = None,
        hold: Mapping[str, Any] | None = None,
        ballot: str = "draw",
        given: Mapping[str, Any] | None = None,
    ) -> Forecast:
        """Simulate the next ``horizon`` periods.

        Parameters
        ----------
        method
            ``"joint"`` draws all series together. ``"vote"`` and ``"average"`` are the paper's
            Methods A and B, from each pair's own point estimates.
        parameters
            For ``"joint"``: draw them for each path from the ``"posterior"``, or use the
            ``"point"`` estimate.
        data
            Newer data to continue, without a refit.
        covariates
            Their future values, in the form that ``Model`` takes.
        start
            States by series that replace the last observation.
        hold
            A state, or a list with one for each step, by series. This sets the series and does
            not condition on it: the others respond only through their lags.
        ballot
            For ``"vote"``: each pair votes for a random ``"draw"``, its ``"mode"`` or its
            ``"median"``.
        given
            States that are already known, by series: one for the first step, or a list from the
            first step on with None where unknown. The forecast is conditioned on them, so they
            also tell of the other series and of earlier steps.
        """
        request = forecasting.Request(
            horizon, method, parameters, draws, data, covariates, start, hold, given, ballot
        )
        return Forecast(forecasting.forecast(self._plain, request, generator(seed)))

    def predict(
        self,
        panel: Panel | pd.DataFrame | None = None,
        parameters: str = "posterior",
        *,
        covariates: Any = None,
        gaps: str = "skip",
        draws: int = 1000,
        seed: Seed = 0,
        given: str | None = None,
    ) -> "xr.DataArray":
        """One-step probabilities by time, series and state, given each time's observed past.

        There is no refit, and ``panel`` is by default the fitted one. A missing deeper lag takes
        the nearest later observation. Where the previous row lacks a needed value the result is
        NaN, unless ``gaps="simulate"``, which simulates the missing values.

        ``given="others"`` makes nowcasts: each series is also conditioned on the other series'
        states in the same period, and never on its own. The result then has the coordinate
        ``effective_size``, out of ``draws``.
        """
        rng = generator(seed)
        return predicting.predict(
            self._plain, panel, parameters, covariates, gaps, given, draws, rng
        )

    def impute(
        self,
        draws: int = 1000,
        seed: Seed = 0,
        *,
        data: Panel | pd.DataFrame | None = None,
        parameters: str = "posterior",
        covariates: Any = None,
    ) -> "xr.Dataset":
        """Draws and probabilities for the missing cells, given the rows before, beside and after.

        The method is a particle smoother with a fixed lag (Kitagawa, 1996). It assumes that
        whether a cell is missing does not depend on its state.

        Parameters
        ----------
        draws
            The number of completed panels.
        seed
            The same seed gives the same draws.
        data
            Newer data to complete, without a refit. By default, the fitted panel.
        parameters
            Draw them from the ``"posterior"``, or use the ``"point"`` estimate.
        covariates
            Their values at times that the fit does not cover.

        Returns
        -------
        xarray.Dataset
            ``probs`` by time, series and state; ``draws``, the completed ranks; and, by time and
            series, ``missing`` and each cell's ``effective_size``. Observed cells keep their state.
        """
        return predicting.impute(self._plain, data, parameters, covariates, draws, generator(seed))

    def response(
        self,
        of: str,
        horizon: int = 12,
        *,
        size: float | None = None,
        lasting: bool = False,
        origin: str = "all",
        parameters: str = "posterior",
        prob: float = 0.95,
        draws: int = 200,
        paths: int = 100,
        seed: Seed = 0,
    ) -> "xr.Dataset":
        """How all series move over the following periods when a series or a covariate does.

        It is the difference between paths with and without the shock, on the same random numbers:
        a generalised impulse response (Koop, Pesaran and Potter, 1996). The other series keep
        their states in the period of the shock. It shows prediction, and not cause.

        Parameters
        ----------
        of
            The series whose last state moves, or the covariate that changes at step 1. Name a
            level as ``"sky=wet"``: it is set against the first level.
        horizon
            The number of periods to follow.
        size
            How many states, by default one up; or how much, by default one standard deviation.
        lasting
            Whether a covariate's change lasts beyond step 1.
        origin
            Average over ``"all"`` complete rows in which the move is possible, or start from the
            ``"last"``. Covariates that are unknown there take their means.
        parameters
            Draw them from the ``"posterior"``, or use the ``"point"`` estimate, with no interval.
        prob
            The probability of the intervals.
        draws, paths
            The number of parameter draws, and of paths for each.
        seed
            The same seed gives the same result.

        Returns
        -------
        xarray.Dataset
            The change in ``probs``, by step, series and state, and in ``expected_rank``, each with
            a ``_lower`` and an ``_upper`` end. ``bp.plot.response`` draws it.
        """
        shock, rng = responding.Shock(str(of), size, lasting, origin), generator(seed)
        return responding.response(self._plain, shock, horizon, parameters, prob, draws, paths, rng)

    def posterior_predictive(self, draws: int = 200, seed: Seed = None) -> "xr.DataArray":
        """Whole panels simulated from the posterior, as ranks by draw, time and series."""
        step = stepper(self._result, "joint", "posterior")
        return predictive.panels(self._result.system, step, draws, seed)

    def check(self, draws: int = 200, prob: float = 0.9, seed: Seed = None) -> pd.DataFrame:
        """Posterior predictive checks: state frequencies, run lengths, and tau at lags 0 and 1.

        Each row has the ``observed`` value, its mean and interval over simulated panels with the
        same gaps, and the two-sided tail probability ``p``.
        """
        step = stepper(self._result, "joint", "posterior")
        return predictive.check_table(self._result.system, step, draws, prob, seed)

    def residuals(self, seed: Seed = 0) -> pd.DataFrame:
        """Randomised quantile residuals, at the point estimate.

        Under the model, each series' residuals are standard normal, and independent of the past.

        Parameters
        ----------
        seed
            A state covers a band of probability, within which its residual is drawn at random.

        Returns
        -------
        DataFrame
            In the form of ``panel.ranks``, with NaN in the cells that were not fitted. A positive
            residual is a higher state than expected. ``bp.plot.residuals`` draws them.

        References
        ----------
        Dunn and Smyth (1996). Randomized quantile residuals. Journal of Computational and
        Graphical Statistics 5.
        """
        return checking.residuals(self._result, entropy(seed))

    def residual_correlations(
        self, lags: int = 4, adjust: str = "holm", seed: Seed = 0
    ) -> pd.DataFrame:
        """Each series' residuals against its own and the others' earlier ones, to find missed lags.

        Parameters
        ----------
        lags
            The longest lag.
        adjust
            How ``p_adjusted`` allows for the whole table: ``"holm"`` or ``"fdr"``.
        seed
            As in ``residuals``.

        Returns
        -------
        DataFrame
            The ``correlation`` of each ``series`` with the series ``after``, ``lag`` periods
            earlier, over so many ``rows``. ``p`` is too large at lags that the model has.
        """
        return checking.residual_correlations(self._result, lags, adjust, entropy(seed))

    def joint_moves(self, adjust: str = "holm") -> pd.DataFrame:
        """How often each pair moved down, stayed or moved up together, against what is expected.

        A wrong family shows in the corners: more joint falls and fewer joint rises than expected
        call for more dependence in the lower tail.

        Parameters
        ----------
        adjust
            How ``p_adjusted`` allows for all the pairs: ``"holm"`` or ``"fdr"``.

        Returns
        -------
        DataFrame
            Nine rows for each pair, with the ``observed`` and ``expected`` counts and their
            standardised difference ``z``. ``statistic``, ``df`` and ``p`` are the whole pair's
            test, and NaN where joint moves are too rare. ``bp.plot.joint_moves`` draws the table.

        Notes
        -----
        Expected counts sum each row's probabilities, given its past, at the point estimate. The
        test is a score test of the four corners, which allows for the estimated parameters and
        for how often each series moves on its own.
        """
        return checking.joint_moves(self._result, adjust)

    def proportional_odds(self, adjust: str = "holm") -> pd.DataFrame:
        """Does each term shift all of a series' thresholds alike? A score test, without a refit.

        Where a covariate fails, try it in ``Model(scale=)``.

        Parameters
        ----------
        adjust
            How ``p_adjusted`` allows for all the terms, and apart from that for all the series:
            ``"holm"`` or ``"fdr"``.

        Returns
        -------
        DataFrame
            ``statistic``, ``df`` and ``p`` for each series and term, and for ``"(all)"`` its terms
            together. They are NaN for a series with two states, or with too few rows to tell.

        Notes
        -----
        The alternative gives the term a coefficient at each threshold (Peterson and Harrell,
        1990), in the series fitted alone. Contrasts that the data can hardly show are left out,
        which lowers ``df``. Under other links, this is the test of parallel lines.
        """
        return score_tests.proportional_odds(self._result.system, adjust)

    def prior_sensitivity(self) -> pd.DataFrame:
        """Which parameters does the prior decide? Found by power scaling, without a refit.

        Returns
        -------
        DataFrame
            By parameter, as in ``summary`` but without hyperparameters. ``prior`` and
            ``likelihood`` say how far the posterior moves when each is raised to a power.
            ``prior_decides`` is true where ``prior`` is at least 0.05, and ``diagnosis`` then
            says whether the data is weak or pulls against the prior.

        Notes
        -----
        The measure is taken in each pair and averaged. After NUTS, ArviZ reweights the draws.
        After other methods, and with units' intercepts, it follows from the normal approximation
        at the mode. Hierarchical priors count as they were learnt, so a parameter that borrows
        heavily from its like is listed.

        References
        ----------
        Kallioinen, Paananen, Bürkner and Vehtari (2024). Detecting and diagnosing prior and
        likelihood sensitivity with power-scaling. Statistics and Computing 34.
        """
        return prior_sensitivity(self._result)

    def bootstrap(
        self,
        replications: int = 200,
        seed: Seed = None,
        executor: Any = None,
        progress: bool | None = None,
    ) -> Bootstrap:
        """Refit panels simulated from the point estimate, as a check on the standard errors.

        Copula families and priors stay as they were chosen. A NUTS fit is refitted by MAP.
        """
        runner = Runner(executor, progress)
        return Bootstrap(bootstrap(self._plain, replications, entropy(seed), runner))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data, to one netCDF file that ``load`` opens."""
        from bayespair.workflows.saving import save

        save(self._plain, path)

    def report(self, path: str | os.PathLike[str], **options: Any) -> None:
        """Write one self-contained HTML page on the fit, for a reader who does not code.

        The options are ``horizon`` (8), ``backtest`` (True, False or a ready ``Backtest``),
        ``title``, ``seed``, future ``covariates``, ``executor``, ``progress``, and ``call``, the
        text shown for reproducing the page.
        """
        from bayespair.report import write_report

        write_report(self, path, **options)
