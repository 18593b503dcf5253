"""The library's messages in the command's terms: ``priors='weak'`` becomes ``--priors weak``."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from bayespair.errors import DataError, ModelError

_NAMES = (
    "at at_least at_most ballot chains checkpoint coding columns copula covariates cuts dayfirst "
    "decimal draws duplicates encoding equal freq header hold horizon inertia link margin max_gap "
    "max_order method missing na_values order pairs parameters predictors priors prob quantiles "
    "refits replications seasonal seed sep series shared_copula sheet start states target_accept "
    "time trend tune value weights where within"
)
_FLAGS = {name: name for name in _NAMES.split()} | {"executor": "workers"}
_PHRASES = {
    "fit.summary()": "--show summary",
    "fit.dependence()": "--show dependence",
    "fit.pairs": "--show pairs",
    "fit.warnings": "the warnings",
    "model.rows": "--show rows",
    "model.choices": "--show choices",
    "panel.kendall()": "--show tau",
    "backtest.scores": "--show scores",
    "backtest.differences()": "--show differences",
    "see .windows": "see --show windows",
    "in a DataFrame indexed by those times": "in a file with those times",
    " To open data, use bp.read.": "",
    " or a bp.Priors": "",
    "not a dict by pair": "not one for each",
    "Both cuts and quantiles": "Both --cuts and --quantiles",
    "Both states and cuts": "Both --states and --cuts",
    "Both states and quantiles": "Both --states and --quantiles",
    "auto compares": "--auto compares",
    "Raise draws or": "Draw more, raise",
}
_VALUE = r"""'[^']*'|"[^"]*"|\[[^]]*\]|\{[^}]*\}|-?\w+(?:\.\d+)?"""
_VERBS = "must|only applies|is given|gives|names|needs|is a number|, if not"
_PATTERN = re.compile(
    "|".join(
        [
            r"""(?<!\w)(?:'[^']*'|"[^"]*")(?!\w)""",  # The user's own text stays as it is.
            f"(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})",
            rf"(?<![^\s(])(?P<keyword>[a-z_]+)=(?P<value>{_VALUE})?",
            rf"(?:^|(?<=: ))(?P<subject>[a-z_]+)(?= ?(?:{_VERBS}))",
            r"(?<![^\s(])(?P<compound>[a-z]+_[a-z]+)(?![\w=]|\.\w)",
        ]
    )
)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _typed(name: str, value: str) -> str:
    """A keyword argument as it is typed on the command line."""
    if value == "False":
        return flag(f"no_{name}")
    if value in ("", "True", "[...]"):
        return flag(name)
    if value[0] in "[{":
        value = re.sub(r"[][{}'\"]", "", value).replace(": ", "=").replace(", ", ",")
    bare = value.strip("'\"")
    return (
        f"{flag(name)} {bare if re.fullmatch(r'[-A-Za-z0-9_.,=]+(?<![.,])', bare) else repr(bare)}"
    )


def translate(message: str, flags: Mapping[str, str] = _FLAGS) -> str:
    """``flags`` gives the option that stands for each Python argument.

    Examples
    --------
    >>> translate("Use priors='weak' or shared_copula=True, or pass cuts=[...].")
    'Use --priors weak or --shared-copula, or pass --cuts.'
    """

    def reword(found: re.Match[str]) -> str:
        if found["phrase"]:
            return _PHRASES[found["phrase"]]
        name = found["keyword"] or found["subject"] or found["compound"]
        return _typed(flags[name], found["value"] or "") if name in flags else found[0]

    # What follows a flag on the same line is already in the command's terms.
    parts = re.split(r"((?<!\S)--[a-z-]+ [^\s=]+=\S*)", message)
    parts[::2] = [_PATTERN.sub(reword, part) for part in parts[::2]]
    return "".join(parts)


@contextmanager
def renamed(**flags: str) -> Iterator[None]:
    """Where an argument's option has another name, as NUTS's ``draws`` has in a forecast."""
    try:
        yield
    except (DataError, ModelError) as error:
        error.args = (translate(str(error), flags),)
        raise
