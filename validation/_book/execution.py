"""Running the book's pages side by side, where Sphinx would run them in turn."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from jupyter_cache import get_cache
from jupyter_cache.base import CacheBundleIn
from jupyter_cache.executors.utils import single_nb_execution
from myst_nb.core.read import is_myst_markdown_notebook, read_myst_markdown_notebook


def run_pages(texts: dict[Path, str], workplace: Path, cache_folder: Path, timeout: int) -> dict[str, Any]:
    """Each page as a notebook with its outputs. These also go into the cache, in place of older ones."""

    def run(page: Path) -> Any:
        notebook = read_myst_markdown_notebook(texts[page], path=page)
        return single_nb_execution(notebook, cwd=str(workplace), timeout=timeout, allow_errors=False)

    # A page must look the same on a slow machine.
    os.environ["GAMP_PROGRESS"] = "0"
    cache = get_cache(cache_folder)
    for record in cache.list_cache_records():
        cache.remove_cache(record.pk)
    pages = [page for page, text in texts.items() if is_myst_markdown_notebook(iter(text.splitlines(keepends=True)))]
    # Pages with sweeps are the longest, and should not be left for last.
    pages.sort(key=lambda page: -texts[page].count("sweep("))
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        results = dict(zip(pages, pool.map(run, pages), strict=True))
    if failures := [f"{page.name}:\n{result.exc_string}" for page, result in results.items() if result.err]:
        raise RuntimeError("\n".join(["these pages failed:", *failures]))
    for page, result in results.items():
        print(f"{page.name}: {result.time:.0f} s", flush=True)
        bundle = CacheBundleIn(result.nb, str(page), data={"execution_seconds": result.time})
        cache.cache_notebook_bundle(bundle, check_validity=False)
    return {page.stem: result.nb for page, result in results.items()}
