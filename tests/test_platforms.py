"""What Windows and macOS do otherwise than Linux. Most of it is imitated, so that these tests run everywhere."""

import errno
import importlib.util
import io
import os
import re
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from validation._code import sources
from validation._files import disk
from validation._files.source import Source
from validation._provenance import file_digests
from validation._sweeps.cost import probes
from validation._sweeps.endings import outliving_the_terminal
from validation._sweeps.queues import commands

ROOT = Path(__file__).parents[1]
WINDOWS = SimpleNamespace(platform="win32")


@pytest.fixture(scope="module")
def tracked():
    """The mode of each file that git tracks."""
    try:
        listing = subprocess.check_output(["git", "ls-files", "--stage", "-z"], cwd=ROOT, encoding="utf-8")
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs git and a clone")
    return {entry.partition("\t")[2]: entry.split()[0] for entry in listing.split("\0") if entry}


def test_git_tracks_no_symbolic_link(tracked):
    assert not [name for name, mode in tracked.items() if mode == "120000"]


def test_every_tracked_name_can_exist_on_windows_and_macos(tracked):
    forbidden = r'[<>:"\\|?*]|[. ](/|$)|(^|/)(con|prn|aux|nul|com\d|lpt\d)([./]|$)'
    assert not [name for name in tracked if re.search(forbidden, name, re.IGNORECASE)]
    assert len({name.casefold() for name in tracked}) == len(tracked)


def test_a_digest_of_code_ignores_the_line_ends(tmp_path):
    (tmp_path / "mine.py").write_bytes(b"a = 1\nb = 2\n")
    before = file_digests(tmp_path)
    (tmp_path / "mine.py").write_bytes(b"a = 1\r\nb = 2\r\n")
    assert file_digests(tmp_path) == before


@pytest.fixture
def refusals(monkeypatch):
    """Windows refuses to replace a file once for each item that this list is given."""
    replace, left = Path.replace, []

    def refusing(draft, path):
        if left:
            raise PermissionError(errno.EACCES, left.pop())
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(disk, "sys", WINDOWS)
    monkeypatch.setattr(disk, "_STALE_PAUSES", (0, 0))
    return left


def test_a_write_waits_for_a_reader_and_names_a_file_that_stays_open(refusals, tmp_path):
    refusals += ["Access is denied"] * 2
    disk.write_atomically(file := tmp_path / "summary.csv", b"first")
    refusals += ["Access is denied"] * 3
    with pytest.raises(PermissionError, match=r"another program has the file open.*summary\.csv"):
        disk.write_atomically(file, b"second")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"first"]


def test_a_file_that_is_really_open_for_a_moment_is_replaced_and_removed(tmp_path):
    (file := tmp_path / "manifest.json").write_bytes(b"old")
    for change in (lambda: disk.write_atomically(file, b"new"), lambda: disk.remove(file)):
        (closing := threading.Timer(0.05, file.open("rb").close)).start()
        change()
        closing.join()
    assert not file.exists()


def test_windows_is_not_asked_to_sync_a_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(disk, "sys", WINDOWS)
    monkeypatch.setattr(disk, "os", None)
    disk.sync_folder(tmp_path)


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows has drives")
def test_a_drive_is_not_a_file_with_a_part(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(tmp_path.drive[0]).write_text("1,2\n")
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        _ = Source.of(tmp_path / "absent.csv").kind


def test_a_pipe_that_windows_calls_invalid_is_outlived(monkeypatch, tmp_path):
    class Closed(io.TextIOWrapper):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("validation._sweeps.endings.sys", SimpleNamespace(platform="win32", stdout=None, stderr=None))
    with Closed((tmp_path / "pipe").open("wb")) as stream:
        monkeypatch.setattr("validation._sweeps.endings.sys.stdout", stream)
        with outliving_the_terminal():
            print("lost")


def test_without_process_groups_a_late_command_is_ended_with_its_children(monkeypatch):
    child = [sys.executable, "-c", "import time; print(flush=True); time.sleep(99)"]
    code = f"import subprocess; subprocess.run({child!r})"
    monkeypatch.setattr(commands, "sys", WINDOWS)
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as command:
        command.stdout.readline()
        assert psutil.Process(command.pid).children()
        began = time.monotonic()
        commands._kill_with_children(command.pid)
        # The pipe closes only when the child has gone too.
        assert command.stdout.read() == b"" and time.monotonic() - began < 60


def test_a_run_that_is_shorter_than_a_tick_of_the_clock_takes_some_time(monkeypatch):
    monkeypatch.setattr(probes, "_TICK_SECONDS", 1 / 64)
    monkeypatch.setattr(time, "thread_time", lambda: 0.0)
    assert probes._timed(lambda: sum(range(1000)), SimpleNamespace(code=SimpleNamespace(references=[])))[1] > 0


def test_a_class_is_not_taken_for_a_module_whose_name_differs_in_case(tmp_path, monkeypatch):
    for name in ("prior.py", "channel/__init__.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    with monkeypatch.context() as patch:
        patch.chdir(tmp_path)
        for method, real in (("is_file", os.path.isfile), ("is_dir", os.path.isdir)):
            patch.setattr(Path, method, lambda path, real=real: real(str(path).lower()))
        found = [name for name in ("prior", "Prior", "channel", "Channel") if sources._within(["."], name)]
    assert found == ["prior", "channel"]


@pytest.mark.parametrize("name", ["unicodedata", "select", "json"])
def test_the_standard_library_is_no_code_of_the_users(name):
    assert importlib.util.find_spec(name) and not sources.is_built_in_place(name)
    assert sources.library_digest(name) is None
