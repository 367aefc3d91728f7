import errno
import os
from pathlib import Path

import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.files.writing import write_files


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (PermissionError(errno.EACCES, "In use"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_locked_file_leaves_all_earlier_output(tmp_path, monkeypatch, links, fault, raised):
    write_files({tmp_path / name: b"old" for name in "acd"})
    move = Path.replace

    def locked(source, target):
        if target.name == "c":
            raise fault
        return move(source, target)

    def no_links(*_, **__):
        raise OSError(errno.EPERM, "Not on this file system")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", locked)
        patch.setattr(os, "link", os.link if links else no_links)
        with pytest.raises(raised):
            write_files({tmp_path / name: b"new" for name in "abcd"})
    assert contents(tmp_path) == dict.fromkeys("acd", b"old")
    write_files({tmp_path / name: b"new" for name in "abcd"})
    assert contents(tmp_path) == dict.fromkeys("abcd", b"new")
