"""A normal intercept for each unit, such as a person or a country."""

from collections.abc import Iterator

from bayespair.model.past import Past
from bayespair.model.priors import Parameter
from bayespair.model.terms.term import Setting, Term


class UnitIntercept(Term):
    """Its one parameter is the intercepts' standard deviation.

    It has no column: a likelihood integrates the intercepts out, and a path carries its own.
    """

    regressor = False

    @classmethod
    def of(cls, setting: Setting) -> Iterator[Term]:
        if setting.options.intercepts:
            yield cls()

    @property
    def parameters(self) -> list[Parameter]:
        return [Parameter("unit_sd", "intercept", "unit_sd", role="unit sd", start=0.7)]

    def columns(self, past: Past) -> None:
        return None

    @property
    def words(self) -> str:
        return "the unit's intercept"
