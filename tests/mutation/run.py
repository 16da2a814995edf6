"""Plant a random sample of small faults in `gamp` and `theory`, one at a time, and list those that no test notices.

A survivor need not change a result: that is for a reader to judge. Needs `fork`.
"""

import argparse
import contextlib
import difflib
import gc
import hashlib
import importlib
import json
import multiprocessing.connection
import os
import random
import shutil
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import sessions
from mutants import PACKAGES, Mutant, every_mutant
from reach import Reach

_COPIED = (*PACKAGES, "validation", "benchmarks", "tests")
# These cost minutes, mostly in other processes, and are about other things than `gamp` and `theory`.
_LEFT_OUT = (
    *("tests/browser/", "tests/cluster/", "tests/test_docs.py", "tests/test_layers.py", "tests/validation/files/"),
    *("tests/validation/sweeps/test_folder.py", "tests/validation/sweeps/test_processes.py"),
    "tests/validation/test_95_percent_intervals.py",
)
_LIBRARIES = (
    "distributed hypothesis.strategies jinja2 matplotlib.figure mpmath pandas pyarrow.parquet pylops rich.table"
    " scipy.integrate scipy.interpolate scipy.stats sklearn.datasets sklearn.linear_model"
)


def main() -> None:
    options = _options()
    root, out = options.root.resolve(), options.out.resolve()
    population = [mutant for mutant in every_mutant(root) if mutant.path.startswith(tuple(options.within))]
    by_name = {mutant.name: mutant for mutant in population}
    if unknown := set(options.only) - set(by_name):
        sys.exit(f"no such mutant: {', '.join(sorted(unknown))}")
    # A larger count extends the sample of the same seed.
    random.Random(options.seed).shuffle(population)
    sample = [by_name[name] for name in options.only] or population[: options.count]

    base = _copy(root, out / "base")
    _preload()
    reach = Reach(base, _traces(base, out / "traces", options))
    log = out / f"results-{_digest(base, _sources(base), options.tests, options.allowance)}.jsonl"
    log.touch()
    results = {row["mutant"]: row for row in map(json.loads, log.read_text().splitlines())}
    waiting = [mutant for mutant in sample if options.only or mutant.name not in results]
    for row in _attacks(base, waiting, reach, options):
        results[row["mutant"]] = row
        with log.open("a") as file:
            print(json.dumps(row), file=file)
        print(f"{row['verdict']:6} {row['seconds']:3.0f} s  {row['mutant']}  {row['reason']}", flush=True)

    alive = [results[mutant.name] for mutant in sample if results[mutant.name]["verdict"] == "alive"]
    for row in alive:
        print(f"\n{row['mutant']} {row['reason']}\n{row['change']}")
    print(f"\n{len(sample)} of {len(population)} mutants: {len(sample) - len(alive)} killed, {len(alive)} alive. {log}")


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the sample")
    parser.add_argument("--count", type=int, default=120, help="the size of the sample")
    parser.add_argument("--only", nargs="+", default=[], metavar="MUTANT", help="try these again, and no sample")
    parser.add_argument("--within", nargs="+", default=PACKAGES, metavar="PATH", help="plant them only in these")
    parser.add_argument("--tests", nargs="+", default=["tests/"], metavar="PATH", help="use only the tests in these")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--allowance", type=float, default=40, help="CPU seconds after which a mutant counts as alive")
    parser.add_argument("--root", type=Path, default=Path(__file__).parents[2], help="the checkout; it is only read")
    parser.add_argument("--out", type=Path, default=Path("build/mutants"), help="a run resumes from what is here")
    return parser.parse_args()


def _copy(root: Path, base: Path) -> Path:
    """The unmutated copy. It keeps the kernels compiled earlier, which Numba checks against their source."""
    for stale in base.rglob("*.py"):
        stale.unlink()
    for name in _COPIED:
        shutil.copytree(root / name, base / name, ignore=shutil.ignore_patterns("__pycache__"), dirs_exist_ok=True)
    shutil.copy2(root / "pyproject.toml", base)
    return base


def _sources(base: Path) -> list[Path]:
    return sorted(path for path in base.rglob("*.py") if path.parent.name != "mutation")


