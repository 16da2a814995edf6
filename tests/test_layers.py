"""Imports run one way, between the packages and inside `validation`, and starting up stays light."""

import ast
import graphlib
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
NUMERICS = {"gamp", "numpy", "scipy"}
ALLOWED = {
    "gamp": NUMERICS | {"numba", "pandas", "psutil", "sklearn", "threadpoolctl"},
    "theory": NUMERICS | {"theory", "pandas"},
}
# From the bottom. A part may import from lower lines only.
INSIDE_VALIDATION = [
    {"_terminal"},
    {"_progress", "_provenance", "_statistics"},
    {"_code", "_crossings", "_files"},
    {"_trials", "_checks"},
    {"_sweeps", "_ledger"},
    {"_claims"},
    {"_figures"},
    {"_audit", "_reports", "figures"},
    {"_cli", "_book"},
    {"__init__", "__main__"},
]


@cache
def nodes(package):
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in (ROOT / package).rglob("*.py")}
    return [(name, node) for name, path in modules.items() for node in ast.walk(ast.parse(path.read_text("utf-8")))]


def imports(package):
    """Pairs of a module and a dotted name that it imports, wherever in the file."""
    for module, node in nodes(package):
        if isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((module, alias.name) for alias in node.names)


@pytest.mark.parametrize("package", ALLOWED)
def test_a_package_imports_only_what_is_below_it(package):
    assert {name.split(".")[0] for _, name in imports(package)} - sys.stdlib_module_names <= ALLOWED[package]


def test_validation_needs_neither_the_book_nor_the_tests():
    assert {name.split(".")[0] for _, name in imports("validation")}.isdisjoint({"paper", "tests", "benchmarks"})


def test_imports_inside_validation_run_one_way():
    level = {part: k for k, parts in enumerate(INSIDE_VALIDATION) for part in parts}
    own = [(module, name) for module, name in imports("validation") if name.startswith("validation.")]
    parts = {(module.split(".")[1], name.split(".")[1]) for module, name in own}
    assert [(user, used) for user, used in parts if user != used and level[used] >= level[user]] == []
    graph = {}
    for module, name in own:
        graph.setdefault(module, set()).update({name, name.rpartition(".")[0]})
    # This raises if modules of one part import each other in a circle.
    assert list(graphlib.TopologicalSorter(graph).static_order())


@pytest.mark.parametrize(("package", "below"), [("theory", {"gamp"}), ("validation", {"gamp", "theory"})])
def test_nothing_private_is_imported_from_below(package, below):
    assert [pair for pair in imports(package) if pair[1].split(".")[0] in below and "._" in pair[1]] == []


@pytest.mark.parametrize("package", ["theory", "validation"])
def test_no_private_attribute_of_a_class_from_below_is_used(package):
    used, own = set(), {"_replace", "_asdict", "_fields"}
    for _, node in nodes(package):
        if isinstance(node, ast.Attribute):
            (own if isinstance(node.ctx, ast.Store) else used).add(node.attr)
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            own.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            own.add(node.id)
    assert {name for name in used - own if name.startswith("_") and not name.endswith("__")} == set()


def test_theory_never_simulates():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "theory").rglob("*.py"))
    assert not any(word in source for word in ("np.random", ".sample(", "gamp.solve", "gamp._solve"))


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("import gamp", {"dask", "pandas", "matplotlib", "numba", "scipy.optimize", "scipy.stats"}),
        ("import theory", {"dask", "matplotlib", "numba", "scipy.stats"}),
        ("import validation\nassert {'figures', 'sweep'} < set(dir(validation))", {"numpy", "dask", "pandas"}),
        ("from validation._cli import main\ntry: main(['--help'])\nexcept SystemExit: pass", {"numpy", "dask", "rich"}),
    ],
)
def test_starting_up_is_light(code, heavy):
    loaded = subprocess.check_output([sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"], text=True)
    assert heavy.isdisjoint(loaded.splitlines()[-1].split())


def test_only_the_public_interface_of_hypothesis_is_used():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "validation").rglob("*.py"))
    assert "hypothesis.internal" not in source and "hypothesis._" not in source


def test_the_loop_knows_no_algorithm_and_no_model():
    used = {name for module, name in imports("gamp") if module.startswith("gamp._loop.")}
    concrete = "priors", "channels", "_solve", "_learning", "_algorithms.gamp", "_algorithms.vamp", "_algorithms.linear"
    assert used and [name for name in used if name.removeprefix("gamp.").startswith(concrete)] == []


def test_no_private_folder_of_gamp_has_over_16_files():
    sizes = {folder.name: len(list(folder.rglob("*.py"))) for folder in (ROOT / "gamp").glob("_*") if folder.is_dir()}
    assert sizes and {name: size for name, size in sizes.items() if size > 16} == {}
