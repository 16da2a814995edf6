"""What the checkout gives for the calls of `calls.py`, against a release. It exits with 1 if any call differs.

    python -m tests.release.compare 7352ce7

Words and counts must be the same, and numbers within 1e-9 of the largest of their kind. The release's results are kept
in `build`. They are made on this machine, since a run's number of iterations can turn on the last bit.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.release import unpack

ROOT = Path(__file__).resolve().parents[2]
TOLERANCE = 1e-9


def record(source, file):
    env = os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, Path(__file__).with_name("calls.py"), file], env=env, check=True)
    assert Path(pickle.loads(file.read_bytes())[0]).resolve().is_relative_to(source.resolve())


def distance(old, new):
    """Infinite, unless both are the same words, or numbers of one shape that are finite in the same places."""
    if not (isinstance(old, np.ndarray) and isinstance(new, np.ndarray) and old.shape == new.shape):
        return 0.0 if type(old) is type(new) is str and old == new else np.inf
    finite = np.isfinite(old) & np.isfinite(new)
    if not np.array_equal(old[~finite], new[~finite], equal_nan=True):
        return np.inf
    old, new = 1.0 * old[finite], 1.0 * new[finite]
    return 0.0 if np.array_equal(old, new) else np.abs(new - old).max() / np.abs([old, new]).max()


def differences(then, now):
    """For each call, its distance from the release's and the name of the value that has it."""
    # A field that the release never had is an addition, and would hide every other difference.
    known = {name.split(".")[0] for old in then.values() for name in old}
    for call, old in then.items():
        new = {name: value for name, value in now[call].items() if name.split(".")[0] in known}
        yield call, *max((distance(old.get(name), new.get(name)), name) for name in old.keys() | new.keys())


if __name__ == "__main__":
    (build := ROOT / "build").mkdir(exist_ok=True)
    if not (stored := build / f"calls-{sys.argv[1]}.pickle").exists():
        with tempfile.TemporaryDirectory() as folder:
            record(unpack(sys.argv[1], Path(folder)), stored)
    record(ROOT, latest := build / "calls.pickle")
    then, now = (pickle.loads(file.read_bytes())[1] for file in (stored, latest))
    for (kind, status), count in sorted(Counter((call[0], found["status"]) for call, found in then.items()).items()):
        print(f"{kind}, {status}: {count}")
    found = list(differences(then, now))
    for call, gap, name in (failures := [row for row in found if not row[1] <= TOLERANCE]):
        print(f"{call}: {name} is {gap:.1g} apart: {then[call].get(name)!r:.300} became {now[call].get(name)!r:.300}")
    print(f"{len(failures)} of {len(found)} calls differ, and {sum(not row[1] for row in found)} agree to the last bit")
    sys.exit(bool(failures))
