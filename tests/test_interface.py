"""The public names and signatures are a promise. A line of interface.txt may only gain arguments
with defaults; new lines may be added; none may go."""

import inspect
from dataclasses import fields, is_dataclass
from functools import cached_property
from pathlib import Path

from cyclopts import App

import bayespair as bp
from bayespair.cli import commands as command_module


def call(name, function):
    signature = inspect.signature(function)
    kept = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    text = str(signature.replace(parameters=kept, return_annotation=signature.empty))
    return name + text.replace(repr(bp.auto), "auto")


def members(thing):
    kind = type(thing)
    own = [f.name for f in fields(thing)] if is_dataclass(thing) else getattr(thing, "__dict__", {})
    for name in sorted(n for n in {*dir(kind), *own} if not n.startswith("_")):
        member = getattr(kind, name, None)
        method = callable(member) and not isinstance(member, property | cached_property)
        yield call(f"{kind.__name__}.{name}", member) if method else f"{kind.__name__}.{name}"


def interface():
    made_for_users = "Fit", "Forecast", "Backtest"
    for module, prefix in ((bp, ""), (bp.datasets, "datasets."), (bp.plot, "plot.")):
        for name in sorted(module.__all__):
            value = getattr(module, name)
            if isinstance(value, type) and issubclass(value, Exception):
                yield f"{name} is a {value.__base__.__name__}"
            else:
                called = callable(value) and name not in made_for_users
                yield call(prefix + name, value) if called else prefix + name
    panel = bp.datasets.gaussian_design(200, seed=1)
    fit = bp.Model(panel).fit()
    forecast, tested = fit.forecast(1, draws=10), bp.backtest(panel, bp.Model, refits=1, draws=2)
    held = [panel, bp.Priors(), fit.model, fit, fit.pairs["a", "b"], forecast, forecast.coupling]
    for thing in [*held, tested, fit.bootstrap(2, seed=1)]:
        yield from members(thing)
    yield from commands()


def commands():
    (app,) = [value for value in vars(command_module).values() if isinstance(value, App)]
    for name in sorted(name for name in app if not name.startswith("-")):
        arguments = app[name].assemble_argument_collection(default_parameter=app.default_parameter)
        flags = {flag for a in arguments if not a.children for flag in a.names if flag[0] == "-"}
        yield from (f"bayespair {name} {flag}" for flag in sorted(flags))


def test_the_public_interface_is_as_promised():
    assert list(interface()) == Path(__file__).with_name("interface.txt").read_text().splitlines()
