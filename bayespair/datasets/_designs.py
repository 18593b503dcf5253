"""The two simulation designs of Nalpantidi and Karlis (2026), with the series called a, b and c."""

from typing import Any

import pandas as pd

from bayespair.api.simulation import simulate
from bayespair.base.seeds import Seed
from bayespair.errors import one_of

_THRESHOLDS = {"a": (-0.5, 0.5), "b": (-0.3, 0.7), "c": (-0.4, 0.8)}
_DUMMIES = [f"{name}.L1={state}" for name in "abc" for state in (2, 3)]
_RANKS = [f"{name}.L1" for name in "abc"]


def _terms(names: list[str], *rows: tuple[float, ...]) -> dict[str, dict[str, float]]:
    return {s: dict(zip(names, row, strict=True)) for s, row in zip("abc", rows, strict=True)}


_DESIGNS: dict[str, dict[str, Any]] = {
    "gumbel": {
        "terms": _terms(
            _DUMMIES,
            (0.5, 0.4, 0.15, 0.25, 0.1, 0.2),
            (0.15, 0.25, 0.3, 0.6, 0.25, 0.4),
            (0.2, 0.3, 0.15, 0.25, 0.4, 0.7),
        ),
        "dependence": 2.0,
    },
    "gaussian": {
        "terms": _terms(_RANKS, (0.4, 0.2, 0.15), (0.15, 0.35, 0.2), (0.3, 0.2, 0.45)),
        "dependence": {("a", "b"): 0.5, ("a", "c"): -0.3, ("b", "c"): 0.2},
    },
}


def gumbel_design(periods: int = 500, *, replications: int | None = None, seed: Seed = None) -> Any:
    """Simulate three series of three states under one Gumbel copula of 2.

    This is the main design of Nalpantidi and Karlis (2026). Its model is
    ``Model(panel, coding="dummy", copula="gumbel", shared_copula=True)``.

    Parameters
    ----------
    periods : int, default 500
        The number of rows.
    replications : int, optional
        How many independent panels to draw, if more than one is wanted.
    seed : int, optional
        The same seed gives the same panels.

    Returns
    -------
    Panel or list of Panel
        A list if ``replications`` is given.

    Examples
    --------
    >>> import bayespair as bp
    >>> bp.datasets.gumbel_design(100, seed=1).names
    ('a', 'b', 'c')
    """
    options: dict[str, Any] = _DESIGNS["gumbel"] | {"replications": replications, "seed": seed}
    return simulate(_THRESHOLDS, periods, copula="gumbel", **options)


def gaussian_design(
    periods: int = 500, *, replications: int | None = None, seed: Seed = None
) -> Any:
    """Simulate three series of three states, with correlations 0.5, -0.3 and 0.2.

    This is the design in the appendix of Nalpantidi and Karlis (2026). Its model is
    ``Model(panel, copula="gaussian")``.

    Parameters
    ----------
    periods : int, default 500
        The number of rows.
    replications : int, optional
        How many independent panels to draw, if more than one is wanted.
    seed : int, optional
        The same seed gives the same panels.

    Returns
    -------
    Panel or list of Panel
        A list if ``replications`` is given.

    Examples
    --------
    >>> import bayespair as bp
    >>> len(bp.datasets.gaussian_design(100, replications=3, seed=1))
    3
    """
    options: dict[str, Any] = _DESIGNS["gaussian"] | {"replications": replications, "seed": seed}
    return simulate(_THRESHOLDS, periods, copula="gaussian", **options)


def truth(design: str) -> pd.Series:
    """The true parameters of one of the paper's designs.

    Parameters
    ----------
    design : {"gumbel", "gaussian"}
        That of `gumbel_design` or of `gaussian_design`.

    Returns
    -------
    pandas.Series
        By their names in ``Fit.summary``, as ``study`` takes them.

    Examples
    --------
    >>> import bayespair as bp
    >>> float(bp.datasets.truth("gumbel")["copula[all, all]"])
    2.0
    """
    one_of("design", design, _DESIGNS)
    values: dict[str, float] = {}
    dependence = _DESIGNS[design]["dependence"]
    for name, terms in _DESIGNS[design]["terms"].items():
        values |= {f"threshold[{name}, {j}|{j + 1}]": x for j, x in enumerate(_THRESHOLDS[name], 1)}
        values |= {f"lag[{name}, {term}]": x for term, x in terms.items()}
    pairs = dependence if isinstance(dependence, dict) else {("all", "all"): dependence}
    values |= {f"copula[{a}, {b}]": x for (a, b), x in pairs.items()}
    return pd.Series(values, name="truth").rename_axis("parameter")
