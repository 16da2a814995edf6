"""The time to a first answer in a new process, against a release: with no compiled kernels (cold), and again (warm)."""

import argparse
import compileall
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks._timing import heading
from benchmarks.release import ROOT, unpack

PREDICT = "-m validation predict --prior 'bernoulli-gaussian rho=0.1' --beta 0.5 --channel"
MODELS = "from gamp import channels, priors; models = priors.BernoulliGaussian(0.1), channels.Probit(0.01)"
SOLVE = (
    "import gamp, numpy as np; rng = np.random.default_rng(0); A = rng.standard_normal((2000, 1000)) / 2000**0.5;"
    " gamp.solve(A, models[1].sample(rng, A @ models[0].sample(rng, 1000)), *models)"
)
CASES = {
    "gamp --help": "-m validation --help",
    "the README's gamp predict": f"{PREDICT} 'probit var=0.01'",
    "gamp predict, logistic": f"{PREDICT} logistic",
    "the README's gamp.solve": f"-c '{MODELS}; {SOLVE}'",
    "theory.state_evolution, probit": f"-c '{MODELS}; import theory; theory.state_evolution(*models, 0.5)'",
}
WARM_TURNS = 5


def seconds(arguments, source, cache):
    """On the clock, and of the processor. The second suffers less from other work, but Windows does not report it."""
    env = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(cache)}
    began, used = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run([sys.executable, *shlex.split(arguments)], cwd=source, env=env, check=True, capture_output=True)
    return time.perf_counter() - began, sum(os.times()[2:4]) - used


def compare(name, release):
    with tempfile.TemporaryDirectory() as then, tempfile.TemporaryDirectory() as now:
        sides = (release, then), (ROOT, now)
        cold, *warm = [[seconds(CASES[name], *side) for side in sides] for _ in range(1 + WARM_TURNS)]
    for state, ((old, old_cpu), (new, new_cpu)) in {"cold": cold, "warm": np.min(warm, axis=0)}.items():
        cpu = f"; CPU {new_cpu:.2f} s, release {old_cpu:.2f}: {new_cpu / old_cpu:.2f}" if old_cpu else ""
        print(f"{name}, {state}: {new:.2f} s, release {old:.2f}: {new / old:.2f} of its time{cpu}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the cases whose names hold one of these")
    parser.add_argument("--against", default="7352ce7", metavar="COMMIT", help="default: %(default)s, which is 0.2.0")
    options = parser.parse_args()
    heading(f"Start-up against release {options.against}")
    with tempfile.TemporaryDirectory() as folder:
        release = unpack(options.against, Path(folder))
        # As pip does when it installs them.
        for package in ("gamp", "theory", "validation"):
            compileall.compile_dir(release / package, quiet=1)
            compileall.compile_dir(ROOT / package, quiet=1)
        for name in CASES:
            if not options.words or any(word in name for word in options.words):
                compare(name, release)
