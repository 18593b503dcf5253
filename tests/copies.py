"""Other copies of the package, as on a cluster or after an upgrade."""

import shutil

from bayespair.base.fingerprint import PACKAGE


def copy_package(folder):
    """A copy that a process imports if it starts in the folder."""
    return shutil.copytree(PACKAGE, folder / "bayespair", ignore=shutil.ignore_patterns("*.pyc"))


def edit(copy):
    with (copy / "errors.py").open("a") as file:
        file.write("EDITED = True\n")
