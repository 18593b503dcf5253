"""Tables, plots and the report."""


def text(thing: object) -> str:
    return object.__repr__(thing)


def html(thing: object) -> str:
    return type(thing).__name__
