"""The project's tasks. Arguments after `--` go to the underlying command, as in `nox -s validate -- --quick`."""

import shutil
import sys
from pathlib import Path

import nox

nox.needs_version = ">=2025.2.9"
nox.options.default_venv_backend = "uv|virtualenv"
nox.options.reuse_venv = "yes"
nox.options.error_on_missing_interpreters = True
nox.options.sessions = ["lint", "tests"]

PINS = "constraints.txt"
REPORT = Path("build/validation")
GROUPS = ("tests", "browser", "mutants", "lint", "book")
PROJECT = nox.project.load_toml("pyproject.toml")
OLDEST, *_, NEWEST = nox.project.python_versions(PROJECT)
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# With these glibc keeps freed memory, and NumPy's temporary arrays cause no page faults.
KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}


def install(session: nox.Session, *groups: str) -> None:
    wanted = nox.project.dependency_groups(PROJECT, *groups)
    # Where Python may not write bytecode, each worker would else compile SciPy and pandas anew.
    compiling = {"UV_COMPILE_BYTECODE": str(int(sys.dont_write_bytecode))}
    session.install("--constraint", PINS, "--editable", ".", *wanted, env=compiling)


def install_unpinned(session: nox.Session, resolution: str) -> None:
    wanted = ["--editable", f".[{','.join(PROJECT['project']['optional-dependencies'])}]", "--group=tests"]
    session.install("uv")
    session.run_install("uv", "pip", "install", "--quiet", "--compile-bytecode", f"--resolution={resolution}", *wanted)


def run_tests(session: nox.Session, *options: str) -> None:
    parallel = "--numprocesses=auto", "--maxprocesses=8", "--dist=loadgroup"
    session.run("pytest", *parallel, *options, *session.posargs, env=ONE_THREAD | KEEP_MEMORY)


def build_book(session: nox.Session, env: dict[str, str | None]) -> None:
    install(session, "book")
    shutil.rmtree("paper/_build", ignore_errors=True)
    session.run("jupyter-book", "build", "paper", "--warningiserror", "--keep-going", *session.posargs, env=env)


@nox.session
def validate(session: nox.Session) -> None:
    """Check every claim of the paper, and write the report to build/validation."""
    install(session)
    session.run("gamp", "validate", "--out", str(REPORT), *session.posargs)


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests, except the ledger, which is `validate`'s, and the slow ones, which `-- -m slow` chooses."""
    install(session, "tests")
    run_tests(session, "-m", "not ledger and not slow")


@nox.session(python=OLDEST, venv_backend="virtualenv", reuse_venv=False)
def lowest(session: nox.Session) -> None:
    """Run all tests and the quick ledger with the lowest version of each dependency that pyproject.toml allows."""
    install_unpinned(session, "lowest-direct")
    run_tests(session)


@nox.session(python=NEWEST, venv_backend="virtualenv", reuse_venv=False)
def newest(session: nox.Session) -> None:
    """The same with the newest Python for which every dependency has a wheel, and their newest versions."""
    install_unpinned(session, "highest")
    run_tests(session)


@nox.session
def mutants(session: nox.Session) -> None:
    """Plant a random sample of faults in `gamp` and `theory`, and list those that no test notices."""
    install(session, "tests", "mutants")
    session.run("python", "tests/mutation/run.py", *session.posargs, env=ONE_THREAD)


@nox.session
def lint(session: nox.Session) -> None:
    """Run ruff on everything, and strict mypy on the source."""
    install(session, "lint")
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("mypy")


@nox.session
def book(session: nox.Session) -> None:
    """Build the book in paper/_build/html, executing every page afresh."""
    build_book(session, {"GAMP_DRAFT_FROM": None})


@nox.session
def draft(session: nox.Session) -> None:
    """The same from the report that `validate` wrote, with the illustrations at the sizes in paper/_draft.toml."""
    build_book(session, {"GAMP_DRAFT_FROM": str(REPORT.resolve()), **ONE_THREAD, **KEEP_MEMORY})


@nox.session
def browser(session: nox.Session) -> None:
    """Open every page of the built book in headless Chromium, with no network, at the widths of a desk and a phone."""
    session.install("--constraint", PINS, *nox.project.dependency_groups(PROJECT, "browser"))
    run_tests(session, "tests/browser")


@nox.session
def cluster(session: nox.Session) -> None:
    """Run sweeps through Slurm and Grid Engine, and one whose processes are killed at random, in about 30 minutes."""
    install(session, "tests")
    session.run("pytest", "tests/cluster", *session.posargs)


@nox.session
def octave(session: nox.Session) -> None:
    """Audit a right and a broken script that GNU Octave runs through the template of `gamp cases`."""
    install(session, "tests")
    run_tests(session, "tests/octave")


@nox.session
def bench(session: nox.Session) -> None:
    """Run the benchmarks, or those named, as in `nox -s bench -- theory`."""
    install(session, "tests")
    for name in session.posargs or sorted(path.stem for path in Path("benchmarks").glob("[!_]*.py")):
        session.run("python", "-m", f"benchmarks.{name}")


@nox.session
def package(session: nox.Session) -> None:
    """Run the examples of the manual and the docstrings outside the checkout, from a wheel and from a git URL."""
    session.install("--constraint", PINS, "pytest", "pytest-xdist")
    run_tests(session, "tests/package")


@nox.session
def pictures(session: nox.Session) -> None:
    """Redraw docs/pictures, by running the examples of the pages that show them."""
    install(session)
    session.run("python", "-m", "tests.running")


@nox.session
def pins(session: nox.Session) -> None:
    """Pin every dependency of these sessions, for all platforms. Add `-- --upgrade` to move to new versions."""
    session.install("uv")
    session.run(
        *("uv", "pip", "compile", "pyproject.toml", "--all-extras", *(f"--group={group}" for group in GROUPS)),
        *("--universal", "--python-version=3.11", "--no-header", "--no-annotate", "--quiet", "--output-file", PINS),
        *session.posargs,
    )
