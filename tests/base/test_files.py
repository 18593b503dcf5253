import errno
import os
import stat
import subprocess
import sys

import pytest

import bayespair as bp
from bayespair.base.files import others_can_write, user_path, write_whole
from bayespair.base.fingerprint import CODE
from tests.copies import copy_package


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture(scope="module")
def fit():
    return bp.Model(bp.datasets.gaussian_design(200, seed=1)).fit()


@pytest.mark.parametrize("earlier", [0o600, 0o640, 0o666])
def test_saving_over_a_file_keeps_its_mode(fit, earlier, tmp_path):
    path = tmp_path / "fit.nc"
    path.touch()
    path.chmod(earlier)
    fit.save(path)
    assert mode(path) == earlier
    assert bp.load(path).summary().equals(fit.summary())


def test_a_new_file_has_the_usual_mode_unless_it_is_private(tmp_path):
    (tmp_path / "usual").touch()
    write_whole(tmp_path / "new", b"")
    write_whole(tmp_path / "private", b"", private=True)
    assert mode(tmp_path / "new") == mode(tmp_path / "usual")
    assert mode(tmp_path / "private") == 0o600


def test_a_tilde_is_the_home_folder(fit, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    fit.save("~/fit.nc")
    assert [file.name for file in tmp_path.iterdir()] == ["fit.nc"]
    assert user_path("~/a/~") == tmp_path / "a" / "~"
    assert str(user_path("~$draft.xlsx")) == "~$draft.xlsx"


def test_a_link_is_followed_and_the_longest_name_can_be_written(tmp_path):
    target, link = tmp_path / ("x" * 255), tmp_path / "link"
    link.symlink_to(target)
    write_whole(link, b"new")
    assert link.is_symlink()
    assert target.read_bytes() == b"new"


def test_a_failure_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_whole(tmp_path / "file", b"earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="Cannot save to .*file: No space"):
        write_whole(tmp_path / "file", b"later")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]


@pytest.mark.parametrize(
    ("outer", "inner", "expected"),
    [
        (0o755, 0o755, False),
        (0o755, 0o757, True),
        (0o777, 0o700, True),
        (0o1777, 0o700, False),
        (0o755, 0o1777, True),
    ],
)
def test_who_can_write(outer, inner, expected, tmp_path):
    folder = tmp_path / "outer" / "inner"
    folder.mkdir(parents=True)
    folder.chmod(inner)
    folder.parent.chmod(outer)
    assert others_can_write(folder) == expected


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a folder away")
@pytest.mark.parametrize(("owner", "group"), [(4321, -1), (-1, 4321)])
def test_another_owner_or_a_shared_group_can_write(owner, group, tmp_path):
    tmp_path.chmod(0o770)
    os.chown(tmp_path, owner, group)
    assert others_can_write(tmp_path)


@pytest.mark.slow
def test_the_fingerprint_follows_the_code_and_nothing_else(tmp_path):
    def of_copy():
        command = [sys.executable, "-c", "from bayespair.base.fingerprint import CODE; print(CODE)"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    copy = copy_package(tmp_path)
    errors = copy / "errors.py"
    errors.write_bytes(errors.read_bytes().replace(b"\n", b"\r\n"))
    (copy / "._errors.py").touch()
    assert of_copy() == CODE
    errors.write_bytes(errors.read_bytes().replace(b"most: int = 6", b"most: int = 7"))
    assert of_copy() != CODE
