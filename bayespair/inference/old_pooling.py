"""Priors under which the series borrow from each other, estimated from the margins alone.

Terms that play the same role in every series, such as the first own lag or one seasonal wave,
form a group with a common mean and spread. Cross lags shrink toward zero.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from bayespair.base.arrays import Array
from bayespair.inference.evidence import best_tightness, log_evidence
from bayespair.inference.newton import Optimum
from bayespair.inference.pair import fit_alone
from bayespair.model.links import LINKS
from bayespair.model.margin import Margin
from bayespair.model.priors import Priors
from bayespair.model.regressors import Regressors

_ROUNDS, _SETTLED = 6, 0.3  # Stop when a round changes the log evidence by less than this.
_SPREAD = 0.5  # A group's spread in logits before any data, with the weight of one series.
_MEAN_SCALES = {"first": 10.0, "other": 1.5}  # The prior scale of a group's mean.
_SKEW = 0.75  # A gamma prior's spread is at most this share of its mean, so it vanishes at zero.


class Group(NamedTuple):
    mean: float
    spread: float
    doubt: float = 0.0  # The variance of the mean.


class Pooled(NamedTuple):
    """``evidence`` is the margins' log marginal likelihood, with the groups' means integrated."""

    priors: Priors
    evidence: float
    groups: dict[Hashable, Group]
    tightness: float
    estimates: dict[str, float]  # Working parameters by name, to start a related model from.


def _roles(margin: Margin) -> list[Hashable]:
    return [parameter.role for parameter in margin.parameters]


def _mean_scale(role: Hashable) -> float:
    first = role == "gaps" or str(role).partition("=")[0] == "own L1"
    return _MEAN_SCALES["first" if first else "other"]


def _priors(
    margins: Sequence[Margin], groups: dict[Hashable, Group], tightness: float, final: bool
) -> Priors:
    """While pooling, priors are given the groups' means. The final ones add the doubt in them."""
    settings = {}
    for role, (mean, spread, doubt) in groups.items():
        scale = float(np.sqrt(spread**2 + final * doubt))
        settings[role] = mean, min(scale, _SKEW * mean) if (role in ("gaps", "inertia")) else scale
    terms = {
        label.name: settings[role]
        for margin in margins
        for label, role in zip(margin.block.labels, _roles(margin), strict=True)
        if role in settings and role not in ("gaps", "inertia")
    }
    gaps, inertia = settings.get("gaps"), settings.get("inertia")
    return Priors(gaps=gaps, inertia=inertia, cross_lags=(0, tightness), lag_decay=1.0, terms=terms)


def _update(
    margins: Sequence[Margin], optima: Sequence[Optimum], unit: float
) -> tuple[dict[Hashable, Group], float]:
    """Each group's mean and spread, and what integrating over the means costs in log evidence."""
    by_margin = [_roles(margin) for margin in margins]
    roles = list(dict.fromkeys(role for own in by_margin for role in own if role is not None))
    wide = (unit * np.array([_mean_scale(role) for role in roles])) ** -2.0
    information, pull = np.diag(wide), np.zeros(len(roles))
    members, values, variances, informed = [], [], [], []
    for margin, optimum, own in zip(margins, optima, by_margin, strict=True):
        member = np.array([[role == other for other in roles] for role in own], dtype=float)
        covariance = np.linalg.pinv(optimum.point.curvature, hermitian=True)
        _, gradient, precision = margin.block.prior.evaluate(optimum.x)
        # With its prior taken out, a margin is a normal observation of its groups' means.
        weighted = member.T * precision
        own_information = weighted @ member - weighted @ covariance @ weighted.T
        target = optimum.x + gradient / np.maximum(precision, 1e-12)
        information += own_information
        pull += (weighted - weighted @ covariance * precision) @ target - member.T @ gradient
        members.append(member)
        values.append(optimum.x)
        variances.append(abs(np.diag(covariance)))
        informed.append(np.clip(1 - variances[-1] * precision, 0, 1))

    doubt = np.linalg.pinv(information, hermitian=True)
    means, x, variance, share = doubt @ pull, *map(np.concatenate, (values, variances, informed))
    groups = {}
    for i, (role, inside) in enumerate(zip(roles, np.vstack(members).T > 0, strict=True)):
        own = x[inside]
        if role in ("gaps", "inertia"):  # A gamma's mean lies above its mode.
            own = own + variance[inside] / own
            means[i] = own.mean()
        squares = ((own - means[i]) ** 2).sum() + (unit * _SPREAD) ** 2
        spread = np.sqrt(squares / max(share[inside].sum(), 1.0))
        groups[role] = Group(float(means[i]), float(spread), float(abs(doubt[i, i])))
    cost = wide @ means**2 + np.linalg.slogdet(information)[1] - np.log(wide).sum()
    return groups, float(cost / 2)


def _start(margin: Margin, estimates: dict[str, float]) -> Array:
    block = margin.block
    return np.array(
        [estimates.get(x.name, y) for x, y in zip(block.labels, block.start, strict=True)]
    )


def pool(data: Regressors, related: Pooled | None = None) -> Pooled:
    """Estimate the priors by turns: fit the margins, then update the groups from them."""
    series = range(len(data.terms))
    unit = float(np.mean([LINKS[options.link].unit for options in data.specification.margins]))
    margins = [Margin(data, k, Priors()) for k in series]
    groups: dict[Hashable, Group] = {}
    tightness, estimates = (related.tightness, related.estimates) if related else (0.3, {})
    evidence = -np.inf
    for turn in range(_ROUNDS):
        priors = _priors(margins, groups, tightness, final=False)
        margins = [margin.under(priors) for margin in margins]
        optima = [fit_alone(margin, _start(margin, estimates)) for margin in margins]
        estimates = {
            label.name: value
            for margin, optimum in zip(margins, optima, strict=True)
            for label, value in zip(margin.block.labels, optimum.x, strict=True)
        }
        groups, cost = _update(margins, optima, unit)
        tightness = best_tightness(margins, optima, tightness)
        previous, evidence = evidence, sum(map(log_evidence, optima)) - cost
        if turn > 1 and abs(evidence - previous) < _SETTLED:
            break
    return Pooled(_priors(margins, groups, tightness, True), evidence, groups, tightness, estimates)
