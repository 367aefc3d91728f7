import errno
import os
import signal
from pathlib import Path

import pytest

from portfolio_qp.errors import InputError
from portfolio_qp.files.interrupts import STOP_SIGNALS, interrupt_exit_code, stoppable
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


def test_a_file_keeps_its_mode_and_its_links(tmp_path):
    private, shared, target, link, twin = (tmp_path / name for name in "abcde")
    write_files(dict.fromkeys([private, shared, target], b"old"))
    private.chmod(0o640)
    link.symlink_to(target)
    os.link(shared, twin)
    write_files(dict.fromkeys([private, shared, link], b"new"))
    assert contents(tmp_path) == dict.fromkeys("abcde", b"new")
    assert private.stat().st_mode & 0o777 == 0o640 and link.is_symlink() and twin.samefile(shared)
    with pytest.raises(InputError, match="are one file"):
        write_files({link: b"one", target: b"other"})


def test_a_file_with_hard_links_is_put_back(tmp_path, monkeypatch):
    write_files({tmp_path / "a": b"old"})
    os.link(tmp_path / "a", tmp_path / "b")
    monkeypatch.setattr(Path, "replace", lambda *_: os.close(-1))
    with pytest.raises(InputError):
        write_files({tmp_path / "a": b"new", tmp_path / "c": b"new"})
    assert contents(tmp_path) == dict.fromkeys("ab", b"old")


def test_a_pipe_is_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="pipe"):
        write_files({tmp_path / "pipe": b"new"})


@pytest.mark.parametrize("number", STOP_SIGNALS)
def test_a_signal_waits_until_all_files_are_written(tmp_path, monkeypatch, number):
    move = Path.replace

    def signalled(source, target):
        signal.raise_signal(number)
        return move(source, target)

    monkeypatch.setattr(Path, "replace", signalled)
    earlier = signal.signal(number, signal.SIG_DFL)  # a test runner may ignore it
    with pytest.raises(KeyboardInterrupt) as stopped, stoppable():
        write_files({tmp_path / name: b"new" for name in "ab"})
    signal.signal(number, earlier)
    assert contents(tmp_path) == dict.fromkeys("ab", b"new")
    assert interrupt_exit_code(stopped.value) == 128 + number
