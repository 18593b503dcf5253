"""Plots inside the page, drawn once for a desk and once for a phone."""

import io
import warnings
from base64 import b64encode
from collections.abc import Callable
from inspect import signature
from typing import Any, NamedTuple

import matplotlib.style

from bayespair.errors import FitWarning
from bayespair.plots.canvas import WIDTH, Sheet

PHONE = 3.7  # Inches: 355 CSS pixels, so that text keeps its size on a phone.
# The browser sets the text, so it has every script. A fixed salt makes the bytes repeatable.
_SVG = {
    "svg.fonttype": "none",
    "svg.hashsalt": "bayespair",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


class Picture(NamedTuple):
    description: str
    wide: str
    narrow: str


def _address(plot: Callable[..., Any], subject: Any, width: float) -> str:
    with matplotlib.style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # The page says these in its own words.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        sheet, stream = Sheet(width), io.BytesIO()
        single = "ax" in signature(plot).parameters
        plot(subject, **{"ax": sheet.add_subplot()} if single else {"figure": sheet})
        sheet.savefig(stream, format="svg", dpi=200, metadata=_NO_METADATA)
    return "data:image/svg+xml;base64," + b64encode(stream.getvalue()).decode()


def picture(plot: Callable[..., Any], subject: Any, description: str) -> Picture:
    return Picture(description, _address(plot, subject, WIDTH), _address(plot, subject, PHONE))
