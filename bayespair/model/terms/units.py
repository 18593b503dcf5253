"""A normal intercept for each unit, such as a person or a country."""

from collections.abc import Iterator

import numpy as np

from bayespair.base.arrays import Array
from bayespair.model.past import Past
from bayespair.model.priors import Parameter
from bayespair.model.terms.term import Setting, Term


class UnitIntercept(Term):
    """A unit's own level in a series."""

    regressor = False
    varies_by_unit = True

    @classmethod
    def of(cls, setting: Setting) -> Iterator[Term]:
        if setting.options.intercepts:
            yield cls()

    @property
    def parameters(self) -> list[Parameter]:
        return [Parameter("unit_sd", "intercept", "unit_sd", role="unit sd", start=0.7)]

    def columns(self, past: Past) -> Array:
        return np.ones((1, len(past)))

    @property
    def words(self) -> str:
        return "the unit's intercept"
