"""Users' paths, folders that can be trusted, and writing a file whole or not at all."""

import os
import secrets
import stat
import sys
from contextlib import suppress
from pathlib import Path


def user_path(path: str | os.PathLike[str]) -> Path:
    """A path as a user means it, with ``~`` for the home folder."""
    return Path(os.path.expanduser(path))


def write_whole(
    path: str | os.PathLike[str], content: bytes | memoryview, *, private: bool = False
) -> None:
    """Write beside the target and then rename, so that a failure leaves an earlier file whole.

    An earlier file's mode is kept. A new one that is ``private`` is its owner's alone.
    """
    target = user_path(path).resolve()
    part = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        earlier = target.stat() if target.exists() else None
        if earlier and not stat.S_ISREG(earlier.st_mode):  # A device or pipe must not be replaced.
            target.write_bytes(content)
            return
        mode = 0o600 if private or earlier else 0o666
        with open(part, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if earlier:
            _copy_access(earlier, part)
        os.replace(part, target)
    except OSError as error:
        raise OSError(error.errno, f"Cannot save to {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            part.unlink()


def _copy_access(earlier: os.stat_result, path: Path) -> None:
    """Some file systems have no modes, and only some users may give a file away."""
    if sys.platform != "win32":
        for owner, group in ((-1, earlier.st_gid), (earlier.st_uid, -1)):
            with suppress(OSError):
                os.chown(path, owner, group)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(earlier.st_mode))


def others_can_write(path: Path) -> bool:
    """Whether another user could change this file or folder, or put another in its place.

    Windows keeps that in access lists, which are not read: its folders are trusted.
    """
    if sys.platform == "win32":
        return False
    path = path.resolve()
    for place in (path, *path.parents):
        status = place.stat()
        if status.st_uid not in (0, os.geteuid()):
            return True
        if place != path and status.st_mode & stat.S_ISVTX:  # As in /tmp, only owners can rename.
            continue
        if status.st_mode & stat.S_IWOTH:
            return True
        if status.st_mode & stat.S_IWGRP and not _is_personal(status.st_gid):
            return True
    return False


def _is_personal(group_id: int) -> bool:
    """Many systems give each user a group of their own, and let it write to all their files."""
    import grp
    import pwd

    try:
        group, user = grp.getgrgid(group_id), pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        return False
    return group.gr_name == user and set(group.gr_mem) <= {user}
