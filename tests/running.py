"""Runs the examples of a page in this process. As a script, it redraws docs/pictures from them."""

import contextlib
import importlib
import io
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.pages import PAGES, ROOT, examples, prose
from validation._cli import main, parser


def outputs(page, folder, every_command=False):
    """Each example, with what it printed. A command that shows no output may take minutes, and is only parsed."""
    names, files = {}, [example.name for example in examples(page) if example.kind == "file"]
    sys.path.insert(0, str(folder))
    try:
        for example in examples(page):
            with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
                if example.kind == "file":
                    Path(example.name).write_text(example.text, "utf-8")
                    importlib.invalidate_caches()
                elif example.kind == "python":
                    exec(example.text, names := names if example.goes_on else {"__name__": "__main__"})
                else:
                    for line in example.commands:
                        _command(shlex.split(line, comments=True), run=every_command or example.output is not None)
            yield example, printed.getvalue()
    finally:
        sys.path.remove(str(folder))
        for name in files:
            sys.modules.pop(name.removesuffix(".py"), None)


def _command(words, run):
    if words[0] == "python" and run:
        subprocess.run([sys.executable, *words[1:]], check=True, stdout=subprocess.DEVNULL)
    elif words[0] == "gamp" and run:
        assert main(words[1:]) == 0
    elif words[0] == "gamp" and words[-1] not in ("--version", "--help"):
        assert parser().parse_args(words[1:]).run


def pictures(page):
    return re.findall(r"\]\(pictures/([^)]+)\)", prose(page))


if __name__ == "__main__":
    for page in filter(pictures, PAGES):
        with tempfile.TemporaryDirectory() as folder:
            list(outputs(page, folder, every_command=True))
            for name in pictures(page):
                shutil.copy(Path(folder, name), ROOT / "docs/pictures")
