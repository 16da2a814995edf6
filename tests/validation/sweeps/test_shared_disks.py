"""Stale handles on NFS, and a loss of power while files are joined."""

import errno
import os
import shutil
import stat
import sys
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest

from validation import load_trials, sweep
from validation._files import disk
from validation._sweeps import store

STORED = Path(__file__).parents[1] / "stored"


def stale():
    return OSError(errno.ESTALE, "Stale file handle")


def write(folder, numbers):
    store.write(folder, store.TRIALS, "k", numbers, store.encode({"trial": list(numbers)}, 0))


@pytest.fixture
def parts(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_FEW_FILES", 0)
    monkeypatch.setattr(disk, "_STALE_PAUSES", (0, 0))
    for trial in range(3):
        write(tmp_path, range(trial, trial + 1))
    return tmp_path


@pytest.mark.parametrize("method", ["read_bytes", "read_text", "iterdir", "replace", "unlink"])
def test_a_sweep_goes_on_when_every_other_call_is_stale(tmp_path, monkeypatch, method):
    folder, real, calls = Path(shutil.copytree(STORED / "sweep-1", tmp_path / "out")), getattr(Path, method), Counter()
    before = load_trials(folder)

    def flaky(path, *arguments, **options):
        calls[path] += path.is_relative_to(folder)
        if calls[path] % 2:
            raise stale()
        return real(path, *arguments, **options)

    monkeypatch.setattr(store, "_FEW_FILES", 0)
    monkeypatch.setattr(Path, method, flaky)
    sweep(STORED / "sweep-1.toml", folder)
    pd.testing.assert_frame_equal(load_trials(folder), before)
    assert calls.total() and not (folder / "damaged").exists()


def test_a_reader_lists_again_if_a_stale_file_was_joined_and_else_gives_up(parts, monkeypatch):
    real, (first, *_) = Path.read_bytes, store.listing(parts, store.TRIALS, "k")
    joins = []

    def read(path):
        if path != first.path:
            return real(path)
        for numbers in joins:
            write(parts, numbers)
        raise stale()

    monkeypatch.setattr(Path, "read_bytes", read)
    with pytest.raises(OSError, match="Stale"):
        store.missing(parts, store.TRIALS, "k", 4, mend=False)
    joins.append(range(3))
    assert store.missing(parts, store.TRIALS, "k", 4, mend=False) == [store.Gap(range(3, 4))]


@pytest.mark.skipif(sys.platform == "win32", reason="a folder is not synced on Windows")
@pytest.mark.parametrize(("code", "left"), [(0, 1), (errno.EINVAL, 1), (errno.EIO, 4)])
def test_parts_are_deleted_only_once_the_joined_name_is_durable(parts, monkeypatch, code, left):
    synced = []

    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            synced.append(len(store.listing(parts, store.TRIALS, "k")))
            if code:
                raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)
    if left == 1:
        store.join_files(parts, ["k"], lambda: None)
    else:
        with pytest.raises(OSError, match="trials"):
            store.join_files(parts, ["k"], lambda: None)
        with pytest.raises(OSError, match="trials"):
            store.missing(parts, store.TRIALS, "k", 3, mend=True)
    assert set(synced) == {4} and len(store.listing(parts, store.TRIALS, "k")) == left
    assert [row for rows in store.read(parts, store.TRIALS, "k", lambda t: t["trial"].to_pylist()) for row in rows] == [
        0,
        1,
        2,
    ]
