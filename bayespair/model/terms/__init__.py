"""The table of terms."""

from bayespair.model.terms.exogenous import Exogenous, Scale
from bayespair.model.terms.lags import Lags
from bayespair.model.terms.levels import Inertia, Repeat, Thresholds, UnitIntercept
from bayespair.model.terms.summaries import Common, Memory, Volatility
from bayespair.model.terms.term import Term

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
