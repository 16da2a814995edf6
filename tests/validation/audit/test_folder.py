"""The route through files, and the two commands."""

import json
import shutil

import numpy as np
import pytest
from scipy import io

import validation
from tests.terminal import unwrapped
from tests.validation.audit import solvers
from validation._cli import main

pytestmark = pytest.mark.xdist_group("audit folder")
SETTING = "--prior", "bernoulli-gaussian rho=0.15", "--channel", "awgn var=0.004", "--beta", "1.5"


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """With right results, from the data in the .mat files."""
    folder = tmp_path_factory.mktemp("audit") / "cases"
    assert main(["cases", *SETTING, "--iterations", "40", "--out", str(folder)]) == 0
    for size in ("small", "large"):
        data = io.loadmat(folder / f"{size}.mat")
        for k, y in enumerate(data["Y"].T, 1):
            steps = solvers.gamp_steps(data["A"], y, int(data["iterations"].item()))
            io.savemat(folder / f"results/{size}-{k}.mat", {"x_hat": np.column_stack([one["x_hat"] for one in steps])})
    return folder


@pytest.fixture
def folder(solved, tmp_path):
    return shutil.copytree(solved, tmp_path / "cases", ignore=shutil.ignore_patterns("*.csv"))


def as_csv(folder, name, change=lambda table: table):
    path = folder / f"results/{name}.mat"
    np.savetxt(path.with_suffix(".csv"), change(io.loadmat(path)["x_hat"]), "%.9g", ",")
    path.unlink()
    return path.with_suffix(".csv")


def test_the_csv_files_hold_the_very_numbers_of_the_mat_files(solved):
    data = io.loadmat(solved / "small.mat")
    for name in "AY":
        assert np.array_equal(np.loadtxt(solved / f"small-{name}.csv", delimiter=","), data[name])


def test_right_results_hold_also_as_csv_and_transposed(folder, capsys):
    as_csv(folder, "small-1", lambda table: np.where(np.arange(40) < 30, table, np.nan))
    as_csv(folder, "large-2", np.transpose)
    assert main(["audit", str(folder), "--figure", str(folder / "errors")]) == 0
    assert {"transposed:", "NaN"} <= set(capsys.readouterr().out.split())
    assert (folder / "errors.png").exists()


def test_nan_in_any_large_file_is_the_solvers_fault(folder, capsys):
    as_csv(folder, "large-30", lambda table: np.where(np.arange(40) < 4, table, np.nan))
    assert main(["audit", str(folder)]) == 1
    assert "returned NaN at iteration 5, in the case large-30" in " ".join(capsys.readouterr().out.split())


def cut(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def newer(folder):
    (path := folder / "cases.json").write_text(json.dumps(json.loads(path.read_text()) | {"version": 2}))


SPOILT = {
    "missing": (lambda f: (f / "results/large-3.mat").unlink(), "1 of the 160 result files are missing.*large-3"),
    "cut mat": (lambda f: cut(f / "results/small-2.mat"), "small-2.mat.*cut short"),
    "cut csv": (lambda f: cut(as_csv(f, "small-2")), "small-2.csv.*cut short"),
    "cut at a line's end": (lambda f: as_csv(f, "large-1", lambda table: table.T[:3]), "3 of the 40 iterations"),
    "other size": (lambda f: shutil.copy(f / "results/large-1.mat", f / "results/small-1.mat"), "n = 150 rows"),
    "other case": (lambda f: shutil.copy(f / "results/large-1.mat", f / "results/large-2.mat"), "large-2.*other cases"),
    "twice": (lambda f: (f / "results/small-1.csv").touch(), "both .*small-1.mat and"),
    "truth": (lambda f: cut(f / "truth.npz"), "cannot read .*truth.npz"),
    "manifest": (lambda f: cut(f / "cases.json"), "cases.json is damaged"),
    "newer": (newer, "upgrade"),
}


@pytest.mark.parametrize("name", SPOILT)
def test_a_file_that_cannot_be_used_is_named(name, folder):
    SPOILT[name][0](folder)
    with pytest.raises(ValueError, match=SPOILT[name][1]):
        validation.audit_folder(folder)


def test_cases_never_overwrite_a_folder(solved, capsys):
    assert main(["cases", *SETTING, "--out", str(solved)]) == 2
    assert "nothing is lost" in unwrapped(capsys.readouterr().err)


@pytest.mark.parametrize(
    ("solver", "status", "words"),
    [
        (f"{solvers.__file__}:gamp_steps", 0, "Audit: holds"),
        (f"{__name__}:blind_to_the_count", 3, "same x̂ for any number of iterations"),
        (f"{solvers.__file__}:gamp_step", 2, "gamp_steps"),
        ("absent.py:amp", 2, "no file absent.py"),
        ("absent", 2, "is no folder"),
    ],
    ids=["holds", "inconclusive", "no function", "no file", "no folder"],
)
def test_the_exit_status(solver, status, words, capsys):
    assert main(["audit", solver, *SETTING]) == status
    assert words in " ".join("".join(capsys.readouterr()).split())


def blind_to_the_count(A, y, iterations):
    return solvers.gamp(A, y, 30)
