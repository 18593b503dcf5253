"""The table of copulas: every family, with its rotations."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.copulas.archimedean import BB1, Clayton, Frank, Gumbel, Joe
from bayespair.model.copulas.family import CopulaParameter, Family, Independence
from bayespair.model.copulas.gaussian import Gaussian

FAMILIES: dict[str, Family] = {
    "independence": Independence(),
    "frank": Frank(),
    "gaussian": Gaussian(),
    "gumbel": Gumbel(),
    "clayton": Clayton(),
    "joe": Joe(),
    "bb1": BB1(),
}

# A rotation reflects the first variable, both, or the second.
_REFLECTIONS = {0: (1.0, 1.0), 90: (-1.0, 1.0), 180: (-1.0, -1.0), 270: (1.0, -1.0)}


@dataclass(frozen=True)
class Copula:
    """A family under a rotation, which changes the dependence and not the parameters."""

    base: str
    rotation: int = 0

    @property
    def name(self) -> str:
        return f"{self.base}{self.rotation or ''}"

    @property
    def family(self) -> Family:
        return FAMILIES[self.base]

    @property
    def parameters(self) -> tuple[CopulaParameter, ...]:
        return self.family.parameters

    @property
    def direction(self) -> int:
        """The only sign of dependence that it can take, or 0 if it takes both."""
        return int(self.reflections(2).prod()) if self.family.rotates else 0

    def reflections(self, dimension: int) -> Array:
        """-1 for each variable that the rotation reflects, else +1."""
        return np.resize(_REFLECTIONS[self.rotation], dimension)

    def swapped(self) -> "Copula":
        """The same dependence with the two series in the other order."""
        return Copula(self.base, -self.rotation % 360)

    def mirrored(self) -> "Copula":
        """The same family with the opposite sign of dependence."""
        return Copula(self.base, {0: 90, 90: 0, 180: 270, 270: 180}[self.rotation])

    def fisher_z(self, theta: Array) -> Array:
        """For one-parameter families: the common scale of dependence."""
        return (self.direction or 1) * self.family.fisher_z(theta)

    def at_fisher_z(self, z: Array) -> Array:
        """The one parameter with this dependence or the nearest to it, on a new first axis."""
        return np.asarray(np.interp((self.direction or 1) * z, *_fisher_table(self.base)))[None]

    def tau(self, theta: Array) -> Array:
        return self.reflections(2).prod() * self.family.tau(theta)

    def tails(self, theta: Array) -> tuple[Array, Array]:
        """Tail dependence in the corners where the first series is low, and where it is high."""
        lower, upper = self.family.tails(theta)
        return (upper, lower) if self.reflections(2)[0] < 0 else (lower, upper)

    def extends(self, theta: Array) -> Array:
        return self.family.extends(theta) & (self.direction >= 0)

    def sample(self, theta: Array, dimension: int, rng: np.random.Generator) -> Array:
        u = self.family.sample(theta, dimension, rng)
        return np.where(self.reflections(dimension)[:, None] < 0, 1 - u, u)

    def has_full_likelihood(self, dimension: int, shared: bool) -> bool:
        """Whether the rectangle of all series at once can be computed."""
        if dimension == 2 or not self.parameters:
            return True
        return dimension == 3 if self.family.normal else shared and self.direction >= 0


def tau_of_fisher_z(z: Array) -> Array:
    return 2 / np.pi * np.arcsin(np.tanh(z))


@cache
def _fisher_table(base: str) -> tuple[Array, Array]:
    """Even steps in Fisher's z over a family's range, and the parameter at each."""
    family, (parameter,) = FAMILIES[base], FAMILIES[base].parameters
    theta = np.linspace(parameter.lower, parameter.upper, 20_001)
    for _ in range(2):
        z = family.fisher_z(theta)
        theta = np.interp(np.linspace(z[0], z[-1], len(z)), z, theta)
    return family.fisher_z(theta), theta


COPULAS = {
    copula.name: copula
    for base, family in FAMILIES.items()
    for copula in (Copula(base, angle) for angle in (_REFLECTIONS if family.rotates else [0]))
}
INDEPENDENCE, GAUSSIAN = COPULAS["independence"], COPULAS["gaussian"]
#: Cheap to fit and free in sign, so it tells which rotations are worth trying.
SIGN_PROBE = COPULAS["frank"]
