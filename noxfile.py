"""The project's tasks. Arguments after `--` go to the underlying command, as in `nox -s validate -- --quick`."""

import shutil
import sys
from pathlib import Path

import nox

nox.needs_version = ">=2025.2.9"
nox.options.default_venv_backend = "uv|virtualenv"
nox.options.reuse_venv = "yes"
nox.options.sessions = ["lint", "tests"]

PINS = "constraints.txt"
GROUPS = ("tests", "mutants", "lint", "book")
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def install(session: nox.Session, *groups: str) -> None:
    project = nox.project.load_toml("pyproject.toml")
    wanted = nox.project.dependency_groups(project, *groups)
    # As pip does. Where Python may not write bytecode, each worker would else compile SciPy and pandas anew.
    session.install("--constraint", PINS, "--editable", ".", *wanted, env={"UV_COMPILE_BYTECODE": "1"})


@nox.session
def validate(session: nox.Session) -> None:
    """Check every claim of the paper, and write the report to build/validation."""
    install(session)
    session.run("gamp", "validate", "--out", "build/validation", *session.posargs)


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests, except those that need Slurm or a built book."""
    install(session, "tests")
    session.run(
        "pytest", "--numprocesses=auto", "--maxprocesses=8", "--dist=loadgroup", *session.posargs, env=ONE_THREAD
    )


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
    install(session, "book")
    shutil.rmtree("paper/_build", ignore_errors=True)
    session.run("jupyter-book", "build", "paper", "--warningiserror", "--keep-going", *session.posargs)


@nox.session
def browser(session: nox.Session) -> None:
    """Open every page of the built book in headless Chromium, with no network."""
    install(session, "tests")
    session.run("pytest", "tests/browser", *session.posargs)


@nox.session
def cluster(session: nox.Session) -> None:
    """Run sweeps through Slurm, and one whose processes are killed at random. It takes about 25 minutes."""
    install(session, "tests")
    session.run("pytest", "tests/cluster", *session.posargs)


@nox.session
def bench(session: nox.Session) -> None:
    """Run the benchmarks, or those named, as in `nox -s bench -- theory`."""
    install(session, "tests")
    for name in session.posargs or sorted(path.stem for path in Path("benchmarks").glob("[!_]*.py")):
        session.run("python", "-m", f"benchmarks.{name}")


@nox.session
def package(session: nox.Session) -> None:
    """Install from a wheel and from a git URL, each in a new environment, and validate outside the checkout."""
    checkout, scratch = Path.cwd(), Path(session.create_tmp()).resolve()
    session.install("build")
    shutil.rmtree(scratch / "dist", ignore_errors=True)
    session.run("python", "-m", "build", "--wheel", "--outdir", scratch / "dist")
    session.chdir(scratch)
    scripts = scratch / "env" / ("Scripts" if sys.platform == "win32" else "bin")
    for source in (*scratch.glob("dist/*.whl"), f"git+{checkout.as_uri()}"):
        session.run("python", "-m", "venv", "--clear", "env")
        session.run(scripts / "python", "-m", "pip", "install", "--quiet", source, external=True)
        session.run(scripts / "gamp", "validate", "--quick", "--out", "report", external=True)


@nox.session
def pins(session: nox.Session) -> None:
    """Pin every dependency of these sessions, for all platforms. Add `-- --upgrade` to move to new versions."""
    session.install("uv")
    session.run(
        *("uv", "pip", "compile", "pyproject.toml", "--all-extras", *(f"--group={group}" for group in GROUPS)),
        *("--universal", "--python-version=3.11", "--no-header", "--no-annotate", "--quiet", "--output-file", PINS),
        *session.posargs,
    )
