"""Every page of the built book, in headless Chromium with no network."""

import os
import re
import shutil
import subprocess
from html import unescape
from pathlib import Path

import pytest

BOOK = Path(__file__).parents[2] / "paper"
SITE = BOOK / "_build" / "html"
OFFLINE = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"),
    *(["--no-sandbox"] if os.geteuid() == 0 else []),
]


@pytest.mark.parametrize("source", sorted(BOOK.glob("*.md")), ids=lambda path: path.stem)
def test_a_page_renders_cleanly(source, tmp_path):
    browser, page = shutil.which("chromium") or shutil.which("chromium-browser"), SITE / f"{source.stem}.html"
    assert browser and page.exists(), "install Chromium, and run `nox -s book` first"
    command = [browser, *OFFLINE, f"--user-data-dir={tmp_path}", "--virtual-time-budget=20000", "--dump-dom"]
    dom = subprocess.run([*command, page.as_uri()], capture_output=True, text=True, check=True, timeout=120).stdout
    (article,) = re.findall(r'<article class="bd-article".*?</article>', dom, re.DOTALL)

    formulas = article.count('class="math notranslate')
    assert article.count("<mjx-container") == formulas
    assert bool(formulas) == ("$" in source.read_text("utf-8"))
    assert "<mjx-merror" not in article
    text = unescape(re.sub(r"<[^>]+>", " ", article))
    assert not re.search(r"Traceback|Warning|━|\{glue|\bnan\b|0x[0-9a-f]{8}", text)

    assert not re.search(r'<(script|link|img)\b[^>]*(src|href)="(https?:)?//', dom)
    for target in re.findall(r'(?:src|href)="(results/[^"]+)"', article):
        assert (SITE / target).stat().st_size > 0
