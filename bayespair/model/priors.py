"""The priors that users set, and the density that they give each parameter."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

from bayespair.errors import ModelError
from bayespair.model.copulas.family import Parameter
from bayespair.model.distributions import Density

Setting = tuple[float, float]

# In logits. The gamma defaults have shape 2: they vanish at zero, and pull no harder on a gap of
# 15 than on one of 5.
_DEFAULTS = {
    "thresholds": (0.0, 10.0),
    "gaps": (8.0, math.sqrt(32)),
    "own_lags": (0.0, 10.0),
    "cross_lags": (0.0, 3.0),
    "covariates": (0.0, 5.0),
    "inertia": (2.0, math.sqrt(2)),
}
_REPEAT = (0.5, math.sqrt(0.05))  # Beta(2, 2)


def _setting(name: str, value: Any) -> Setting:
    try:
        location, scale = map(float, value)
    except (TypeError, ValueError):
        raise ModelError(
            f"The prior for {name} must be (location, scale), not {value!r}."
        ) from None
    if not (math.isfinite(location) and 0 < scale < math.inf):
        raise ModelError(
            f"The prior for {name} needs a finite location and a positive, finite scale, "
            f"not {value!r}."
        )
    return location, scale


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Priors, each given as ``(location, scale)`` on the scale of the link.

    Whatever is left out keeps its ``"weak"`` default.

    Parameters
    ----------
    thresholds
        Normal, for the threshold nearest a series' median when every regressor is at its mean.
    gaps
        Mean and standard deviation of a gamma, for the distance between adjacent thresholds.
    own_lags, cross_lags
        Normal, for one step in rank. The location applies to lag 1; longer lags centre on zero.
    covariates
        Normal, for one standard deviation of a number, or for a level or a seasonal wave.
    inertia
        Mean and standard deviation of a gamma.
    repeat
        Mean and standard deviation of a beta, for a DAR margin's chance of repeating.
    copula
        Normal within the family's range, for its first parameter.
    lag_decay
        The cross lags' scale at lag ``l`` is divided by ``l ** lag_decay``.
    terms
        Overrides for single parameters, by their names in ``fit.summary()`` and in their units.
        ``"thresholds[Spain]"`` and ``"gaps[Spain]"`` set those of one series.

    Examples
    --------
    >>> Priors(cross_lags=(0, 0.5), terms={"lag[Spain, Italy.L1]": (-1, 0.3)})
    Priors(cross_lags=(0.0, 0.5), terms={'lag[Spain, Italy.L1]': (-1.0, 0.3)})
    """

    thresholds: Setting | None = None
    gaps: Setting | None = None
    own_lags: Setting | None = None
    cross_lags: Setting | None = None
    covariates: Setting | None = None
    inertia: Setting | None = None
    repeat: Setting | None = None
    copula: Setting | None = None
    lag_decay: float = 0.0
    terms: Mapping[str, Setting] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in (*_DEFAULTS, "repeat", "copula"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _setting(name, value))
        if not isinstance(self.terms, Mapping):
            raise ModelError("terms must be a dict from parameter names to (location, scale).")
        terms = {name: _setting(name, value) for name, value in self.terms.items()}
        object.__setattr__(self, "terms", terms)
        if not isinstance(self.lag_decay, Real) or not 0 <= float(self.lag_decay) <= 10:
            raise ModelError(f"lag_decay must be a number from 0 to 10, not {self.lag_decay!r}.")
        object.__setattr__(self, "lag_decay", float(self.lag_decay))

    def __repr__(self) -> str:
        given = ((f.name, getattr(self, f.name)) for f in fields(self))
        return f"Priors({', '.join(f'{name}={value!r}' for name, value in given if value)})"


class PriorChooser:
    """Gives each parameter its density. With no ``Priors``, every one is flat."""

    def __init__(self, priors: Priors | None, unit: float = 1.0) -> None:
        self.priors, self.unit = priors or Priors(), unit
        self.flat = priors is None

    def _group(self, group: str) -> Setting:
        location, scale = _DEFAULTS[group]
        return getattr(self.priors, group) or (location * self.unit, scale * self.unit)

    def normal(self, name: str, group: str, units: float = 1.0) -> Density:
        """``units`` is how many of the parameter's working units make one reported unit."""
        if self.flat:
            return Density("flat")
        if name in self.priors.terms:
            location, scale = self.priors.terms[name]
            return Density("normal", location * units, scale * units)
        return Density("normal", *self._group(group))

    def lag(self, name: str, own: bool, lag: int, steps: int) -> Density:
        """A term that spans ``steps`` ranks gets the prior that linear coding implies for it."""
        density = self.normal(name, "own_lags" if own else "cross_lags")
        if self.flat or name in self.priors.terms:
            return density
        decay = 1.0 if own else lag**self.priors.lag_decay
        return Density(
            "normal", density.location * steps * (lag == 1), density.scale * steps / decay
        )

    def positive(self, name: str, group: str) -> Density:
        if self.flat:
            return Density("flat", lower=0.0)
        mean, spread = self.priors.terms.get(name) or self._group(group)
        if not mean > spread:
            raise ModelError(
                f"The prior for {name} must vanish at zero, so its mean ({mean:g}) must exceed its "
                f"standard deviation ({spread:g})."
            )
        return Density("gamma", mean, spread, lower=0.0)

    def chance(self, name: str) -> Density:
        if self.flat:
            return Density("flat", lower=1e-6, upper=1 - 1e-6)
        mean, spread = self.priors.terms.get(name) or self.priors.repeat or _REPEAT
        density = Density("beta", mean, spread, 0.0, 1.0)
        if not (0 < mean < 1 and min(density.shapes) > 1):
            raise ModelError(
                f"The prior for {name} must vanish at 0 and 1. Give a mean between them, and a "
                f"smaller standard deviation than {spread:g}."
            )
        return density

    def copula(self, name: str, parameter: Parameter, first: bool) -> Density:
        bounds = parameter.lower, parameter.upper
        if self.flat:
            return Density("flat", 0.0, math.inf, *bounds)
        setting = self.priors.terms.get(name) or (self.priors.copula if first else None)
        if setting is None:
            return Density(parameter.form, parameter.independence, parameter.spread, *bounds)
        location, scale = setting
        if not parameter.lower - 3 * scale < location < parameter.upper + 3 * scale:
            raise ModelError(
                f"The prior for {name} lies at {location:g}, outside that copula's range of "
                f"{parameter.lower:g} to {parameter.upper:g}."
            )
        return Density("normal", location, scale, *bounds)
