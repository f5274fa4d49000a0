"""A file is whole or untouched."""

import errno
import os

import pytest

from pytest_liss import files
from pytest_liss.errors import InputError


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_fault_in_the_second_file_leaves_both(tmp_path, monkeypatch, fault, raised):
    (tmp_path / "a").write_bytes(b"old")
    synced = []

    def fsync(descriptor):
        if synced:
            raise fault
        synced.append(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(raised):
        files.write_together({tmp_path / "a": b"new", tmp_path / "b": b"new"})
    assert contents(tmp_path) == {"a": b"old"}


def test_permissions_and_links_are_kept(tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    (tmp_path / "a").chmod(0o750)
    (tmp_path / "link").symlink_to("a")
    files.write_atomically(tmp_path / "link", b"new")
    assert contents(tmp_path) == {"a": b"new", "link": b"new"}
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o750


def test_only_a_regular_file_is_replaced(tmp_path):
    (tmp_path / "a").mkdir()
    with pytest.raises(InputError, match="not a regular file"):
        files.write_atomically(tmp_path / "a", b"new")
