"""Every public call explains each argument and what it returns, and each method has a source."""

import inspect
import re
from functools import cached_property
from itertools import pairwise

import pytest

import bayespair as bp
from bayespair.api.bootstrap import Bootstrap
from bayespair.api.pairs import PairFit

MADE_FOR_USERS = bp.Fit, bp.Forecast, bp.Backtest, Bootstrap, PairFit
# The calls that implement a published method, and so must name its authors and year.
METHODS = {
    "Backtest.differences",
    "Fit.bootstrap",
    "Fit.check",
    "Fit.forecast",
    "Fit.helps_predict",
    "Fit.impute",
    "Fit.prior_sensitivity",
    "Fit.proportional_odds",
    "Fit.residuals",
    "Fit.response",
    "Model",
    "Model.fit",
    "Model.select_order",
    "Panel.kendall",
    "auto",
    "backtest",
    "compare",
    "datasets.gaussian_design",
    "datasets.gumbel_design",
}
SOURCE = re.compile(r"[A-Z][a-z]+,? \(?(19|20)\d\d\)")


def public_names():
    for module, prefix in ((bp, ""), (bp.datasets, "datasets."), (bp.plot, "plot.")):
        yield from ((prefix + name, getattr(module, name)) for name in module.__all__)
    yield from ((kind.__name__, kind) for kind in (Bootstrap, PairFit))
    for kind in (bp.Panel, bp.Model, bp.Priors, *MADE_FOR_USERS):
        for name, member in inspect.getmembers(kind):
            called = inspect.isroutine(member) or isinstance(member, property | cached_property)
            if called and not name.startswith("_"):
                yield f"{kind.__name__}.{name}", member


PUBLIC = dict(public_names())


def sections(docstring):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def explained(section):
    """The names that head an entry with indented text below it."""
    for line, below in pairwise(section.splitlines()):
        if line[:1].strip() and below.startswith(" "):
            yield from (name.strip(" *\\") for name in line.partition(" :")[0].split(","))


def faults(thing):
    docstring = inspect.getdoc(thing)
    if not docstring:
        return ["no docstring"]
    is_class = inspect.isclass(thing)
    is_error = is_class and issubclass(thing, Exception)
    if is_error or thing in MADE_FOR_USERS or not callable(thing):
        return []
    signature, parts = inspect.signature(thing), sections(docstring)
    taken = set(signature.parameters) - {"self"}
    told = set(explained(parts.get("Parameters", "")))
    found = [f"{name} is not explained" for name in sorted(taken - told)]
    if not any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values()):
        found += [f"{name} is not an argument" for name in sorted(told - taken)]
    returns = not is_class and signature.return_annotation not in (None, "None")
    if returns and not any(explained(parts.get("Returns", ""))):
        found.append("what it returns is not explained")
    return found


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_call_has_a_full_docstring(name):
    assert faults(PUBLIC[name]) == []


@pytest.mark.parametrize("name", sorted(METHODS))
def test_a_method_names_its_source(name):
    assert SOURCE.search(" ".join(inspect.getdoc(PUBLIC[name]).split()))


def test_gaps_in_a_docstring_are_found():
    def partly(first, second, third) -> int:
        """A summary.

        Parameters
        ----------
        first, gone : int
            Explained.
        second : int
        """

    assert faults(partly) == [
        "second is not explained",
        "third is not explained",
        "gone is not an argument",
        "what it returns is not explained",
    ]
