"""A model's priors, read from the densities that it will really use."""

import math
from collections import defaultdict
from collections.abc import Iterator

from bayespair.display.blocks import Block, Facts, Paragraph, Table, abridged
from bayespair.errors import some
from bayespair.model.distributions import Distribution
from bayespair.model.priors import GROUPS
from bayespair.model.specification import POOLING
from bayespair.model.system import System

_KINDS = {"season": "seasonal waves", "trend": "trend"}  # Listed apart from their group.


_HIERARCHY = (
    "Like terms of different series are normal about a common mean, and so are the pairs' copulas "
    "on Fisher's z scale. Cross lags shrink toward zero, with heavy tails that spare large ones. "
    "The means and spreads are estimated, and their uncertainty is in every interval."
)
_TIGHTER = " They pool more tightly than suits inference, which helps forecasts."


def _density(density: Distribution) -> str:
    words = f"{density.form.title()}({density.location:.3g}, {density.scale:.3g})"
    if density.form == "normal" and math.isfinite(density.lower):
        words += f" from {density.lower:.4g} to {density.upper:.4g}"
    return words


def _members(system: System) -> Iterator[tuple[str, str, Distribution]]:
    """Each parameter's name in ``Priors.terms``, its group and its density."""
    for margin in system.margins:
        block = margin.block
        members = zip(margin.parameters, block.labels, block.distributions, strict=True)
        for parameter, label, density in members:
            group = _KINDS.get(label.kind, GROUPS[parameter.group].words)
            yield parameter.key(label), group, density
    for pair, copula in system.copulas.items():
        block = system.dependence[pair]
        for label, density, own in zip(
            block.labels, block.distributions, copula.parameters, strict=True
        ):
            yield label.name, f"{copula.name} {own.name}", density


def of_priors(system: System, shrinking: bool, choosing: bool) -> list[Block]:
    """The flags say that the cross lags' scale, and the copulas, have yet to be settled."""
    if system.priors is None:
        return [Paragraph("Flat, so each pair's estimate is its maximum likelihood.")]
    if (name := system.regressors.specification.priors) in POOLING:
        return [Paragraph(_HIERARCHY + (_TIGHTER if name == "pooled" else ""))]
    groups: dict[str, dict[Distribution, None]] = defaultdict(dict)
    overridden: dict[Distribution, list[str]] = defaultdict(list)
    for name, group, density in _members(system):
        if name not in system.priors.terms:
            groups[group][density] = None
        elif group in ("covariates", "trend"):  # These were given in the user's own units.
            overridden[Distribution("normal", *system.priors.terms[name])].append(name)
        else:
            overridden[density] += [name] * (name not in overridden[density])
    rows = {group: some(list(map(_density, own)), 4) for group, own in groups.items()}
    if shrinking and "cross lags" in rows:
        rows["cross lags"] = "Normal about 0, with a scale that the fit estimates from the data"
    if choosing and system.priors.copula is None:
        rows["other copulas"] = "Normal about independence, within each family's range"
    for group in {"covariates", "trend"} & set(rows):
        rows[group] += " for one standard deviation" + ", or a level" * (group == "covariates")
    blocks: list[Block] = [Facts(list(rows.items()))] if rows else []
    if overridden:
        single = [(_density(density), some(names, 3)) for density, names in overridden.items()]
        blocks += abridged(Table(["prior", "terms"], single, "ll"), 20, "the priors' own terms")
    return [*blocks, Paragraph("Each has its mean and standard deviation, before any bounds.")]
