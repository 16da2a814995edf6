"""The README and the manual as a new user meets them: a new environment, and for each page an empty folder."""

import os
import re
import subprocess
import sys

import pytest

from tests.pages import MODULES, PAGES, ROOT, examples

SOURCES = [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in ("wheel", "git")]
EXTRAS = "[files,sklearn,cluster]"
MARK = "-- the next block --"
DOCTESTS = """
import contextlib, doctest, importlib, sys, tempfile

module = importlib.import_module(sys.argv[1])
runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
for name in module.__all__:
    if callable(value := getattr(module, name)):
        with contextlib.chdir(tempfile.mkdtemp(dir=".")):
            for test in doctest.DocTestFinder().find(value, name, module=False, globs={"__name__": "__main__"}):
                assert not runner.run(test).failed
print(runner.tries)
"""


def run(command, **options):
    done = subprocess.run(command, capture_output=True, text=True, shell=isinstance(command, str), **options)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    assert "Warning" not in done.stderr, done.stderr
    return done.stdout


@pytest.fixture(scope="module", params=SOURCES)
def environment(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    run([sys.executable, "-m", "venv", folder / "env"])
    # Older pip refuses an address without a host.
    pip, source = [folder / "env/bin/python", "-m", "pip"], f"gamp-harness{EXTRAS} @ git+file://localhost{ROOT}"
    if request.param == "wheel":
        run([*pip, "wheel", "--no-deps", ROOT], cwd=folder)
        source = f"{next(folder.glob('*.whl'))}{EXTRAS}"
    run([*pip, "install", source])
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    return inherited | {"PATH": f"{folder / 'env/bin'}{os.pathsep}{os.environ['PATH']}"}


def test_it_is_the_installed_package_that_runs(environment, tmp_path):
    assert "site-packages" in run(["python", "-c", "import gamp; print(gamp.__file__)"], cwd=tmp_path, env=environment)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_a_page_works(page, environment, tmp_path):
    script = ""
    for example in examples(page):
        if example.kind == "file":
            (tmp_path / example.name).write_text(example.text, "utf-8")
        elif example.kind == "python":
            script = (script + f"print({MARK!r})\n" if example.goes_on else "") + example.text
            (tmp_path / "copied.py").write_text(script, "utf-8")
            example.check(run(["python", "copied.py"], cwd=tmp_path, env=environment).rpartition(MARK + "\n")[2])
        else:
            # What installs or calls nox is for a clone, and .ci/run runs it.
            lines = [line for line in example.commands if not re.search(r"\b(nox|pip)\b", line)]
            example.check("".join(run(line, cwd=tmp_path, env=environment) for line in lines))


@pytest.mark.parametrize("module", MODULES)
def test_the_docstrings_examples_work(module, environment, tmp_path):
    assert int(run(["python", "-c", DOCTESTS, module], cwd=tmp_path, env=environment)) > 0
