"""What can be checked of the book without building it."""

import ast
import json
import re
import tomllib

import pytest
from pyflakes import checker, messages

import validation
from tests.pages import ROOT
from validation._book import draft, formulas
from validation._book.errata import ERRATA
from validation._claims.controls import CONTROLS
from validation._provenance import package

BOOK = ROOT / "paper"
TEXTS = {page.stem: page.read_text("utf-8") for page in sorted(BOOK.glob("*.md"))}
DRAFTS = {
    name: draft.drafted(BOOK, name, TEXTS[name]) for name in tomllib.loads((BOOK / "_draft.toml").read_text("utf-8"))
}
BOTH = TEXTS | {f"{name} as a draft": text for name, text in DRAFTS.items()}


def code(text, without):
    cells = re.findall(r"```\{code-cell\}\n(?::tags: (.*?)\n)?(.*?)```", text, re.DOTALL)
    return "".join(source for tags, source in cells if not re.search(without, tags))


@pytest.mark.parametrize("without", ["remove-(cell|input)", "remove-(cell|input)|hide-input"], ids=["all", "unfolded"])
@pytest.mark.parametrize("page", [page for page, text in BOTH.items() if "{code-cell}" in text])
def test_shown_code_is_public_and_needs_no_hidden_cell(page, without):
    found = checker.Checker(ast.parse(shown := code(BOTH[page], without))).messages
    assert [str(message) for message in found if isinstance(message, messages.UndefinedName)] == []
    assert not re.search(r"\._|\.internal|import _|\.\./|examples/", shown)


def test_a_draft_names_its_size_under_its_title_and_other_pages_stay_as_they_are():
    for name, text in TEXTS.items():
        if name in DRAFTS:
            assert re.search(r"---\n\n# .*\n\n> \*\*This page is a draft\*\*, with \d", DRAFTS[name])
            assert code(DRAFTS[name], "remove-cell") != code(text, "remove-cell")
        else:
            assert draft.drafted(BOOK, name, text) == text


def test_an_edit_that_no_longer_fits_its_page_is_refused():
    with pytest.raises(ValueError, match=r"which sweeps\.md does not hold"):
        draft.drafted(BOOK, "sweeps", "# Sweeps\n")


def test_a_draft_takes_only_a_complete_full_report_of_this_code(tmp_path):
    data = validation.load_report(ROOT / "tests/validation/stored/report-2.json").data | {
        "profile": "full",
        "complete": True,
    }

    def offer(code, **changes):
        provenance = data["provenance"] | ({"code": code} if code else {})
        (tmp_path / "report.json").write_text(json.dumps(data | {"provenance": provenance} | changes))
        draft.require_current(tmp_path)

    offer(this := package()["digest"])
    for code in (None, "0" * 16):
        with pytest.raises(ValueError, match="no report of the code as it is now"):
            offer(code)
    for changes in ({"profile": "quick"}, {"complete": False}):
        with pytest.raises(ValueError, match="no complete report of the full profile"):
            offer(this, **changes)


def test_the_ledger_shows_every_claim_once():
    groups = re.findall(r'"(.+?)"', "".join(re.findall(r"pages\.ledger\((.*)\)", TEXTS["ledger"])))
    assert [claim.id for claim in validation.claims() if sum(map(claim.id.startswith, groups)) != 1] == []


def test_the_errata_show_every_correction_once():
    corrected = [claim.id for claim in validation.claims() if claim.printed]
    assert sorted(name for names in ERRATA.values() for name in names) == sorted(corrected)
    assert re.findall(r'pages\.errata\("(\w+)"\)', TEXTS["errata"]) == list(ERRATA)


def test_the_site_has_every_chapter_and_the_whole_manual():
    listed = re.findall(r"(?:root|file): (\S+)", (BOOK / "_toc.yml").read_text("utf-8"))
    assert sorted(listed) == sorted([*TEXTS, *(f"manual/{page.stem}" for page in ROOT.glob("docs/*.md"))])


def test_the_bibliography_holds_what_is_cited():
    cited = ",".join(re.findall(r"\{cite:[pt]\}`(.+?)`", "".join(TEXTS.values()))).split(",")
    assert set(cited) == set(re.findall(r"@\w+\{(\w+),", (BOOK / "references.bib").read_text("utf-8")))


@pytest.mark.parametrize(
    ("text", "typeset"),
    [
        ("A prior with a mean, in Table I (53d).", "A prior with a mean, in Table I (53d)."),
        ("A is conjugated, and so is A.", "$A$ is conjugated, and so is $A$."),
        ("(b) r̂ − α^r x is Gaussian", r"(b) $\hat{r} - \alpha^{r}\,x$ is Gaussian"),
        ("It is (z − a x)²/2τ^p.", r"It is $(z - a\,x)^{2}/2\tau^{p}$."),
        ("g_in's slope (at n = 1,000)", r"$g_{\mathrm{in}}$'s slope (at $n = 1{,}000$)"),
        ("log p(y | ẑ), then 1 − 1e-10", r"${\mathrm{log}}\,p(y \mid \hat{z})$, then $1 - 10^{-10}$"),
        ("(K^p)⁻¹ (1, −1)ᵀ = √k", r"$(K^{p})^{-1}\,(1, -1)^{{\mathrm{T}}} = \sqrt{k}$"),
        ("gamp.solve takes matrix_scale.", "`gamp.solve` takes `matrix_scale`."),
    ],
)
def test_formulas_are_told_from_words(text, typeset):
    assert re.sub(r"(\\(?:alpha|tau)) ", r"\1", formulas.as_markdown(text)).replace("  ", " ") == typeset


def test_no_statement_keeps_a_symbol_as_plain_text():
    claims = validation.claims()
    for text in [*(c.statement for c in claims), *(c.printed for c in claims), *(c.fault for c in CONTROLS)]:
        pieces = re.split(r"[$`]", formulas.as_markdown(text))
        assert not re.search("[_^=α-ω\u0302²]", "".join(pieces[::2])), text
        assert all(tex.isascii() and tex.count("(") == tex.count(")") for tex in pieces[1::2]), text
