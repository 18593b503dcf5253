"""Run the manual's examples, and write what they show below them.

    python -m tests.manual [PAGE ...]

An example is a block of Python, or a shell block of `bayespair` commands. Those of a page share a
namespace and an empty folder. What one prints, its warnings and its last expression go into a
`text` block, and its last figure into docs/pictures. test_docs.py fails when these are stale.
Put `<!-- varies -->` on the line above an example whose output depends on the versions of PyMC
and ArviZ, or on the clock: it must still run, but its output is not compared.
"""

import ast
import io
import os
import re
import shlex
import sys
import tempfile
import textwrap
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.artist import Artist
from PIL import Image

import bayespair as bp
from bayespair.cli import main as command

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WIDTH = 88
EXAMPLE = re.compile(
    r"(?P<source>^(?P<varies><!-- varies -->\n\n?)?"
    r"```(?P<language>python\n|sh\n(?=bayespair ))(?P<code>.*?)^```\n)"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[(?P<caption>[^\n]*)\]\((?P<picture>(?:docs/)?pictures/[^)]+)\)\n)?",
    re.DOTALL | re.MULTILINE,
)
NUMBER = re.compile(r"(-?\d+\.\d+)")


def run_python(code, scope):
    """Execute a block, and show its last expression as a notebook would."""
    statements = ast.parse(code).body
    last = statements.pop().value if isinstance(statements[-1], ast.Expr) else ast.Constant(None)
    exec(compile(ast.Module(statements, []), "<example>", "exec"), scope)
    value = eval(compile(ast.unparse(last), "<example>", "eval"), scope)
    if value is not None and not isinstance(value, Artist):
        print(repr(value))


def run_commands(code):
    for line in code.replace("\\\n", " ").splitlines():
        if status := command(shlex.split(line, comments=True)[1:]):
            raise RuntimeError(f"Exit status {status}: {line}")


def show_warning(message, category, *_):
    print(textwrap.fill(f"{category.__name__}: {message}", WIDTH))


def run(example, scope):
    """What an example shows: its text, and its last figure if it drew any."""
    tables = "display.width", WIDTH, "display.max_columns", 30, "display.max_colwidth", 60
    with (
        redirect_stdout(io.StringIO()) as printed,
        warnings.catch_warnings(action="ignore"),
        pd.option_context(*tables),
        mock.patch.dict(os.environ, COLUMNS=str(WIDTH)),
    ):
        warnings.showwarning = show_warning
        warnings.simplefilter("always", bp.FitWarning)
        warnings.simplefilter("always", bp.DataWarning)
        if example["language"] == "python\n":
            run_python(example["code"], scope)
        else:
            run_commands(example["code"])
    figure = plt.gcf() if plt.get_fignums() else None
    plt.close("all")
    lines = printed.getvalue().rstrip().splitlines()
    return "".join(f"{line.rstrip()}\n" for line in lines), figure


def results(text):
    """Each example of a page, with its text and its figure."""
    plt.switch_backend("agg")
    scope = {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return [(example, *run(example, scope)) for example in EXAMPLE.finditer(text)]


def agree(shown, printed):
    """Whether two outputs are the same, but for spacing and for rounding in a last decimal."""
    ours, theirs = (NUMBER.split(text) for text in (shown, printed))
    if [part.split() for part in ours[::2]] != [part.split() for part in theirs[::2]]:
        return False
    return all(
        abs(float(one) - float(other)) < 1.5 * 10 ** -min(len(one.partition(".")[2]), 6)
        for one, other in zip(ours[1::2], theirs[1::2], strict=True)
    )


def save(figure, path):
    """With a palette, a picture takes a third of the space."""
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=110)
    path.parent.mkdir(exist_ok=True)
    Image.open(drawn).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(path)


def refresh(page):
    text, folder = page.read_text(), ROOT / "docs" / "pictures"
    found = results(text)
    for stale in folder.glob(f"{page.stem.lower()}-[0-9]*.png"):
        stale.unlink()
    blocks, pictures = [], 0
    for example, output, figure in found:
        block = example["source"] + (f"\n```text\n{output}```\n" if output else "")
        if figure:
            pictures += 1
            path = folder / f"{page.stem.lower()}-{pictures}.png"
            save(figure, path)
            caption = example["caption"] or "What the code above draws"
            block += f"\n![{caption}]({path.relative_to(page.parent).as_posix()})\n"
        blocks.append(block)
    page.write_text(EXAMPLE.sub(lambda _: blocks.pop(0), text))


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(page.name, flush=True)
        refresh(page)
