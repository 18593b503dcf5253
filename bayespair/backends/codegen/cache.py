"""Generated code on disk. It is run, so it must be whole and out of other users' reach."""

import hashlib
import logging
import os
import pickletools
from contextlib import suppress
from functools import cache
from io import BytesIO
from pathlib import Path

import platformdirs

from bayespair.base.files import others_can_write, user_path, write_whole
from bayespair.base.fingerprint import fingerprint

#: Every file on which a kernel's text depends. A change to any of them leads to a new folder.
FORMULAS = (
    "backends/codegen/*.py",
    "backends/likelihood.py",
    "backends/quadrature.py",
    "backends/rectangle.py",
    "model/copulas/**/*.py",
    "model/dependence.py",
    "model/distributions.py",
    "model/graph.py",
    "model/links.py",
)
_KEY = fingerprint(*FORMULAS)


@cache
def is_trusted(folder: Path) -> bool:
    """Whether code may be run from this folder. If not, say once why every start is slow."""
    if others_can_write(folder):
        logging.getLogger("bayespair").warning(
            "Other users can write to %s or a folder above it, so bayespair keeps no compiled code "
            "there. To start faster, make it private, or name a private folder in BAYESPAIR_CACHE "
            "(and in NUMBA_CACHE_DIR, if that is set).",
            folder,
        )
        return False
    return True


def _folder() -> Path | None:
    root = user_path(os.environ.get("BAYESPAIR_CACHE") or platformdirs.user_cache_dir("bayespair"))
    with suppress(OSError):
        folder = root.resolve() / "kernels" / _KEY
        for level in reversed([folder, *folder.parents]):
            if not level.is_dir():
                level.mkdir(0o700, exist_ok=True)
        return folder if is_trusted(folder) else None
    return None


def _seal(name: str, source: bytes) -> bytes:
    """A first line that fits only this text under this name."""
    return b"# " + hashlib.sha256(f"{_KEY} {name} ".encode() + source).hexdigest().encode()


def load(name: str) -> tuple[str, Path] | None:
    """A kernel's source and its file, unless that is absent or is not as it was stored."""
    if (folder := _folder()) is None:
        return None
    path = folder / f"{name}.py"
    with suppress(OSError):
        seal, _, source = path.read_bytes().partition(b"\n")
        if seal == _seal(name, source) and not others_can_write(path):
            return source.decode(), path
        path.unlink()
    return None


def store(name: str, source: str) -> Path | None:
    """The file that now holds a kernel. With none, each process differentiates for itself."""
    if (folder := _folder()) is None:
        return None
    path, text = folder / f"{name}.py", source.encode()
    with suppress(OSError):
        write_whole(path, _seal(name, text) + b"\n" + text, private=True)
        return path
    return None


def drop_cut_pickles(folder: Path, pattern: str) -> None:
    """Delete those of Numba's index and data files that a crash or a full disk has cut short."""
    for path in folder.glob(f"{pattern}.nb[ic]"):
        with suppress(FileNotFoundError):
            content = BytesIO(path.read_bytes())
            try:
                for _ in range(2 if path.suffix == ".nbi" else 1):  # An index follows a version.
                    list(pickletools.genops(content))
            except ValueError:
                path.unlink()
