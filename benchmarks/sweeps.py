"""Matrix-free trials against dense ones, two workers against one, and a million trials."""

import math
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil

from benchmarks._cases import instance
from benchmarks._timing import best_times, heading, peak_memory
from benchmarks.solver import baseline
from gamp import channels, priors
from validation import Problem, simulate, sweep

SPEC = {"seed": 0, "prior": "bernoulli-gaussian rho=0.1", "channel": "awgn", "snr_db": 20}


def trial(n, matrix, trials=1):
    problem = Problem(priors.BernoulliGaussian(0.1), channels.AWGN(0.002), n, 2, matrix)
    return partial(simulate, problem, trials=trials, iterations=20, seed=0)


def matrix_free():
    heading("One trial of 20 iterations at β = 2, with its draw")
    calls = trial(8000, "matrix-free", 50), trial(8000, "gaussian"), lambda: baseline(*instance(4000, 8000))
    fifty, *dense = (best_times(call, repeats=3)[0] for call in calls)
    print(f"n = 8,000: {1e3 * fifty / 50:.1f} ms")
    for name, seconds in zip(("a dense trial", "the NumPy baseline"), dense, strict=True):
        print(f"  {50 * seconds / fifty:.0f} times as fast as {name}, {1e3 * seconds:.0f} ms")
    (seconds,) = best_times(large := trial(10**6, "matrix-free"), repeats=2)
    print(f"n = 1,000,000: {seconds:.2f} s, {peak_memory(large) / 1e9:.2f} GB")
    began = time.perf_counter()
    memory = peak_memory(trial(10**7, "matrix-free"))
    print(f"n = 10,000,000: {time.perf_counter() - began:.0f} s, {memory / 1e9:.1f} GB")


def watch(spec, seconds, **where):
    """(time, trials done, the driver's memory) after each batch of the first `seconds`, and the files that are left."""
    began, log = time.perf_counter(), []

    def progress(done, total):
        if done:
            log.append((time.perf_counter() - began, done, psutil.Process().memory_info().rss))
            if log[-1][0] > seconds:
                raise KeyboardInterrupt

    with tempfile.TemporaryDirectory() as folder:
        with suppress(KeyboardInterrupt):
            sweep(spec, folder, progress=progress, **where)
        return log, sum(path.is_file() for path in Path(folder).rglob("*"))


def workers():
    heading("Trials per second at (500, 1000), once the workers are up")
    rates = []
    for count in (1, 2):
        log, _ = watch(SPEC | {"trials": 10**6, "n": 1000, "beta": 2}, 20, workers=count)
        first, last = log[len(log) // 3], log[-1]
        rates.append((last[1] - first[1]) / (last[0] - first[0]))
    print(f"one worker {rates[0]:.0f}, two {rates[1]:.0f}: {rates[1] / rates[0]:.2f} times")


def million():
    heading("A million trials of n = 50, at 1,000 points")
    grid = {"beta": {"start": 1, "stop": 3, "num": 1000}}
    log, files = watch(SPEC | {"trials": 1000, "n": 50, "iterations": 5, "grid": grid}, math.inf, workers=2)
    print(f"first results after {log[0][0]:.1f} s, the last after {log[-1][0]:.0f} s")
    print(f"{len(log):,} batches, and {files:,} files at the end")
    for _, done, memory in (log[len(log) // 5], log[len(log) // 2], log[-1]):
        print(f"the driver holds {memory / 1e6:.0f} MB after {done:,} trials")


if __name__ == "__main__":
    for part in (million, workers, matrix_free):
        part()
