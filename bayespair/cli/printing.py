"""A result as a table for people, or as CSV or JSON for programs."""

import json
import math
import os
import shutil
import sys
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from bayespair.cli import streams
from bayespair.cli.wording import translate
from bayespair.display.blocks import (
    Block,
    Bullets,
    Facts,
    Heading,
    Paragraph,
    frame_table,
    time_labels,
)
from bayespair.readers import write_csv

_REDIRECTED_WIDTH = 80


def _reworded(block: Block) -> Block:
    if isinstance(block, Paragraph):
        return Paragraph(translate(block.text))
    if isinstance(block, Bullets):
        return block._replace(items=[translate(item) for item in block.items])
    if isinstance(block, Facts):
        return Facts([(name, translate(value)) for name, value in block.rows])
    return block


def account(blocks: Sequence[Block]) -> None:
    """Print blocks. Their warnings have gone to standard error, so only a reminder is left."""
    from bayespair.display import terminal

    kept: list[Block] = []
    warned = False
    for block in blocks:
        if isinstance(block, Bullets) and block.alarming:
            kept.pop()  # Their heading.
            warned = True
        else:
            kept.append(_reworded(block))
    kept += [Paragraph("Mind the warnings, which went to standard error.")] * warned
    seen = sys.stdout.isatty()
    styled = seen and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    width = shutil.get_terminal_size((_REDIRECTED_WIDTH, 25)).columns
    streams.result(terminal.render(kept, width, styled) + "\n")


def _json_value(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    return None if pd.isna(value) is True else str(value)


def _json(frame: pd.DataFrame) -> str:
    columns = [
        time_labels(values) if values.dtype.kind == "M" else map(_json_value, values)
        for _, values in frame.items()
    ]
    names = list(map(str, frame.columns))
    rows = (dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True))
    return "[" + ",\n ".join(json.dumps(row, allow_nan=False) for row in rows) + "]\n"


def table(frame: pd.DataFrame, format: str, title: str, note: str = "", keys: int = 1) -> None:
    """Print every row of a frame, without its index. ``keys`` columns name a row."""
    frame = frame.reset_index(drop=True)
    if format == "csv":
        streams.result(write_csv(frame, index=False), as_file=True)
    elif format == "json":
        streams.result(_json(frame))
    else:
        body = frame_table(frame, keys) if len(frame) else Paragraph("There is nothing to list.")
        account([Heading(title), *([Paragraph(note)] if note else []), body])
