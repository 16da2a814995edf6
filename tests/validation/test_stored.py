"""What earlier releases stored still opens whole. The samples are never rewritten."""

import shutil
from pathlib import Path

import pandas as pd

import validation

STORED = Path(__file__).parent / "stored"


def test_a_sweep_of_version_1_opens_and_needs_nothing_recomputed(tmp_path):
    folder = Path(shutil.copytree(STORED / "sweep-1", tmp_path / "sweep"))
    assert validation.dry_run(STORED / "sweep-1.toml", folder).trials.tolist() == [0, 0]
    assert (len(validation.load_trials(folder)), len(validation.load_theory(folder))) == (2 * 6 * 3, 2 * 3)
    summary = validation.sweep(STORED / "sweep-1.toml", folder)
    pd.testing.assert_frame_equal(summary, pd.read_csv(STORED / "sweep-1" / "summary.csv"))


def test_a_report_of_version_1_opens_and_renders(tmp_path):
    report = validation.load_report(STORED / "report-1.json")
    assert report.claims.verdict.to_dict() == {"stein.weight": "holds as corrected"}
    report.save(tmp_path)
    assert validation.load_report(tmp_path).data == report.data
