"""A whole validation of this checkout against that of a release, each from a clean copy that has compiled nothing."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks._timing import heading
from benchmarks.release import ROOT, unpack


def copy_checkout(folder):
    """The files as they are now, without those that git ignores."""
    command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.run(command, cwd=ROOT, check=True, capture_output=True).stdout
    for name in map(os.fsdecode, names.split(b"\0")):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    return folder


def seconds(source, options):
    """The elapsed time, and the CPU time of the driver and its workers. Windows does not report the second."""
    env = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(source / "compiled")}
    command = [sys.executable, "-m", "validation", "validate", *options]
    began, before = time.perf_counter(), os.times()
    done = subprocess.run(command, cwd=source, env=env, check=False, capture_output=True)
    elapsed, after = time.perf_counter() - began, os.times()
    if done.returncode:
        sys.exit((done.stdout + done.stderr).decode(errors="replace"))
    return elapsed, after.children_user + after.children_system - before.children_user - before.children_system


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options, such as --seed, go to gamp validate.")
    parser.add_argument("--against", default="7352ce7", metavar="COMMIT", help="default: %(default)s, which is 0.2.0")
    arguments, options = parser.parse_known_args()
    heading(f"A validation, against release {arguments.against}")
    with tempfile.TemporaryDirectory() as then, tempfile.TemporaryDirectory() as now:
        sources = unpack(arguments.against, Path(then)), copy_checkout(Path(now))
        times = [seconds(source, options) for source in sources]
    for kind, old, new in zip(("elapsed", "CPU"), *times, strict=True):
        if old:
            print(f"{kind}: {new:.0f} s, release {old:.0f} s; {new / old:.2f} of the release's time")
