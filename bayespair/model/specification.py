"""A model's options, checked and put in one canonical form."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from bayespair.base.validation import flag, whole_number
from bayespair.errors import ModelError, one_of
from bayespair.model.copulas import COPULAS, Copula
from bayespair.model.links import LINKS
from bayespair.model.margins import MARGINS
from bayespair.panel.alignment import pair_numbers, series_number

Pair = tuple[int, int]
CODINGS = ("linear", "dummy", "mixed")
MAX_LAG = 10_000
MAX_PAIRS = 500_000


@dataclass(frozen=True)
class MarginOptions:
    lags: tuple[int, ...]
    coding: str
    link: str
    kind: str
    inertia: bool
    predictors: tuple[int, ...]

    @property
    def needs_last(self) -> bool:
        """Whether the last state matters apart from any lag term."""
        return self.inertia or bool(MARGINS[self.kind].parameters)


def ordered(pair: Pair) -> Pair:
    return min(pair), max(pair)


def _by_series(names: Sequence[str], value: Any, default: Any) -> list[Any]:
    if not isinstance(value, Mapping):
        return [value] * len(names)
    given = {series_number(names, name): item for name, item in value.items()}
    return [given.get(k, default) for k in range(len(names))]


def _lags(order: Any) -> tuple[int, ...]:
    if isinstance(order, Iterable) and not isinstance(order, str):
        return tuple(sorted({whole_number("Each lag in order", lag, 1, MAX_LAG) for lag in order}))
    return tuple(range(1, whole_number("order", order, 0, MAX_LAG) + 1))


def _predictors(names: Sequence[str], own: int, chosen: Any) -> tuple[int, ...]:
    if chosen is None:
        return tuple(range(len(names)))
    if isinstance(chosen, str) or not isinstance(chosen, Iterable):
        one_of("predictors", chosen, ["own", *names])
        return (own,) if chosen == "own" else (series_number(names, chosen),)
    return tuple(sorted({series_number(names, name) for name in chosen}))


def margin_options(
    names: Sequence[str],
    order: Any,
    coding: Any,
    link: Any,
    margin: Any,
    inertia: Any,
    predictors: Any,
) -> tuple[MarginOptions, ...]:
    """Each series' options. Any argument may be a dict by series."""
    given = (order, 1), (coding, "linear"), (link, "logit"), (margin, "ar"), (inertia, False)
    columns = [_by_series(names, value, default) for value, default in (*given, (predictors, None))]
    options = []
    for k, (order, coding, link, margin, inertia, chosen) in enumerate(zip(*columns, strict=True)):
        one_of("coding", coding, CODINGS)
        one_of("link", link, LINKS)
        one_of("margin", margin, MARGINS)
        inertia, chosen = flag("inertia", inertia), _predictors(names, k, chosen)
        options.append(MarginOptions(_lags(order), coding, link, margin, inertia, chosen))
    return tuple(options)


def _candidates(copula: Any) -> tuple[Copula, ...]:
    if isinstance(copula, str) or not isinstance(copula, Iterable):
        one_of("copula", copula, [*COPULAS, "auto"])
        return tuple(COPULAS.values()) if copula == "auto" else (COPULAS[copula],)
    found = tuple(dict.fromkeys(each for name in copula for each in _candidates(name)))
    if not found:
        raise ModelError("copula is an empty list. Name at least one family to choose from.")
    return found


def copula_candidates(
    names: Sequence[str], copula: Any, pairs: Any, shared: bool
) -> dict[Pair, tuple[Copula, ...]]:
    """The pairs to fit, in column order, each with the copulas that it may take."""
    if pairs is None:
        if (count := len(names) * (len(names) - 1) // 2) > MAX_PAIRS:
            raise ModelError(f"{count:,} pairs are over the limit of {MAX_PAIRS:,}. Set pairs=.")
        chosen = list(combinations(range(len(names)), 2))
    elif isinstance(pairs, Iterable) and not isinstance(pairs, str):
        chosen = sorted({ordered(pair_numbers(names, pair)) for pair in pairs})
    else:
        raise ModelError(f"pairs must be a list such as [{tuple(names[:2])}], not {pairs!r}.")
    if not isinstance(copula, Mapping):
        return dict.fromkeys(chosen, _candidates(copula))
    if shared:
        raise ModelError("shared_copula=True needs one family for all pairs, not a dict by pair.")

    table = dict.fromkeys(chosen, _candidates(copula.get("default", "frank")))
    seen = set()
    for key, value in copula.items():
        if key == "default":
            continue
        given = pair_numbers(names, key)
        pair = ordered(given)
        if pair in seen:
            raise ModelError(f"copula names the pair {key!r} twice, once in each order.")
        if pair not in table:
            raise ModelError(f"copula names the pair {key!r}, which pairs= leaves out.")
        seen.add(pair)
        table[pair] = tuple(c if given == pair else c.swapped() for c in _candidates(value))
    return table
