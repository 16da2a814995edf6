"""The cache of compiled kernels only ever saves time."""

import errno
import importlib.util
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from gamp._numerics import compile as compiling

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


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_is_mended(fresh, tmp_path, suffix, kept):
    fresh()(1)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert fresh()(2) == 4
    assert (kernel := fresh())(3) == 6
    assert sum(kernel.stats.cache_hits.values()) == 1


def test_a_full_cache_is_mentioned_once(fresh, monkeypatch, notices):
    def full(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    compiling._tell_once.cache_clear()
    assert [fresh()(1), fresh()(2)] == [2, 4]
    assert notices.text.count("Disk quota exceeded") == 1


def test_a_kernel_is_compiled_anew_when_one_that_it_imports_changes(fresh, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "cached.py").write_text("from inner import factor\n" + SOURCE.replace("2 *", "factor() *"))
    for factor in (2, 30):
        (tmp_path / "inner.py").write_text(SOURCE.replace("twice(x)", "factor()").replace("2 * x", str(factor)))
        assert fresh()(1) == factor
        del sys.modules["inner"]
