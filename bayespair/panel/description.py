"""The account of what was understood, skipped or merged on the way to a panel."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from bayespair.errors import DataWarning, warn


@dataclass(frozen=True)
class Gap:
    """A run of periods that the data skips."""

    first: str
    last: str
    periods: int

    def __str__(self) -> str:
        return self.first if self.periods == 1 else f"{self.first} to {self.last}"


@dataclass(frozen=True)
class Description:
    """What was understood of a file or a frame.

    `gaps` are the runs of periods at which every series is missing. `source`, `format` and
    `encoding` are None where they do not apply.
    """

    layout: str
    frequency: str
    span: tuple[str, str] | None
    gaps: tuple[Gap, ...]
    notes: tuple[str, ...] = ()
    source: str | None = None
    format: str | None = None
    encoding: str | None = None
    warnings: tuple[str, ...] = ()


@dataclass
class Log:
    """Gathers notes while reading. Warnings wait, so that a reading that is dropped gives none."""

    layout: str = "wide"
    source: str | None = None
    format: str | None = None
    encoding: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dayfirst: bool | None = None  # as the dates settled it

    def note(self, message: str) -> None:
        self.notes.append(message)

    def warning(self, message: str) -> None:
        self.notes.append(message)
        self.warnings.append(message)

    def issue_warnings(self) -> None:
        for message in self.warnings:
            warn(message, DataWarning)

    def to_record(self) -> dict[str, Any]:
        """The account in JSON's types, under the keys of the saved format."""
        kept = ("layout", "source", "format", "encoding", "notes")
        return {key: getattr(self, key) for key in kept} | {"doubts": self.warnings}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        return cls(**{"warnings" if key == "doubts" else key: record[key] for key in record})
