"""One writer for a folder, readers at any time, and what a disk can do to them."""

import errno
import json
import os
import shutil
import sys

import pandas as pd
import pytest

from tests.terminal import unwrapped
from validation import load_trials, sweep
from validation._cli import main
from validation._files.disk import write_atomically
from validation._sweeps import lock, store

pytestmark = pytest.mark.xdist_group("sweeps")

SPEC = {"seed": 1, "trials": 60, "iterations": 1, "n": 40, "channel": "awgn var=1", "prior": "gaussian"}
SPEC |= {"grid": {"beta": [1, 2]}}


@pytest.fixture(scope="module")
def whole(client, tmp_path_factory):
    sweep(SPEC, folder := tmp_path_factory.mktemp("whole"), client=client)
    return load_trials(folder)


@pytest.fixture
def no_flock(monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    if sys.platform != "win32":
        monkeypatch.setattr("fcntl.flock", flock)


def test_without_flock_a_live_writer_on_another_node_keeps_the_folder(no_flock, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(lock.socket, "gethostname", lambda: "node1")
        with lock.locked(tmp_path):
            patch.undo()
            with pytest.raises(OSError, match=r"another sweep is writing.*on node1"), lock.locked(tmp_path):
                pass


def test_without_flock_a_killed_writer_on_another_node_is_succeeded(no_flock, client, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_SILENT_SECONDS", 0.3)
    (tmp_path / ".writer").write_text(json.dumps({"token": "a", "host": "node1", "process": os.getpid(), "beat": 9}))
    (draft := tmp_path / ".manifest.json.7.part").write_text("{")
    assert sweep(SPEC, tmp_path, client=client).trials.tolist() == [60, 60]
    assert not draft.exists() and not (tmp_path / ".writer").exists()


def test_a_writer_that_was_taken_for_dead_stops(client, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.001)

    def usurp(done, total):
        write_atomically(tmp_path / ".writer", b'{"token": "other"}')

    with pytest.raises(OSError, match="has taken over"):
        sweep(SPEC, tmp_path, client=client, progress=usurp)
    assert (tmp_path / ".writer").read_text() == '{"token": "other"}'


def test_the_status_and_the_plots_of_an_unfinished_folder(client, tmp_path, capsys):
    def look(done, total):
        if done > 550:
            assert main(["status", str(tmp_path), "--summary"]) == 0
            text = capsys.readouterr().out
            assert f"Trials: {done} done, {total - done} left." in text
            assert f"A sweep is writing (process {os.getpid()} on" in text
            assert pd.read_csv(tmp_path / "summary.csv").trials.sum() == done
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep(SPEC | {"trials": 500}, tmp_path, client=client, progress=look)
    assert (tmp_path / "figures/error-against-beta.png").exists()
    for name in (store.THEORY, store.TRIALS):
        shutil.rmtree(tmp_path / name)
        assert main(["status", str(tmp_path), "--summary"]) == 0
    assert (
        "Trials: 0 done, 1,000 left. Predictions left: 2.\nNo sweep is running in this folder."
        in capsys.readouterr().out
    )
    assert main(["status", str(tmp_path / "absent")]) == 2
    assert "holds no sweep" in unwrapped(capsys.readouterr().err)


def test_a_full_disk_names_the_file_and_loses_nothing(client, whole, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match=r"No space left on device: '.*\.parquet'"):
        sweep(SPEC, tmp_path, client=client, progress=lambda done, _: done and monkeypatch.setattr(os, "fsync", full))
    monkeypatch.undo()
    assert 0 < len(load_trials(tmp_path)) < len(whole)
    sweep(SPEC, tmp_path, client=client)
    pd.testing.assert_frame_equal(load_trials(tmp_path), whole, check_exact=True)


@pytest.mark.filterwarnings("error")
def test_many_files_are_joined_and_a_crash_meanwhile_loses_nothing(client, whole, tmp_path, monkeypatch):
    sweep(SPEC, folder := tmp_path / "out", client=client)
    shutil.copytree(folder / "trials", tmp_path / "parts")
    monkeypatch.setattr(store, "_FEW_FILES", 2)
    sweep(SPEC, folder, client=client)
    assert len(list(folder.glob("trials/*/*"))) == 2 < len(list(tmp_path.glob("parts/*/*")))
    shutil.copytree(tmp_path / "parts", folder / "trials", dirs_exist_ok=True)
    pd.testing.assert_frame_equal(load_trials(folder), whole, check_exact=True)
    sweep(SPEC, folder, client=client)
    assert len(list(folder.glob("trials/*/*"))) == 2
    pd.testing.assert_frame_equal(load_trials(folder), whole, check_exact=True)


def test_names_are_neither_formulas_nor_mathematics(client, tmp_path):
    names = ["=1+1", r"$\textsc{lasso}$", "@a", "_hidden", "β"]
    sweep(SPEC | {"trials": 2, "estimators": {name: {} for name in names}}, tmp_path, client=client)
    assert main(["status", str(tmp_path), "--summary"]) == 0
    for table in (tmp_path / "summary.csv", tmp_path / "figures/error-against-beta.csv"):
        assert set(pd.read_csv(table).estimator) == {"'=1+1", names[1], "'@a", *names[3:]}
    assert set(load_trials(tmp_path).estimator) == set(names)
