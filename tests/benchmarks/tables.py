"""Write a benchmark's table into the manual, between its markers."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("BAYESPAIR_DATA", ROOT.parent / "shared" / "data"))


def markdown(frame):
    def line(cells):
        texts = (f"{x:.3g}" if isinstance(x, float) else str(x) for x in cells)
        return "| " + " | ".join(text.replace("|", r"\|") for text in texts) + " |"

    rows = frame.itertuples(index=False)
    return "\n".join([line(frame.columns), line(["---"] * frame.shape[1]), *map(line, rows)])


def write_text(page, name, text):
    print(f"\n{name}\n{text}", flush=True)
    path = ROOT / "docs" / page
    block = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
    content, count = block.subn(lambda m: f"{m[1]}{text}\n{m[2]}", path.read_text())
    if count != 1:
        raise LookupError(f"{page} has no markers for {name}.")
    path.write_text(content)


def write_table(page, name, frame):
    write_text(page, name, markdown(frame))


def machine():
    versions = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie", "numpy"))
    cores = f"{os.cpu_count()} {platform.machine()} cores"
    return f"{cores}, Python {platform.python_version()}, {versions}"
