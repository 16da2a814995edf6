"""The cache of compiled kernels only ever saves time."""

import errno
import gc
import importlib.util
import logging
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numba
import pytest

from gamp._kernels import cache, turns

SOURCE = "from gamp._numerics.compile import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives a kernel as a new process finds it."""
    (tmp_path / "cached.py").write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def load():
        spec = importlib.util.spec_from_file_location(__name__, tmp_path / "cached.py")
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        return module.twice

    return load


def hits(kernel):
    return sum(kernel.dispatcher.stats.cache_hits.values())


DAMAGE = {
    "emptied": lambda own, other: b"",
    "cut short": lambda own, other: own[:-40],
    "one bit": lambda own, other: own[:500] + bytes([own[500] ^ 1]) + own[501:],
    "another signature's": lambda own, other: other,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_mended(fresh, tmp_path, damage):
    fresh()(1)
    (file,) = tmp_path.rglob("*.nbc")
    fresh()(0.5)
    (other,) = set(tmp_path.rglob("*.nbc")) - {file}
    file.write_bytes(DAMAGE[damage](file.read_bytes(), other.read_bytes()))
    for expected_hits in (0, 1):
        assert repr((kernel := fresh())(2)) == "4"
        assert hits(kernel) == expected_hits


def test_a_writer_that_is_overtaken_spoils_nothing(fresh, monkeypatch):
    def late(draft, path):
        monkeypatch.setattr(Path, "replace", replace)
        assert fresh()(0.25) == 0.5
        replace(draft, path)

    replace = Path.replace
    monkeypatch.setattr(Path, "replace", late)
    fresh()(1)
    assert Path.replace is replace
    assert repr([(kernel := fresh())(3), kernel(0.75)]) == "[6, 1.5]"
    assert hits(kernel) == 2


def test_a_full_disk_is_mentioned_once_and_spoils_nothing(fresh, tmp_path, monkeypatch, notices):
    def full(path, data):
        write(path, data[:100])
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    fresh()(1)
    write, before = Path.write_bytes, set(tmp_path.rglob("*"))
    cache._tell_once.cache_clear()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)
        assert [fresh()(0.25), fresh()(0.75)] == [0.5, 1.5]
    assert notices.text.count("Disk quota exceeded") == 1
    assert set(tmp_path.rglob("*")) == before
    assert repr([(kernel := fresh())(3), kernel(0.75)]) == "[6, 1.5]"
    assert hits(kernel) == 1


@pytest.mark.slow
def test_processes_that_start_together_share_what_they_compile(fresh, tmp_path, monkeypatch):
    def start(*values):
        code = (
            f"from cached import twice\nprint(*map(twice, {values}), sum(twice.dispatcher.stats.cache_hits.values()))"
        )
        return subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True)

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}:{Path(cache.__file__).parents[2]}")
    assert [first.communicate()[0] for first in [start(1), start(0.25)]] == ["2 0\n", "0.5 0\n"]
    assert start(0.75, 3).communicate()[0] == "1.5 6 2\n"


def test_code_is_stored_under_the_source_that_was_imported(fresh, tmp_path):
    running = fresh()
    (tmp_path / "cached.py").write_text(SOURCE.replace("2 *", "30 *"))
    assert [running(1), fresh()(1)] == [2, 30]


def test_a_kernel_is_compiled_anew_when_one_that_it_imports_changes(fresh, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "cached.py").write_text("from inner import factor\n" + SOURCE.replace("2 *", "factor() *"))
    for factor in (2, 30):
        (tmp_path / "inner.py").write_text(SOURCE.replace("twice(x)", "factor()").replace("2 * x", str(factor)))
        assert fresh()(1) == factor
        del sys.modules["inner"]


def test_only_a_kernel_that_is_not_in_the_cache_is_logged_and_not_as_a_warning(fresh, caplog):
    with caplog.at_level(logging.INFO, "gamp.compiling"):
        assert [fresh()(1), fresh()(2)] == [2, 4]
    assert [(record.levelname, record.getMessage()) for record in caplog.records] == [
        ("INFO", "compiling cached.twice")
    ]


needs_locks = pytest.mark.skipif(sys.platform == "win32", reason="processes take no turns on Windows")


@needs_locks
def test_a_kernel_that_another_is_compiling_is_waited_for_and_loaded(fresh, tmp_path, monkeypatch):
    def finish(seconds):
        file.write_bytes(code)
        other.close()

    fresh()(1)
    (file,), (lock,) = tmp_path.rglob("*.nbc"), tmp_path.rglob("*.lock")
    code = file.read_bytes()
    file.unlink()
    monkeypatch.setattr(turns.time, "sleep", finish)
    with ExitStack() as other:
        other.enter_context(turns.turn(lock))
        assert (kernel := fresh())(2) == 4
    assert hits(kernel) == 1


@needs_locks
@pytest.mark.parametrize("trouble", ["never freed", "no locks", "cannot be opened"])
def test_a_kernel_compiles_without_its_turn(fresh, tmp_path, monkeypatch, trouble):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    fresh()(0.5)
    (lock,) = tmp_path.rglob("*.lock")
    with turns.turn(lock):
        if trouble == "never freed":
            monkeypatch.setattr(turns, "_MOST_SECONDS", 0.05)
        elif trouble == "no locks":
            monkeypatch.setattr("fcntl.flock", unsupported)
        else:
            lock.unlink()
            lock.mkdir()
        assert fresh()(1) == 2


@needs_locks
def test_a_kernel_that_fails_to_compile_gives_up_its_turn_and_restarts_the_collector(fresh, monkeypatch):
    with pytest.raises(numba.TypingError):
        (failed := fresh())(None)
    monkeypatch.setattr(turns.time, "sleep", lambda seconds: pytest.fail("it had to wait"))
    assert [fresh()(1), failed(1)] == [2, 2]
    assert gc.isenabled()
