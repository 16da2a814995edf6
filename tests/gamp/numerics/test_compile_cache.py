"""The cache of compiled kernels only ever saves time."""

import errno
import importlib.util
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from gamp import _kernel_cache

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
    return sum(kernel.stats.cache_hits.values())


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
    _kernel_cache._tell_once.cache_clear()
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
        code = f"from cached import twice\nprint(*map(twice, {values}), sum(twice.stats.cache_hits.values()))"
        return subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True)

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}:{Path(_kernel_cache.__file__).parents[1]}")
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
