"""Every page of the built book, in headless Chromium with no network: on a desk, and on a phone in the dark theme."""

import json
import re
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

BOOK = Path(__file__).parents[2] / "paper"
SITE = BOOK / "_build" / "html"
PAGES = sorted(
    place + page.stem
    for place, folder in {"": BOOK, "manual/": BOOK.parent / "docs", "reference/": BOOK / "reference"}.items()
    for page in folder.glob("*.md")
)
CHAPTERS = [page.stem for page in sorted(BOOK.glob("*.md")) if "{code-cell}" in page.read_text("utf-8")]
SCREENS = {"desk": (1400, "light"), "phone": (390, "dark")}
# The first is the same engine without the window around it, and starts a tab much sooner.
PROGRAMS = ["chromium-headless-shell", "chromium", "chromium-browser"]
OFFLINE = ["--disable-quic", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]


@pytest.fixture(scope="module", params=SCREENS)
def screen(request):
    program = next(filter(None, map(shutil.which, PROGRAMS)), None)
    assert program and SITE.exists(), "install Chromium, and run `nox -s book` first"
    width, theme = SCREENS[request.param]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=OFFLINE)
        yield browser.new_context(viewport={"width": width, "height": 900}, color_scheme=theme)
        browser.close()


@pytest.fixture
def tab(screen):
    with screen.new_page() as tab:
        tab.set_default_timeout(120_000)
        yield tab


@pytest.mark.parametrize("page", PAGES)
def test_a_page_renders_cleanly(page, tab):
    failed = []
    tab.on("requestfailed", lambda request: failed.append(request.url))
    tab.goto((SITE / f"{page}.html").as_uri())
    tab.evaluate("window.MathJax?.startup?.promise")
    article = tab.locator("article.bd-article")
    assert failed == []
    assert not any("\\_" in text for text in article.locator(".doctest").all_text_contents())
    assert article.locator("mjx-container").count() == article.locator(".math").count()
    assert article.locator("mjx-merror, .problematic").count() == 0
    assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")

    prose = article.evaluate("""article => {
        const copy = article.cloneNode(true);
        const listings = ["python", "output", "toml", "yaml", "text", "bash"].map(kind => `.highlight-${kind}`);
        const notProse = [...listings, ".cell_input, .doctest, code, .math, .sig"].join();
        copy.querySelectorAll(notProse).forEach(node => node.remove());
        return copy.textContent;
    }""")
    assert not re.findall(r"Traceback|Warning:|━|\{glue|\{cite|\bnan\b|0x[0-9a-f]{8}|\S*\^\S*|\bg_in\b|\$", prose)
    for target in re.findall(r'(?:src|srcset|href)="(results/[^"]+)"', article.inner_html()):
        assert (SITE / target).stat().st_size > 0


def test_one_search_covers_the_chapters_the_manual_and_the_reference(tab):
    tab.goto(f"{(SITE / 'search.html').as_uri()}?q=spectral")
    for page in ("learning", "manual/data", "reference/gamp"):
        tab.wait_for_selector(f'ul.search a[href^="{page}.html"]')


@pytest.mark.parametrize("page", CHAPTERS)
def test_a_chapter_has_a_notebook_that_stands_alone(page):
    (target,) = re.findall(r'href="(notebooks/[^"]+)"', (SITE / f"{page}.html").read_text("utf-8"))
    cells = json.loads((SITE / target).read_text("utf-8"))["cells"]
    sources = "".join(line for cell in cells for line in cell["source"])
    assert "\n# " in f"\n{''.join(cells[1]['source'])}"
    assert not re.findall(r"pages\.\w+\(|_book|\{(?:glue|cite|literalinclude)|\]\((?!http)", sources)
    text = (BOOK / f"{page}.md").read_text("utf-8")
    assert all(sources.count(f"def {name}(") == 1 for name in re.findall(r":pyobject: (\w+)", text))
    figures = [output for cell in cells for output in cell.get("outputs", ()) if "image/png" in output.get("data", ())]
    assert len(figures) == text.count("pages.show(")
