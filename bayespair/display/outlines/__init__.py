"""What is said of each object that users hold, as blocks for either renderer."""

from importlib import import_module

from bayespair.display.blocks import Block

# By the name of the class, so that printing one object does not import all the others.
_OUTLINES = {
    "Backtest": ("backtest", "of_backtest"),
    "Bootstrap": ("bootstrap", "of_bootstrap"),
    "Fit": ("fit", "of_fit"),
    "Forecast": ("forecast", "of_forecast"),
    "Model": ("model", "of_model"),
    "PairFit": ("fit", "of_pair"),
}


def outline(thing: object) -> list[Block]:
    for kind in type(thing).__mro__:
        if kind.__name__ in _OUTLINES:
            module, function = _OUTLINES[kind.__name__]
            return list(getattr(import_module(f"{__name__}.{module}"), function)(thing))
    raise TypeError(f"A {type(thing).__name__} has no printed form.")
