"""This checkout against a release, each in a process of its own, taking turns."""

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from benchmarks._cases import CASES, MODELS
from benchmarks._timing import heading

ROOT = Path(__file__).resolve().parents[1]


def unpack(release, folder):
    subprocess.run(["git", "archive", "--output", folder / "release.tar", release], cwd=ROOT, check=True)
    with tarfile.open(folder / "release.tar") as archive:
        archive.extractall(folder, filter="data")
    return folder


@contextmanager
def runner(source):
    """A function from the name of a case to its time and its result, with the packages in `source`."""
    command, env = [sys.executable, ROOT / "benchmarks" / "_cases.py"], os.environ | {"PYTHONPATH": str(source)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=env) as process:
        assert Path(process.stdout.readline().strip()).resolve().is_relative_to(source.resolve())

        def run(name):
            print(name, file=process.stdin, flush=True)
            return tuple(map(float, process.stdout.readline().split()))

        yield run


def compare(name, then, now):
    # The first turn warms both up, and the second tells how many are affordable.
    then(name), now(name)
    turns = int(np.clip(10 / (then(name)[0] + now(name)[0]), 3, 300))
    (old, old_result), (new, new_result) = np.min([(then(name), now(name)) for _ in range(turns)], axis=0)
    assert np.isclose(new_result, old_result, rtol=1e-6, atol=0), f"{name}: the results differ"
    scale, unit = (50, "ms a step") if name in MODELS else (1, "s")
    print(
        f"{name}: {scale * new:.3g} {unit}, release {scale * old:.3g}; {old / new:.2f} times as fast;"
        f" results {abs(new_result / old_result - 1):.0e} apart",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the cases whose names hold one of these")
    parser.add_argument("--against", default="7352ce7", metavar="COMMIT", help="default: %(default)s, which is 0.2.0")
    arguments = parser.parse_args()
    heading(f"Against release {arguments.against}")
    with ExitStack() as stack:
        folder = unpack(arguments.against, Path(stack.enter_context(tempfile.TemporaryDirectory())))
        runners = [stack.enter_context(runner(source)) for source in (folder, ROOT)]
        # Version 0.1.0 had another stopping rule, no VAMP and no intercept.
        for name in (name for name in CASES if arguments.against != "38e872b" or not name.startswith("loop")):
            if not arguments.words or any(word in name for word in arguments.words):
                compare(name, *runners)
