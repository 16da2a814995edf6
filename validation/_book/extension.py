"""The book's Sphinx extension. A build starts from nothing, with a validation of its own, unless it is a draft."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes

from validation._book import docstrings, draft, manual
from validation._book.execution import run_pages
from validation._book.notebooks import standalone

# For a draft, the folder of the report that it takes over.
_DRAFT = os.environ.get("GAMP_DRAFT_FROM")


def setup(app: Any) -> dict[str, bool]:
    app.connect("config-inited", manual.copy_in, priority=100)
    app.connect("build-finished", manual.remove_copy)
    app.connect("builder-inited", _compute, priority=900)
    # Sphinx would reuse a page whose text is unchanged, although the code that it calls may not be.
    app.connect("env-get-outdated", lambda app, env, *_: sorted(env.found_docs))
    app.connect("source-read", lambda app, name, text: text.append(_sized(app, name, text.pop())))
    app.connect("doctree-resolved", _offer_notebook)
    app.connect("doctree-resolved", manual.polish)
    app.connect("autodoc-process-docstring", docstrings.to_restructured_text, priority=100)
    app.connect("autodoc-process-signature", docstrings.without_private_fields)
    app.connect("autodoc-skip-member", docstrings.is_left_out)
    return {"parallel_read_safe": False}


def _sized(app: Any, name: str, text: str) -> str:
    return draft.drafted(Path(app.srcdir), name, text) if _DRAFT else text


def _compute(app: Any) -> None:
    """The pages run in results/, as a reader's copy would: beside a report, and outside the checkout's folders."""
    source, results, notebooks = Path(app.srcdir), Path(app.outdir) / "results", Path(app.outdir) / "notebooks"
    for folder in (results, notebooks):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    if _DRAFT:
        draft.require_current(Path(_DRAFT))
        shutil.copytree(_DRAFT, results / "gamp-report")
    else:
        subprocess.run([sys.executable, "-m", "validation", "validate"], cwd=results, check=True)
    texts = {page: _sized(app, page.stem, page.read_text("utf-8")) for page in sorted(source.glob("*.md"))}
    # MyST-NB fills in the cache's path here, and not in `app.config`.
    options = app.env.mystnb_config
    for name, page in run_pages(texts, results, Path(options.execution_cache_path), options.execution_timeout).items():
        nbformat.write(standalone(page, source), notebooks / f"{name}.ipynb")


def _offer_notebook(app: Any, page: Any, name: str) -> None:
    if (Path(app.outdir) / (target := f"notebooks/{name}.ipynb")).exists():
        link = f'<p class="notebook"><a href="{target}" download>Download this chapter as a notebook</a></p>'
        next(page.findall(nodes.section)).insert(1, nodes.raw(text=link, format="html"))
