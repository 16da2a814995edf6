"""A Sphinx extension that makes every build start from nothing, with a validation of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from validation._book.execution import run_pages

RESULTS = "GAMP_BOOK_RESULTS"


def setup(app: Any) -> dict[str, bool]:
    app.connect("builder-inited", _validate, priority=900)
    # Sphinx would reuse a page whose text is unchanged, although the code that it calls may not be.
    app.connect("env-get-outdated", lambda app, env, *_: sorted(env.found_docs))
    return {"parallel_read_safe": False}


def _validate(app: Any) -> None:
    results = Path(app.outdir) / "results"
    shutil.rmtree(results, ignore_errors=True)
    subprocess.run([sys.executable, "-m", "validation", "validate", "--out", results / "validation"], check=True)
    os.environ[RESULTS] = str(results)
    # MyST-NB fills in the cache's path here, and not in `app.config`.
    options = app.env.mystnb_config
    run_pages(Path(app.srcdir), Path(options.execution_cache_path), options.execution_timeout)
