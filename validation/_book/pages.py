"""Laying results out. A chapter computes with public names alone, and calls these from cells that it hides."""

import copy
import re
from html import escape
from typing import Any

import pandas as pd
from IPython.display import display
from myst_nb import glue

from validation._audit.result import Audit
from validation._book import formulas
from validation._book.errata import ERRATA
from validation._book.narrow import stack
from validation._figures.style import Plot
from validation._reports.report import Report, load_report


def report() -> Report:
    """The validation behind this build."""
    return load_report("gamp-report")


def remember(**values: Any) -> None:
    """Make numbers available to the page's prose."""
    for name, value in values.items():
        glue(name, value.item() if hasattr(value, "item") else value, display=False)


def show(plot: Plot, name: str, caption: str) -> None:
    """Save a figure with its data, and show it with links to both."""
    plot.save(f"figures/{name}")
    stack(narrow := copy.deepcopy(plot.figure))
    narrow.savefig(f"figures/{name}-narrow.png", dpi=200, bbox_inches="tight")
    stem, kinds = f"results/figures/{name}", ["PDF", "PNG"] + ["CSV"] * (not plot.data.empty)
    links = " · ".join(f'<a href="{stem}.{kind.lower()}">{kind}</a>' for kind in kinds)
    picture = f'<source media="(max-width: 600px)" srcset="{stem}-narrow.png">'
    picture += f'<img src="{stem}.png" alt="{escape(caption)}">'
    text = f"<figcaption>{formulas.as_html(caption)} {links}</figcaption>"
    _display(f'<figure class="result"><picture>{picture}</picture>{text}</figure>', formulas.as_markdown(caption))


def table(frame: pd.DataFrame) -> None:
    rows = [[f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row] for row in frame.to_numpy()]
    _table(
        "wide" if frame.shape[1] > 2 else "plain", list(frame.columns), [[(cell, "") for cell in row] for row in rows]
    )


def verdict(found: Audit) -> None:
    """The head of an audit's report."""
    head = f"{found.verdict}, first at iteration {found.first_departure}" if found.first_departure else found.verdict
    _table("plain", ["Verdict", head], [[("Diagnosis", ""), (found.diagnosis, "")]])


def ledger(*groups: str) -> None:
    """The claims whose ids start with these words."""
    every = report().data["claims"]
    claims = [claim for group in groups for claim in every if claim["id"].startswith(group)]
    rows = [
        [_name(claim), (claim["statement"], _method(claim)), (claim["verdict"], _small(claim["measured"]))]
        for claim in claims
    ]
    _table("ledger", ["Claim", "Statement", "Verdict"], rows)


def errata(kind: str) -> None:
    """The printed and the corrected form of these claims, with the evidence on both."""
    claims = {claim["id"]: claim for claim in report().data["claims"]}
    rows = [
        [
            _name(claim),
            (claim["statement"], _small(claim["measured"])),
            (claim["printed"], _small(claim["printed_evidence"]["measured"])),
        ]
        for claim in map(claims.__getitem__, ERRATA[kind])
    ]
    _table("errata", ["Place", "Corrected: holds", "As printed: fails"], rows)


def _name(claim: dict[str, Any]) -> tuple[str, str]:
    return ", ".join(claim["place"]), f"<small><code>{claim['id']}</code></small>"


def _method(claim: dict[str, Any]) -> str:
    parts = {"One side": claim["sides"][0], "The other": claim["sides"][1]}
    parts |= {"Margin" if claim["statistical"] else "Tolerance": claim["tolerance"], "Tried": claim["tried"]}
    lines = "".join(_small(f"{label}: {text}.") for label, text in parts.items())
    return f"<details><summary>Method</summary>{lines}</details>"


def _small(text: str) -> str:
    runs = ((kind, escape(run)) for kind, run in formulas.with_indices(text))
    return f"<small>{''.join(run if kind == 'text' else f'<{kind}>{run}</{kind}>' for kind, run in runs)}</small>"


def _table(kind: str, head: list[str], rows: list[list[tuple[str, str]]]) -> None:
    """A cell has a line to typeset, and then HTML, which a notebook leaves out."""
    html = [f'<table class="result {kind}"><thead><tr>', *(f"<th>{name}" for name in head), "<tbody>"]
    markdown = [" | ".join(head), " | ".join("---" for _ in head)]
    for row in rows:
        cells = zip(head, row, strict=True)
        html += ["<tr>", *(f'<td data-label="{name}">{formulas.as_html(line)}{more}' for name, (line, more) in cells)]
        texts = (formulas.as_markdown(line) or re.sub("<.*?>", "", more) for line, more in row)
        markdown.append(" | ".join(text.replace("|", r"\vert ") for text in texts))
    _display("".join(html) + "</table>", "\n".join(f"| {line} |" for line in markdown))


def _display(html: str, markdown: str) -> None:
    """The site takes the first, and the chapter's notebook the second."""
    display({"text/html": html, "text/markdown": markdown}, raw=True)
