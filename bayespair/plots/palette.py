"""The colours of every plot: one ordered blue scale, and orange for what opposes it.

Lightness falls steadily along the scale, so its order survives colour blindness and grey print.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap, to_hex

_SCALE = colormaps["YlGnBu"]

BLUE, PALE_BLUE = to_hex(_SCALE(0.78)), "#c9dcf0"
ORANGE, PALE_ORANGE = "#b8500a", "#fbd9b5"
INK, GREY, RULE, BLANK = "#1c2430", "#66707d", "#d5d9df", "#f3f4f6"

CHANCE = LinearSegmentedColormap.from_list(
    "chance", ["white", *_SCALE(np.linspace(0.2, 0.92, 9)).tolist()]
)
SIGNED = LinearSegmentedColormap.from_list("signed", [ORANGE, "white", BLUE])

_MARKERS = "osD^vPX*"


def ordered(count: int) -> list[str]:
    """A colour for each of so many states, from low and light to high and dark."""
    return [to_hex(_SCALE(x)) for x in np.linspace(0.14, 0.92, count)]


def distinct(names: Iterable[Any]) -> dict[Any, dict[str, Any]]:
    """Styles for things that have no order. Shape tells them apart where colour cannot."""
    colours = [BLUE, ORANGE, to_hex(_SCALE(0.5)), GREY, "#8e4585", "#e9a23b", INK]
    return {
        name: {"color": colours[i % len(colours)], "marker": _MARKERS[i % len(_MARKERS)]}
        for i, name in enumerate(names)
    }
