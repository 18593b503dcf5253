"""The table of terms."""

from bayespair.model.terms.common import Common
from bayespair.model.terms.exogenous import Exogenous
from bayespair.model.terms.lags import Lags
from bayespair.model.terms.memory import Memory
from bayespair.model.terms.persistence import Inertia, Repeat
from bayespair.model.terms.scale import Scale
from bayespair.model.terms.term import Term
from bayespair.model.terms.thresholds import Thresholds
from bayespair.model.terms.units import UnitIntercept
from bayespair.model.terms.volatility import Volatility

#: In the order of their parameters, but that regressors are kept together after the thresholds.
TERMS: list[type[Term]] = [
    Thresholds,
    Lags,
    Exogenous,
    Memory,
    Common,
    Inertia,
    Repeat,
    Volatility,
    Scale,
    UnitIntercept,
]
#: Those that feed each copula's first parameter, beside its constant.
COPULA_TERMS: list[type[Term]] = []
