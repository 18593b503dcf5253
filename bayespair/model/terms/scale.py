"""Covariates that widen or narrow a series' distribution, which relaxes proportional odds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from bayespair.base.arrays import Array
from bayespair.errors import some
from bayespair.model.edge import SCALE
from bayespair.model.past import Past
from bayespair.model.priors import Parameter
from bayespair.model.terms.exogenous import Exogenous
from bayespair.model.terms.term import Change, Rows, Setting, Term


@dataclass(frozen=True, eq=False)
class Scale(Exogenous):
    """The predictor is divided by ``exp(coefficient * x)``, as in ``clm`` of R's ordinal.

    The columns are not centred, so the other parameters describe a row in which they are zero.
    """

    feeds = SCALE

    @classmethod
    def of(cls, setting: Setting) -> Iterator[Term]:
        name, table = setting.panel.names[setting.series], setting.covariates.columns
        places = tuple(
            place
            for place, column in enumerate(table)
            if column.owner in (None, name) and column.source in setting.options.scale
        )
        if places:
            yield cls(name, table, places)

    @property
    def parameters(self) -> list[Parameter]:
        return [
            Parameter("scale", x.term, "scale", role=f"scale {x.term}", measured=x.measured)
            for x in self.entries
        ]

    def adapted(self, rows: Rows) -> Term:
        # A constant column is left out here too, but the predictor's term reports it.
        return replace(super().adapted(rows), constant=())  # type: ignore[type-var]

    def changes(self, past: Past, scales: Array) -> Iterator[Change]:
        """None of its own: the predictor's term moves the same covariates, and this reads them."""
        return iter(())

    @property
    def words(self) -> str:
        return some([column.term for column in self.entries])
