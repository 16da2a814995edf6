"""What earlier releases stored still opens whole. The samples are never rewritten."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import validation
from tests.validation.audit.solvers import gamp_steps
from validation._reports import terminal

STORED = Path(__file__).parent / "stored"


def assert_summary_is_kept(summary, name):
    since = ["mean_db", "mean_low_db", "mean_high_db"]
    assert np.isfinite(summary[since]).all(axis=None)
    pd.testing.assert_frame_equal(summary.drop(columns=since), pd.read_csv(STORED / name / "summary.csv"))


def test_a_sweep_of_version_1_opens_and_needs_nothing_recomputed(tmp_path):
    folder = Path(shutil.copytree(STORED / "sweep-1", tmp_path / "sweep"))
    assert validation.dry_run(STORED / "sweep-1.toml", folder).trials.tolist() == [0, 0]
    assert (len(validation.load_trials(folder)), len(validation.load_theory(folder))) == (2 * 6 * 3, 2 * 3)
    summary = validation.sweep(STORED / "sweep-1.toml", folder)
    assert_summary_is_kept(summary, "sweep-1")


def test_a_sweep_of_version_2_opens_and_still_knows_its_code(tmp_path):
    folder, spec = Path(shutil.copytree(STORED / "sweep-2", tmp_path / "sweep")), STORED / "study/sweep-2.toml"
    assert validation.dry_run(spec, folder).trials.tolist() == [0] * 4
    assert (len(validation.load_trials(folder)), len(validation.load_theory(folder))) == (4 * 2 * 4 * 3, 4 * 2 * 3)
    assert_summary_is_kept(validation.sweep(spec, folder), "sweep-2")


def test_cases_of_version_1_are_still_judged(tmp_path):
    """The sample has tiny matrices, and only the two files that an audit reads."""
    folder = Path(shutil.copytree(STORED / "cases-1", tmp_path / "cases"))
    (folder / "results").mkdir()
    with np.load(folder / "truth.npz") as truth:
        for size in ("small", "large"):
            for k, y in enumerate(truth[f"{size}_y"], 1):
                steps = gamp_steps(
                    truth[f"{size}_A"], y, 20, lambda r, v: (r / (1 + v), v / (1 + v)), start=1, noise=0.5
                )
                np.save(folder / f"results/{size}-{k}.npy", np.column_stack([one["x_hat"] for one in steps]))
    found = validation.audit_folder(folder, progress=False)
    assert found, found
    assert "16 × 8 and 96 × 48" in found.details["Method"]


@pytest.mark.parametrize(
    ("version", "verdicts"),
    [
        (1, {"stein.weight": "holds as corrected"}),
        (2, {"claim-1.sign": "inconclusive", "equivalence.start": "holds"}),
        (3, {"claim-1.beta": "holds as corrected", "equivalence.start": "holds"}),
    ],
)
def test_a_report_of_each_version_opens_and_renders(version, verdicts, tmp_path, capsys):
    report = validation.load_report(STORED / f"report-{version}.json")
    assert report.claims.verdict.to_dict() == verdicts
    assert report.passed
    report.save(tmp_path)
    assert validation.load_report(tmp_path).data == report.data
    terminal.show(report, each=True)
    printed = capsys.readouterr().out
    assert all(name in printed and verdict in printed for name, verdict in verdicts.items())
