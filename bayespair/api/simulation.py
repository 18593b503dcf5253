"""Panels simulated from a fit, or from stated parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayespair.api.fit import Fit
from bayespair.api.shown import inside
from bayespair.base.seeds import Seed, generator
from bayespair.base.validation import whole_number
from bayespair.errors import ModelError
from bayespair.prediction.steps import Stepper
from bayespair.workflows.simulation import Units, simulate_panels, stated_model


def simulate(
    source: Fit | Mapping[str, Sequence[float]],
    periods: int | None = None,
    *,
    terms: Mapping[str, Mapping[str, float]] | None = None,
    copula: Any = None,
    dependence: Any = None,
    link: Any = None,
    covariates: Any = None,
    seasonal: Any = None,
    start: Any = None,
    burn_in: int = 100,
    replications: int | None = None,
    seed: Seed = None,
    units: int | None = None,
    unit_sd: Any = None,
    unit_correlation: float | None = None,
) -> Any:
    """Simulate a panel from a fit's point estimate, or from stated parameters.

    Parameters
    ----------
    source : Fit or dict of lists
        A fit, or each series' thresholds in a dict. States are then 1 to d.
    periods : int, optional
        The number of rows. For a fit, by default as many as it had, from its first time.
    terms : dict of dicts, optional
        For each series, its coefficients by their ``term`` in ``fit.summary()``: ``"a.L1"``,
        ``"a.L1=3"``, a covariate, ``"trend"``, ``"inertia"`` or ``"repeat"``. The rest are zero.
    copula, dependence : str and float, or dicts of them, optional
        The family, by default Gaussian, and its parameter: each for all pairs, or a dict by
        pair. Parameters may be labelled as in ``fit.summary()``. With neither,
        the series are independent given the past.
    link, covariates, seasonal : optional
        As in ``Model``. A fit takes only ``covariates``, for times that it does not cover.
    start : period or str, optional
        The first period, such as ``"2000Q1"``. By default the covariates' times, or 0, 1, ...
    burn_in : int, default 100
        How many steps to run, with covariates at their means, before the first row.
    replications : int, optional
        If given, return a list of this many independent panels.
    seed : int, optional
        The same seed gives the same panels.
    units, unit_sd, unit_correlation : optional
        The number of units, labelled from 1; the standard deviation of their intercepts, for all
        series or as a dict; and the correlation of a unit's intercepts. A fit brings its own, and
        its units get new intercepts.

    Returns
    -------
    Panel or list of Panel
        A list if ``replications`` is given.

    Examples
    --------
    >>> import bayespair as bp
    >>> panel = bp.simulate(
    ...     {"a": [1, 3], "b": [1, 3]},
    ...     200,
    ...     terms={"a": {"a.L1": -1.0}, "b": {"a.L1": -0.5, "b.L1": -0.5}},
    ...     copula="gumbel",
    ...     dependence=2.0,
    ...     seed=1,
    ... )
    >>> panel.ranks.shape
    (200, 2)
    """
    burn_in = whole_number("burn_in", burn_in, 0)
    count = 1 if replications is None else whole_number("replications", replications)
    if isinstance(source, Fit):
        stated = terms, copula, dependence, link, seasonal, start, units, unit_sd, unit_correlation
        if any(own is not None for own in stated):
            raise ModelError(
                "A fit brings its own terms, copula, link, seasons, units and first time."
            )
        stepper = Stepper.of(inside(source).result, "point")
        periods = whole_number("periods", len(source.model.panel) if periods is None else periods)
    elif isinstance(source, Mapping) and source:
        periods = whole_number("periods", periods, 1, 10**8)
        options = {
            "link": link or "logit",
            "copula": copula,
            "covariates": covariates,
            "seasonal": seasonal,
        }
        who = Units.of(units, unit_sd, unit_correlation)
        stepper = stated_model(source, periods, terms, dependence, start, options, who)
        covariates = None
    else:
        raise ModelError("source must be a Fit, or a dict of thresholds by series.")
    made = simulate_panels(stepper, periods, covariates, burn_in, count, generator(seed))
    return made[0] if replications is None else made
