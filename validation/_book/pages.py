"""Results, put on a page."""

import os
import re
import tomllib
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
from distributed import Client
from IPython.display import display
from myst_nb import glue

from validation._book.extension import RESULTS
from validation._code.modules import importing_from
from validation._figures.style import Plot
from validation._reports.report import Report, load_report
from validation._sweeps.sweep import sweep

_EXAMPLES = Path(__file__).parents[2] / "examples"


def folder(name: str) -> Path:
    """A place among this build's results."""
    return Path(os.environ[RESULTS]) / name


def report() -> Report:
    """The validation that this build ran."""
    return load_report(folder("validation"))


def example(name: str, client: Client, **smaller: Any) -> pd.DataFrame:
    """The summary of a spec in examples/, with some of its keys and axes replaced."""
    spec = tomllib.loads((_EXAMPLES / f"{name}.toml").read_text("utf-8"))
    with importing_from(_EXAMPLES):
        return sweep(spec | smaller | {"grid": spec["grid"] | smaller.get("grid", {})}, folder(name), client=client)


def remember(**values: Any) -> None:
    """Make numbers available to the page's prose."""
    for name, value in values.items():
        glue(name, value.item() if hasattr(value, "item") else value, display=False)


def show(plot: Plot, name: str, description: str) -> Plot:
    """Save a figure with its data, and show it with links to both."""
    plot.save(folder("figures") / name)
    stem, kinds = f"results/figures/{name}", ["PDF", "PNG"] + ["CSV"] * (not plot.data.empty)
    links = " · ".join(f'<a href="{stem}.{kind.lower()}">{kind}</a>' for kind in kinds)
    text = escape(description)
    _html(f'<figure class="result"><img src="{stem}.png" alt="{text}"><figcaption>{text} {links}</figcaption></figure>')
    return plot


def table(frame: pd.DataFrame, digits: int = 6) -> None:
    with pd.option_context("display.max_colwidth", None):
        markup = frame.to_html(index=False, na_rep="", float_format=f"{{:.{digits}g}}".format, border=0)
    # A long path may break at a slash, or it takes the width of the other columns.
    markup = re.sub(r"(?<=\w{4})/(?=\w)", "/<wbr>", markup)
    _html(_raise_indices(markup.replace('class="dataframe"', 'class="result"')))


def ledger(*groups: str) -> None:
    """The claims whose ids start with these words."""
    rows = [
        f"<tr><td><code>{claim['id']}</code><br><small>{escape(', '.join(claim['place']))}</small>"
        f"<td>{_text(claim['statement'])}<details><summary>Method</summary>One side: {_text(claim['sides'][0])}."
        f" The other: {_text(claim['sides'][1])}.<br>"
        f"{'Margin' if claim['statistical'] else 'Tolerance'}: {_text(claim['tolerance'])}."
        f"<br>Tried: {_text(claim['tried'])}.</details>"
        f"<td><b>{claim['verdict']}</b><br><small>{_text(claim['measured'])}</small>"
        for claim in report().data["claims"]
        if claim["id"].startswith(groups or "")
    ]
    _html(f'<table class="result ledger"><tr><th>Claim<th>Statement<th>Verdict{"".join(rows)}</table>')


def errata() -> None:
    """Each claim that has a printed form, with the evidence on both."""
    rows = [
        f"<tr><td>{escape(', '.join(claim['place'][:2]))}<br><code>{claim['id']}</code>"
        f"<td>{_text(claim['statement'])}<br><small>{_text(claim['measured'])}</small>"
        f"<td>{_text(claim['printed'])}<br><small>{_text(claim['printed_evidence']['measured'])}</small>"
        for claim in report().data["claims"]
        if claim["printed"]
    ]
    _html(f'<table class="result errata"><tr><th>Place<th>Corrected: holds<th>As printed: fails{"".join(rows)}</table>')


def _text(text: str) -> str:
    return _raise_indices(escape(text))


def _raise_indices(markup: str) -> str:
    """The claims write τ^r, for the terminal's sake."""
    return re.sub(r"\^(?:\(([^()]*)\)|([a-z]0?))", r"<sup>\1\2</sup>", markup)


def _html(text: str) -> None:
    display({"text/html": text}, raw=True)
