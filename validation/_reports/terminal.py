"""The ledger in a terminal."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from validation._claims.controls import Control
from validation._ledger.claim import Claim
from validation._ledger.results import Results, by_scope, error_rates, margin_text, verdict_text
from validation._ledger.shift import Shift


def list_claims(items: Sequence[Claim | Control | Shift]) -> None:
    rows = [
        (item.id, ", ".join(item.place), item.statement) if isinstance(item, Claim) else (item.id, "", item.fault)
        for item in items
    ]
    _print(_console(), ("id", "place", "statement"), rows)


def show(report: Results) -> None:
    """The tables, then each surprise in full, then the summary."""
    console, surprises = _console(), report.surprises
    for title, claims in by_scope(report).items():
        _print(console, (title, "verdict", "measured", "CPU s"), [_row(c, c["id"] in surprises) for c in claims])
    columns = ("model", "quantity", "computed", "published")
    literature = report.data["tables"].get("literature", [])
    _print(console, columns, [[_cell(row[column]) for column in columns] for row in literature])
    controls = report.data["controls"]
    # Beside claims, the summary's count says enough of the controls that were caught.
    shown = [c for c in controls if not c["caught"]] if report.data["claims"] else controls
    rows = [(c["id"], "caught by" if c["caught"] else "MISSED by", c["claim"], c["measured"]) for c in shown]
    _print(console, ("negative control", "", "claim", "measured"), rows)

    for claim in report.data["claims"]:
        if claim["id"] in surprises:
            lines = [f"{claim['id']}: {claim['statement']}", claim["counterexample"] or claim["measured"]]
            console.print(Text("\n".join([*lines, f"Replay: {claim['replay']}", ""])), soft_wrap=True)
    if rates := error_rates(report):
        console.print(Text(rates), soft_wrap=True)
    console.print(Text(repr(report), "bold"), soft_wrap=True)


def _row(claim: dict[str, Any], is_surprise: bool) -> tuple[str, ...]:
    verdict = verdict_text(claim) + margin_text(claim) + (f" (EXPECTED: {claim['expected']})" if is_surprise else "")
    printed = f"\nas printed: {claim['printed_evidence']['measured']}" if claim["printed_evidence"] else ""
    return claim["id"], verdict, claim["measured"] + printed, f"{claim['seconds']:.1f}" if "seconds" in claim else ""


def _console() -> Console:
    console = Console()
    return console if console.is_terminal else Console(width=130)


def _cell(value: object) -> str:
    return "" if value is None or value != value else f"{value:.6g}" if isinstance(value, float) else str(value)


def _print(console: Console, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(*headings, box=box.SIMPLE_HEAD, pad_edge=False, safe_box=True)
    for column in table.columns:
        column.overflow = "fold"
    table.columns[0].no_wrap = headings[0] != "model"
    for row in rows:
        table.add_row(*map(Text, row))
    if table.row_count:
        console.print(table)
