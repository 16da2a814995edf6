"""The ledger in a terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from validation._claims.controls import Control
from validation._ledger.claim import Claim
from validation._ledger.report import Report


def list_claims(items: Sequence[Claim | Control]) -> None:
    rows = [
        (item.id, ", ".join(item.place), item.statement) if isinstance(item, Claim) else (item.id, "", item.fault)
        for item in items
    ]
    _print(_console(), ("id", "place", "statement"), rows)


def show(report: Report) -> None:
    """The tables, then each surprise in full, then the summary."""
    console, data = _console(), report.data
    rows = []
    for claim in data["claims"]:
        verdict = claim["verdict"] + (", as expected" if claim["verdict"] == claim["expected"] == "fails" else "")
        verdict += "" if claim["verdict"] == claim["expected"] else f" (EXPECTED: {claim['expected']})"
        printed = f"\nas printed: {claim['printed_evidence']['measured']}" if claim["printed_evidence"] else ""
        rows.append((claim["id"], verdict, claim["measured"] + printed))
    _print(console, ("claim", "verdict", "measured"), rows)
    controls = [(c["id"], "caught by" if c["caught"] else "MISSED by", c["claim"]) for c in data["controls"]]
    _print(console, ("negative control", "", "claim"), controls)
    columns = ("model", "quantity", "computed", "published")
    literature = data["tables"].get("literature", [])
    _print(console, columns, [[_cell(row[column]) for column in columns] for row in literature])

    for claim in data["claims"]:
        if claim["verdict"] != claim["expected"]:
            lines = [f"{claim['id']}: {claim['statement']}", claim["counterexample"] or claim["measured"]]
            console.print(Text("\n".join([*lines, f"Replay: {claim['replay']}", ""])), soft_wrap=True)
    console.print(Text(repr(report), "bold"), soft_wrap=True)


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
