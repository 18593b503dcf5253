"""A folder of finished pairs, from which an interrupted fit resumes."""

import hashlib
import json
import os
import zipfile
from pathlib import Path

import numpy as np

from bayespair.errors import ModelError
from bayespair.inference.pair import Mode
from bayespair.inference.sample import Sample
from bayespair.likelihood.system import System, Unit

_MANIFEST = "bayespair-checkpoint.json"


def _digest(*parts: object) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()


def _identity(system: System, settings: object) -> dict[str, str]:
    data = system.regressors
    densities = [block.densities for block in system.layout.blocks]
    return {
        "data": _digest(system.panel._codes.astype(int), system.panel.states),
        "model": _digest(
            data.options, data.used, data.max_gap, data.exogenous, system.copulas, densities
        ),
        "settings": _digest(settings),
    }


class Checkpoint:
    """One file for each unit. ``seed`` is the fit's: that of the first run, if none is given."""

    def __init__(
        self, folder: str | os.PathLike[str], system: System, settings: object, seed: int
    ) -> None:
        self.folder, self.seed = Path(folder), seed
        identity, manifest = _identity(system, settings), self.folder / _MANIFEST
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if not manifest.exists():
                if any(file.suffix != ".part" for file in self.folder.iterdir()):
                    raise ModelError(f"{folder} holds other files. Give checkpoint= a new folder.")
                manifest.with_suffix(".part").write_text(json.dumps(identity | {"seed": seed}))
                manifest.with_suffix(".part").replace(manifest)
            stored = json.loads(manifest.read_text())
        except (OSError, json.JSONDecodeError) as error:
            raise ModelError(f"{folder} cannot serve as a checkpoint folder: {error}") from None
        causes = {
            "data": "other data",
            "model": "another model",
            "settings": "another method or seed",
        }
        for key, cause in causes.items():
            if stored.get(key) != identity[key]:
                raise ModelError(
                    f"The checkpoint in {folder} is from {cause}. Delete it, or use a new folder."
                )
        self.seed = stored["seed"]

    def _path(self, unit: Unit) -> Path:
        return self.folder / f"{'-'.join(map(str, unit))}.npz"

    def keep(self, unit: Unit, mode: Mode, sample: Sample | None) -> None:
        part = self._path(unit).with_suffix(".part")
        with part.open("wb") as file:
            np.savez(file, **mode._asdict(), **(sample._asdict() if sample else {}))
        part.replace(self._path(unit))

    def find(self, unit: Unit) -> tuple[Mode, Sample | None] | None:
        """A finished unit, or None if it is absent or was cut off, and must be fitted again."""
        try:
            with self._path(unit).open("rb") as file, np.load(file) as stored:
                values = {name: x if x.ndim else x.item() for name, x in stored.items()}
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        mode = Mode(*(values[name] for name in Mode._fields))
        return mode, Sample(*(values[n] for n in Sample._fields)) if "draws" in values else None
