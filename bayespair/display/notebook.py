"""Blocks as HTML for a notebook.

No colour of text or background is set, so a light and a dark theme both keep their own. Styles are
inline, because a notebook that is not trusted loses its style sheets.
"""

from collections.abc import Sequence
from html import escape

from bayespair.display.blocks import Block, Bullets, Facts, Heading, Paragraph, Table
from bayespair.panel import printable

_SIDES = {"l": "text-align:left", "r": "text-align:right;white-space:nowrap"}
_ALARM = ' style="border-left:4px solid #e69f00;padding-left:2em"'


def _safe(words: str) -> str:
    return escape(printable(words))


def _cell(tag: str, words: str, side: str = "l") -> str:
    return f'<{tag} style="{_SIDES[side]};padding:0.25em 0.5em">{_safe(words)}</{tag}>'


def _row(tag: str, cells: Sequence[str], align: str) -> str:
    return f"<tr>{''.join(_cell(tag, *each) for each in zip(cells, align, strict=True))}</tr>"


def _table(content: str) -> str:
    return f'<div style="overflow-x:auto"><table style="margin-left:0">{content}</table></div>'


def _block(block: Block) -> str:
    match block:
        case Heading(words):
            return f'<p style="margin:1em 0 0.3em"><strong>{_safe(words)}</strong></p>'
        case Paragraph(words):
            return f'<p style="max-width:55em;margin:0.3em 0">{_safe(words)}</p>'
        case Bullets(items, alarming):
            entries = "".join(f"<li>{_safe(item)}</li>" for item in items)
            return f"<ul{_ALARM * alarming}>{entries}</ul>"
        case Facts(facts):
            return _table("".join(f"<tr>{_cell('th', k)}{_cell('td', v)}</tr>" for k, v in facts))
        case Table(header, rows, align):
            body = "".join(_row("td", row, align) for row in rows)
            return _table(f"<thead>{_row('th', header, align)}</thead><tbody>{body}</tbody>")


def render(blocks: Sequence[Block]) -> str:
    # These classes keep a notebook from typesetting what lies between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_block, blocks))}</div>'
