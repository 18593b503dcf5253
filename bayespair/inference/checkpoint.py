"""A folder of finished pairs, from which an interrupted fit resumes."""

import hashlib
import json
import os
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from bayespair.base.version import __version__
from bayespair.errors import ModelError, warn
from bayespair.inference.pair import Mode
from bayespair.inference.sample import Sample
from bayespair.model.system import Component, System

_MANIFEST = "bayespair-checkpoint.json"
_CAUSES = {
    "version": "another version of bayespair",
    "data": "other data",
    "model": "another model",
    "settings": "another method, seed or sampler setting",
}


def _digest(*parts: object) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()


def _identity(system: System, settings: object) -> dict[str, str]:
    data, layout = system.regressors, system.layout
    margins = data.specification.margins, data.used, data.past.lags[1], data.exogenous
    distributions = [block.distributions for block in layout.blocks]
    return {
        "version": __version__,
        "data": _digest(system.panel.codes.astype(np.int64), system.panel.states),
        "model": _digest(*margins, system.copulas, layout.names, distributions),
        "settings": _digest(settings),
    }


@contextmanager
def _whole(path: Path) -> Iterator[BinaryIO]:
    """Write a file that appears under its name only once it is complete."""
    part = path.with_name(f"{path.stem}.{uuid.uuid4().hex}.part")
    try:
        with part.open("wb") as file:
            yield file
        part.replace(path)
    finally:
        part.unlink(missing_ok=True)


class Checkpoint:
    """One file for each component. ``seed`` is the first run's, if none is given."""

    def __init__(
        self, folder: str | os.PathLike[str], system: System, settings: object, seed: int
    ) -> None:
        if not isinstance(folder, str | os.PathLike) or not os.fspath(folder):
            raise ModelError(f"checkpoint must be the path of a folder, not {folder!r}.")
        self.folder, identity = Path(os.path.expanduser(folder)), _identity(system, settings)
        try:
            stored = self._manifest(identity | {"seed": seed})
        except OSError as error:
            raise ModelError(f"{folder} cannot serve as a checkpoint folder: {error}") from None
        for key, cause in _CAUSES.items():
            if stored.get(key) != identity[key]:
                raise ModelError(
                    f"The checkpoint in {folder} is from {cause}. Delete it, or use a new folder."
                )
        self.seed: int = stored["seed"]
        self._run, self._warned = _digest(identity, self.seed), False

    def _manifest(self, own: dict[str, Any]) -> dict[str, Any]:
        """What the folder says of its fit. An empty folder becomes this fit's."""
        path = self.folder / _MANIFEST
        self.folder.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            if any(file.suffix != ".part" for file in self.folder.iterdir()):
                raise ModelError(f"{self.folder} holds other files. Give checkpoint= a new folder.")
            with _whole(path) as file:
                file.write(json.dumps(own).encode())
        try:
            stored = json.loads(path.read_bytes())
        except ValueError:
            stored = None
        if not isinstance(stored, dict) or not isinstance(stored.get("seed"), int):
            raise ModelError(
                f"The checkpoint in {self.folder} is damaged. Delete it, or use a new folder."
            )
        return stored

    def _path(self, component: Component) -> Path:
        return self.folder / f"{'-'.join(map(str, component))}.npz"

    def _stamp(self, component: Component) -> str:
        """What marks a file as this component's in this fit, whatever it is called."""
        return _digest(self._run, [int(k) for k in component])

    def keep(self, component: Component, mode: Mode, sample: Sample | None) -> None:
        """Store a finished component. A full disk is no reason to lose the fit as well."""
        values = mode._asdict() | (sample._asdict() if sample else {})
        try:
            with _whole(self._path(component)) as file:
                np.savez(file, stamp=self._stamp(component), **values)
        except OSError as error:
            if not self._warned:
                self._warned = True
                warn(
                    f"Finished pairs cannot be kept in {self.folder}: {error}. The fit goes on, "
                    "but would have to redo them if it were interrupted.",
                    RuntimeWarning,
                )

    def find(self, component: Component) -> tuple[Mode, Sample | None] | None:
        """A finished component, or None if its file is absent, cut off or another's."""
        try:
            with self._path(component).open("rb") as file, np.lib.npyio.NpzFile(file) as stored:
                values: Any = {name: x if x.ndim else x.item() for name, x in stored.items()}
        except (OSError, ValueError, EOFError, AttributeError, zipfile.BadZipFile):
            return None
        if str(values.get("stamp")) != self._stamp(component):
            return None
        mode = Mode(*(values[name] for name in Mode._fields))
        return mode, Sample(*(values[n] for n in Sample._fields)) if "draws" in values else None
