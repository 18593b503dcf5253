"""Blocks as text for a terminal."""

import io
import shutil
from collections.abc import Iterator, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from bayespair.display.blocks import Block, Bullets, Facts, Heading, Paragraph, Table
from bayespair.panel import printable

_GAP = 2
_WIDEST_PROSE = 100
_SHORT = 16  # A column no wider than this never wraps.
_LONGEST_WORD = 24  # A longer one may be folded, to keep a table on the screen.


def _text(words: str, style: str = "") -> Text:
    # Rich finds no markup or emoji codes in a Text, as it would in a string.
    return Text(printable(words), style, overflow="fold")


def _extents(table: Table) -> tuple[list[int], list[int]]:
    """The least width of each column, and the width at which nothing in it wraps."""
    least, full = [], []
    for side, *cells in zip(table.align, table.header, *table.rows, strict=True):
        texts = [printable(text) for text in set(cells)]
        full.append(max(1, *map(cell_len, texts)))
        word = max((cell_len(word) for text in texts for word in text.split()), default=1)
        fixed = side == "r" or full[-1] <= _SHORT
        least.append(full[-1] if fixed else min(max(word, _SHORT), _LONGEST_WORD))
    return least, full


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _pieces(table: Table, width: int) -> Iterator[dict[int, int]]:
    """The width of each column in each piece. A table that cannot fit continues below."""
    least, full = _extents(table)
    keys = list(range(min(table.keys, len(least))))
    pieces = [keys.copy()]
    for k in range(len(keys), len(least)):
        if pieces[-1] != keys and _span([least[i] for i in (*pieces[-1], k)]) > width:
            pieces.append(keys.copy())
        pieces[-1].append(k)
    for piece in pieces:
        widths = {k: min(full[k], max(width, least[k])) for k in piece}
        for _ in range(_span(list(widths.values())) - width):
            if loose := [k for k in piece if widths[k] > least[k]]:
                widths[max(loose, key=widths.__getitem__)] -= 1
        yield widths


def _print_table(console: Console, table: Table, width: int) -> None:
    for i, widths in enumerate(_pieces(table, width)):
        grid = Grid.grid(padding=(0, _GAP, 0, 0))
        for k, size in widths.items():
            grid.add_column(width=size, justify="right" if table.align[k] == "r" else "left")
        grid.add_row(*(_text(table.header[k], "bold") for k in widths))
        grid.add_row(*(_text("-" * size, "dim") for size in widths.values()))
        for row in table.rows:
            grid.add_row(*(_text(row[k]) for k in widths))
        console.line(bool(i))
        console.print(grid)


def _print_beside(console: Console, rows: Sequence[tuple[Text, str]], gap: int, width: int) -> None:
    """Each text wrapped to the right of its mark."""
    grid = Grid.grid(padding=(0, gap, 0, 0))
    marks = min(max(mark.cell_len for mark, _ in rows), width // 3)
    grid.add_column(width=marks)
    grid.add_column(width=width - marks - gap)
    for mark, words in rows:
        grid.add_row(mark, _text(words))
    console.print(grid)


def render(blocks: Sequence[Block], width: int | None = None, styled: bool = False) -> str:
    """``width`` is by default the terminal's. Only ``styled`` text has escape codes."""
    width = max(width or shutil.get_terminal_size().columns, 40)
    prose, out = min(width, _WIDEST_PROSE), io.StringIO()
    # Widths are settled here, so the console is made too wide ever to cut a number short.
    console = Console(
        file=out,
        width=100_000,
        height=25,
        force_terminal=styled,
        force_jupyter=False,
        legacy_windows=False,
        color_system="standard" if styled else None,
    )
    for before, block in zip([None, *blocks], blocks, strict=False):
        if before is not None and (isinstance(block, Heading) or not isinstance(before, Heading)):
            console.line()
        match block:
            case Heading(words):
                console.print(_text(words, "bold underline"), width=prose)
            case Paragraph(words):
                console.print(_text(words), width=prose)
            case Bullets(items, alarming):
                mark = _text("!", "bold yellow") if alarming else _text("-")
                _print_beside(console, [(mark, item) for item in items], 1, prose)
            case Facts(rows):
                _print_beside(console, [(_text(k, "bold"), v) for k, v in rows], _GAP, prose)
            case Table():
                _print_table(console, block, width)
    return "\n".join(line.rstrip() for line in out.getvalue().splitlines())
