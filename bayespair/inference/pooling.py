"""Priors for the margins that are learnt from the series, fitted one at a time.

Under ``shrink``, all cross lags have one scale, which maximises Laplace's marginal likelihood.

Otherwise parameters with one role, such as the first own lag, are normal about a common mean, and
cross lags follow a Student's t about zero. By turns, the margins are fitted, each likelihood is
replaced by its quadratic at that fit, and the hyperparameters' posterior is found from those. A
cross lag's t is stood in for by the normal that gives it the same posterior mean and variance:
expectation propagation (Minka, 2001).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayespair.backends.likelihood import log_prior
from bayespair.base.arrays import Array
from bayespair.inference.covariance import power
from bayespair.inference.hyperposterior import (
    Hyperpriors,
    Spread,
    heavy_tailed,
    normal_spread,
    shared_scale,
)
from bayespair.inference.modes import fit_alone
from bayespair.inference.newton import RIDGE, Optimum
from bayespair.model.distributions import Distribution
from bayespair.model.layout import Label
from bayespair.model.links import LINKS
from bayespair.model.margin import Margin
from bayespair.model.priors import GROUPS, SCORES, Hyperparameter, ModelPriors, Priors
from bayespair.model.system import System

# Scales for the cross lags, from almost none to the weak prior's.
_SCALES = np.geomspace(0.01, 3.0, 61)
_FITS, _SWEEPS = 8, 3
_SETTLED = 0.2  # Stop when a turn moves no estimate by more than this many errors.
_NEAR = 0.01  # A squared distance from the mode, in errors, at which the quadratic is as good.
_DAMPING = 0.7
_REACH = 2.0  # How many typical spreads a mean may move from its members, on one set of quadratics.
_CROSS_REACH = 2.0  # How far a cross lag may move on one set, in logits.


def log_evidence(optimum: Optimum) -> float:
    values = np.linalg.eigvalsh(optimum.point.curvature)
    return float(optimum.point.value - np.log((abs(values) + RIDGE) / (2 * np.pi)).sum() / 2)


def _gain(margin: Margin, optimum: Optimum, factors: Array) -> Array:
    """The change in log evidence if the cross lags' prior scales were multiplied by each factor.

    It is exact for a normal likelihood, which is what the optimum's curvature describes.
    """
    cross = margin.group("cross_lags")
    root = np.sqrt(optimum.point.precision[cross])
    covariance = np.linalg.pinv(optimum.point.curvature, hermitian=True)[np.ix_(cross, cross)]
    values, vectors = np.linalg.eigh(covariance * root * root[:, None])
    values = np.clip(values, 1e-12, 1.0)
    mean, change = vectors.T @ (root * optimum.x[cross]), factors[:, None] ** -2.0 - 1
    widening = 1 + change * values
    return (np.log((1 + change) / widening) - change * mean**2 / widening).sum(axis=1) / 2


def shrink(system: System) -> System:
    """One prior for all cross lags, with the scale under which the margins are most probable."""

    def under(scale: float) -> System:
        return system.under(ModelPriors(Priors(cross_lags=(0.0, scale), lag_decay=1.0)))

    scale, starts = 0.5, list[Array]()
    for _ in range(8 * any(len(margin.group("cross_lags")) for margin in system.margins)):
        margins, previous = under(scale).margins, scale
        optima = fit_alone(margins, starts)
        gains = [_gain(m, own, _SCALES / scale) for m, own in zip(margins, optima, strict=True)]
        scale, starts = float(_SCALES[np.sum(gains, axis=0).argmax()]), [own.x for own in optima]
        if abs(np.log(scale / previous)) < 0.15:
            break
    return under(float(f"{scale:.3g}"))


class _Quadratic(NamedTuple):
    """A log-likelihood as ``pull @ x - x @ information @ x / 2``."""

    information: Array
    pull: Array

    @classmethod
    def at(cls, margin: Margin, optimum: Optimum) -> "_Quadratic":
        _, prior_gradient, prior_precision = log_prior(margin.block.prior, optimum.x)
        # Where the likelihood is convex, the size of its curvature still limits the step.
        values, vectors = np.linalg.eigh(optimum.point.curvature - np.diag(prior_precision))
        information = (vectors * abs(values)) @ vectors.T
        return cls(information, information @ optimum.x + optimum.point.gradient - prior_gradient)


class _Pool:
    """All margins' parameters end to end, each with a normal prior as a precision and a pull."""

    def __init__(self, margins: Sequence[Margin], hyperpriors: Hyperpriors) -> None:
        self.hyperpriors = hyperpriors
        ends = np.cumsum([0, *(len(margin.block) for margin in margins)])
        self.places = list(map(slice, ends, ends[1:]))
        self.parameters = [x for margin in margins for x in margin.parameters]
        self.names = [label.name for margin in margins for label in margin.block.labels]
        self.weak = [prior for margin in margins for prior in margin.block.distributions]
        links = [LINKS[m.options.link].unit for m in margins for _ in m.parameters]
        in_logits = [GROUPS[x.group].in_logits for x in self.parameters]
        #: What makes like parameters comparable, whatever their links, lags and dummies.
        self.unit = np.where(in_logits, links, 1.0)

        self.cross = np.array([x.group == "cross_lags" for x in self.parameters])
        self.unit[self.cross] *= [
            x.span / x.lag for x in self.parameters if x.group == "cross_lags"
        ]
        roles = [x.role for x in self.parameters]
        self.roles = [role for role in dict.fromkeys(roles) if role and roles.count(role) > 1]
        self.members = np.array([[own == role for role in self.roles] for own in roles], bool)
        self.loading = self.members * self.unit[:, None]
        self.pooled = np.any(self.members, axis=1)
        first = self.members.argmax(axis=0)
        self.kinds = np.array([self.parameters[i].kind for i in first])
        self.groups = [GROUPS[self.parameters[i].group] for i in first]
        self.typical_spreads = [
            group.spread * hyperpriors.spreads.get(self.parameters[i].group, hyperpriors.spread)
            for i, group in zip(first, self.groups, strict=True)
        ]
        self.bounds = np.reshape(
            [(self.weak[i].lower, self.weak[i].upper) for i in first], (-1, 2)
        ).T
        mean_priors = np.reshape([self._mean_prior(i) for i in first], (-1, 2))
        self.mean_locations, self.mean_scales = mean_priors.T

        self.precision = np.array([prior.scale**-2 for prior in self.weak])
        self.least_precision = self.precision.copy()
        for inside, scale in zip(self.members.T, self.mean_scales, strict=True):
            self.precision[inside] = np.maximum(self.precision, (scale * self.unit) ** -2)[inside]
        self.precision[self.cross] = (hyperpriors.cross_lag * self.unit[self.cross]) ** -2
        self.pull = self.precision * [prior.mode for prior in self.weak]

    def _mean_prior(self, member: int) -> tuple[float, float]:
        parameter, weak, unit = self.parameters[member], self.weak[member], self.unit[member]
        scale = self.hyperpriors.means.get(parameter.group, weak.scale / unit)
        return weak.location / unit, scale if parameter.lag == 1 else min(scale, 1.5)

    def learnt(self) -> dict[str, Distribution]:
        centres, scales = self.pull / self.precision, self.precision**-0.5
        changed = np.flatnonzero(self.pooled | self.cross)
        return {self.names[i]: self.weak[i].peaked_at(centres[i], scales[i]) for i in changed}

    def linearise(self, margins: Sequence[Margin], optima: Sequence[Optimum]) -> None:
        """Take the likelihoods' quadratics at a fit, and those of the priors that do not pool."""
        self.estimates = np.concatenate([optimum.x for optimum in optima]) / self.unit
        self.averages = self.estimates @ self.members / self.members.sum(axis=0)
        self.quadratics = list(map(_Quadratic.at, margins, optima))
        for margin, optimum, place in zip(margins, optima, self.places, strict=True):
            _, gradient, precision = log_prior(margin.block.prior, optimum.x)
            fixed = ~(self.cross | self.pooled)[place]
            self.precision[place][fixed] = precision[fixed]
            self.pull[place][fixed] = (precision * optimum.x + gradient)[fixed]

    def _covariances(self) -> list[Array]:
        return [
            np.linalg.inv(own.information + np.diag(self.precision[place] + RIDGE))
            for own, place in zip(self.quadratics, self.places, strict=True)
        ]

    def _cavities(self) -> tuple[Array, Array]:
        """Each parameter's likelihood with the rest integrated out, in comparable units."""
        means, variances = [], []
        for own, place, covariance in zip(
            self.quadratics, self.places, self._covariances(), strict=True
        ):
            means.append(covariance @ (own.pull + self.pull[place]))
            variances.append(np.diag(covariance))
        mean, variance = np.concatenate(means), np.concatenate(variances)
        precision = np.maximum(1 / variance - self.precision, 0.0)
        return precision * self.unit**2, (mean / variance - self.pull) * self.unit

    def sweep(self) -> None:
        precision, pull = self._cavities()
        if self.cross.any():
            self._shrink(precision[self.cross], pull[self.cross])
        self.spreads: list[Spread] = []
        for inside, typical, location, scale in zip(
            self.members.T, self.typical_spreads, self.mean_locations, self.mean_scales, strict=True
        ):
            spread = normal_spread(precision[inside], pull[inside], typical, (location, scale))[0]
            self.precision[inside] = (spread.root_mean_square * self.unit[inside]) ** -2
            self.spreads.append(spread)
        self._centre()

    def _shrink(self, precision: Array, pull: Array) -> None:
        cross, unit = self.cross, self.unit[self.cross]
        self.cross_scale, mean, variance = heavy_tailed(precision, pull, self.hyperpriors)
        # One outlying move gives a gradient with no curvature. Under heavy tails the mean of such
        # a quadratic is unbounded, so each turn's step is limited.
        last = self.estimates[cross]
        mean = np.clip(mean, last - _CROSS_REACH, last + _CROSS_REACH)
        matched = np.maximum((1 / variance - precision) / unit**2, self.least_precision[cross])
        matched_pull = (mean * (precision + matched * unit**2) - pull) / unit
        # Damping the variance, not the precision, lets a large lag escape a tight prior quickly.
        centre, old_centre = matched_pull / matched, self.pull[cross] / self.precision[cross]
        self.precision[cross] = 1 / (_DAMPING / matched + (1 - _DAMPING) / self.precision[cross])
        self.pull[cross] = self.precision[cross] * (_DAMPING * centre + (1 - _DAMPING) * old_centre)

    def _likelihood_of_means(self) -> _Quadratic:
        """That of all groups' means at once, as gaps and own lags are far from independent."""
        information, pull = np.zeros((len(self.roles),) * 2), np.zeros(len(self.roles))
        for own, place, covariance in zip(
            self.quadratics, self.places, self._covariances(), strict=True
        ):
            weighted = self.loading[place].T * self.precision[place]
            information += weighted @ self.loading[place] - weighted @ covariance @ weighted.T
            pull += weighted @ covariance @ (own.pull + self.pull[place] * ~self.pooled[place])
        return _Quadratic(information, pull)

    def _rescale_optional(self, information: Array, pull: Array) -> None:
        """Give each optional kind's means a new prior scale, which the next sweep reads too."""
        for kind in self.hyperpriors.optional:
            if (inside := self.kinds == kind).any():
                known = information + np.diag(~inside / self.mean_scales**2)
                typical = self.groups[inside.argmax()].spread
                self.mean_scales[inside] = shared_scale(known, pull, inside, typical)

    def _centre(self) -> None:
        information, pull = self._likelihood_of_means()
        pull += self.mean_locations / self.mean_scales**2
        self._rescale_optional(information, pull)
        self.mean_covariance = np.linalg.inv(information + np.diag(self.mean_scales**-2.0))
        step = self.mean_covariance @ pull - self.averages
        reach = _REACH * np.array([group.spread for group in self.groups])
        self.means = self.averages + step / np.max(abs(step) / reach, initial=1.0)
        self.means = np.clip(self.means, *self.bounds)
        self.pull[self.pooled] = (self.precision * (self.loading @ self.means))[self.pooled]

    def priors(self, weak_priors: ModelPriors) -> ModelPriors:
        found, errors = [], np.sqrt(np.diag(self.mean_covariance))
        if self.cross.any():
            label = Label("cross_lag_scale", "all", "cross lags")
            found.append(Hyperparameter(label, self.cross_scale.quantiles, signed=False))
        for i, (role, group) in enumerate(zip(self.roles, self.groups, strict=True)):
            weak = self.weak[self.members[:, i].argmax()]
            mean = np.clip(self.means[i] + errors[i] * SCORES, weak.lower, weak.upper)
            found += [
                Hyperparameter(Label("pooled_mean", "all", role), mean, group.form == "normal"),
                Hyperparameter(Label("pooled_sd", "all", role), self.spreads[i].quantiles, False),
            ]
        root = power(self.mean_covariance, 0.5) if self.roles else self.mean_covariance
        shifts = self.loading @ root
        loadings = {
            self.names[i]: dict(zip(self.roles, shifts[i].tolist(), strict=True))
            for i in np.flatnonzero(self.pooled)
        }
        return ModelPriors(weak_priors.stated, self.learnt(), loadings, tuple(found))


def pool_margins(system: System, hyperpriors: Hyperpriors) -> System:
    """From the weak priors to learnt ones. Each margin then starts from its own estimate."""
    margins = system.margins
    pool = _Pool(margins, hyperpriors)
    for margin in margins:
        _ = margin.design  # Built once, and shared by the copies under other priors.
    modes = [margin.block.start for margin in margins]
    for turn in range(_FITS):
        current = system.under(replace(system.priors, learnt=pool.learnt())).margins
        optima = fit_alone(current, modes, _NEAR)
        moved = max(
            (abs(new.x - old) * np.sqrt(abs(np.diag(new.point.curvature)))).max()
            for new, old in zip(optima, modes, strict=True)
        )
        modes = [optimum.x for optimum in optima]
        if turn > 1 and (moved < _SETTLED or turn == _FITS - 1):
            break
        pool.linearise(current, optima)
        for _ in range(_SWEEPS):
            pool.sweep()
    started = tuple(map(Margin.starting_at, current, modes))
    return replace(system, priors=pool.priors(system.priors), margins=started)
