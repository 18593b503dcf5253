"""Digests of the package's source, which tell apart copies that share a version number."""

import hashlib
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def fingerprint(*patterns: str) -> str:
    """A digest of the source files that match, the same wherever the package is installed."""
    files = {file for pattern in patterns for file in PACKAGE.glob(pattern)}
    # Editors and notebooks leave hidden copies, whose paths could not be imported.
    names = (file.relative_to(PACKAGE).with_suffix("").parts for file in files)
    digest = hashlib.sha256()
    for parts in sorted(name for name in names if all(map(str.isidentifier, name))):
        source = PACKAGE.joinpath(*parts).with_suffix(".py").read_bytes()
        digest.update(".".join(parts).encode() + b"\0" + source.replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()[:16]


#: Taken at import, since the files may be upgraded under a process that goes on running.
CODE = fingerprint("**/*.py")
