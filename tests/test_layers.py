"""Imports run one way, and starting up stays light."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NUMERICS = {"gamp", "numpy", "scipy"}
ALLOWED = {"gamp": NUMERICS | {"numba", "threadpoolctl"}, "theory": NUMERICS | {"theory", "pandas"}}


def imports(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                yield from [node.module] if isinstance(node, ast.ImportFrom) else (alias.name for alias in node.names)


@pytest.mark.parametrize("package", ALLOWED)
def test_a_package_imports_only_what_is_below_it(package):
    assert {name.split(".")[0] for name in imports(package)} - sys.stdlib_module_names <= ALLOWED[package]


def test_validation_needs_neither_the_book_nor_the_tests():
    assert {name.split(".")[0] for name in imports("validation")}.isdisjoint({"paper", "tests", "benchmarks"})


def test_theory_never_simulates():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "theory").rglob("*.py"))
    assert not any(word in source for word in ("np.random", ".sample(", "gamp.solve", "gamp._solver"))


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("import gamp", {"dask", "pandas", "matplotlib"}),
        ("from validation._cli import main\ntry: main(['--help'])\nexcept SystemExit: pass", {"numpy", "dask", "rich"}),
    ],
)
def test_starting_up_is_light(code, heavy):
    loaded = subprocess.check_output([sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"], text=True)
    assert heavy.isdisjoint(loaded.splitlines()[-1].split())
