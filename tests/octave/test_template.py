"""The route through files as a user of Octave takes it. Debian's package `octave` provides the program."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SETTING = "--prior", "bernoulli-gaussian rho=0.15", "--channel", "awgn var=0.004", "--beta", "1.5"
SCRIPT = Path(__file__).with_name("my_solver.m").read_text("utf-8")


def gamp(*arguments):
    return subprocess.run([sys.executable, "-m", "validation", *arguments], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("onsager", "status", "words"),
    [(1, 0, "Audit: holds"), (0.85, 1, "Onsager term τ^p ŝ(t − 1) of equation (5b) is scaled by 0.85")],
    ids=["right", "broken"],
)
def test_octave_runs_the_template(onsager, status, words, tmp_path):
    assert shutil.which("octave-cli"), "install GNU Octave"
    folder = tmp_path / "my cases"
    assert gamp("cases", *SETTING, "--out", folder).returncode == 0
    (folder / "my_solver.m").write_text(SCRIPT.replace("onsager = 1;", f"onsager = {onsager};"), "utf-8")
    subprocess.run(["octave-cli", "--norc", "run_cases.m"], cwd=folder, check=True)
    done = gamp("audit", folder)
    assert done.returncode == status, done.stdout + done.stderr
    assert words in " ".join(done.stdout.split())