def _digest(base: Path, paths: list[Path], *settings: object) -> str:
    parts = (bytes(path.relative_to(base)) + path.read_bytes() for path in paths)
    return hashlib.sha256(b"".join([*parts, *(repr(setting).encode() for setting in settings)])).hexdigest()[:12]


def _preload() -> None:
    """Pay once, before forking, for other people's imports and for starting Numba's compiler."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    # A cache outside the copy would hide a mutant in a kernel.
    os.environ.pop("NUMBA_CACHE_DIR", None)
    for name in _LIBRARIES.split():
        importlib.import_module(name)
    importlib.import_module("numba").njit(lambda: 0)()
    gc.freeze()


def _traces(base: Path, folder: Path, options: argparse.Namespace) -> list[dict]:
    """The coverage of each test file. It is kept until that file, or any code that is not a test, changes."""
    folder.mkdir(exist_ok=True)
    tests = [path for path in _sources(base) if path.name.startswith("test_")]
    code = _digest(base, [path for path in _sources(base) if path not in tests])
    # These take longest, so they start first.
    tests.sort(key=lambda path: path.name not in ("test_accuracy.py", "test_ledger.py"))
    files = {path.relative_to(base).as_posix(): folder / f"{code}-{_digest(base, [path])}.json" for path in tests}
    wanted = tuple(options.tests)
    files = {file: out for file, out in files.items() if file.startswith(wanted) and not file.startswith(_LEFT_OUT)}
    jobs = ((file, sessions.trace, (base, file, out)) for file, out in files.items() if not out.exists())
    with contextlib.closing(_forked(jobs, options.workers)) as finished:
        for file, _ in finished:
            if not files[file].exists():
                sys.exit(f"{file} fails with no mutant:\n{files[file].with_suffix('.log').read_text()}")
            print(f"traced {file}", flush=True)
    return [json.loads(out.read_text()) for out in files.values()]


def _attacks(base: Path, mutants: list[Mutant], reach: Reach, options: argparse.Namespace) -> Iterator[dict]:
    def jobs() -> Iterator[tuple]:
        for k, mutant in enumerate(mutants):
            copy = base.with_name(f"mutant-{k}")
            change = _plant(mutant, base, copy)
            seconds = {test: reach.seconds[test] for test in reach.tests(mutant.path, mutant.line)}
            yield (mutant, change, copy), sessions.attack, (copy, seconds, options.allowance, copy / "verdict.json")

    for (mutant, change, copy), code in _forked(jobs(), options.workers):
        row = {"mutant": mutant.name, "change": change} | json.loads((copy / "verdict.json").read_text())
        if code < 0:
            if -code in (signal.SIGKILL, signal.SIGTERM, signal.SIGINT):
                sys.exit(f"{mutant.name} was stopped from outside; run again to resume")
            row["reason"] += ": hangs" if -code in (signal.SIGPROF, signal.SIGALRM) else ": crashes"
        shutil.rmtree(copy)
        yield row


def _plant(mutant: Mutant, base: Path, copy: Path) -> str:
    """Make `copy`, with the mutant in it, and return the lines that differ."""
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(base, copy)
    target = copy / mutant.path
    source = target.read_text("utf-8")
    target.write_text(mutated := mutant.apply(source), "utf-8")
    # Numba does not notice a change to what a kernel imports.
    importing = f"from {mutant.path.removesuffix('.py').replace('/', '.')} import"
    for path in _sources(copy):
        if path == target or importing in path.read_text("utf-8"):
            for cached in path.parent.glob(f"__pycache__/{path.stem}.*"):
                cached.unlink()
    return "\n".join(list(difflib.unified_diff(source.splitlines(), mutated.splitlines(), n=0))[3:])


def _forked(jobs: Iterable[tuple[object, Callable, tuple]], workers: int) -> Iterator[tuple]:
    """Run each (label, function, arguments) in a new process, and yield (label, exit code) as they end."""
    jobs, running = iter(jobs), {}
    try:
        while True:
            while len(running) < workers and (job := next(jobs, None)):
                process = multiprocessing.get_context("fork").Process(target=job[1], args=job[2])
                process.start()
                running[process.sentinel] = job[0], process
            if not running:
                return
            label, process = running.pop(multiprocessing.connection.wait(running)[0])
            process.join()
            yield label, process.exitcode
    finally:
        for _, process in running.values():
            process.kill()


if __name__ == "__main__":
    main()
