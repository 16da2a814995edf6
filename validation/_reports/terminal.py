"""The ledger in a terminal."""

from collections.abc import Iterator, Sequence

from validation._claims.controls import Control
from validation._ledger.claim import Claim
from validation._ledger.results import Results, by_scope, margin_text, verdict_text
from validation._ledger.shift import Shift
from validation._reports.account import CORRECTED, Record, account, alarm
from validation._reports.groups import PURPOSES, SYMBOLS, group_of
from validation._terminal import WIDTH, fields, paragraph, text_table, whole

# Where the texts of a result start, in the same column for all.
_COLUMN = 18


def list_claims(items: Sequence[Claim | Control | Shift]) -> None:
    claims = {
        item.id: item.statement + f" [{', '.join(item.place)}]" * bool(item.place)
        for item in items
        if isinstance(item, Claim)
    }
    controls = {item.id: item.fault for item in items if not isinstance(item, Claim)}
    parts = {
        "Groups of claims, with the purpose of each": {group: PURPOSES[group] for group in map(group_of, claims)},
        "Claims, with their places in the paper": claims,
        "Negative controls, with the fault of each": controls,
    }
    print("\n\n".join(f"{title}:\n{fields(texts)}" for title, texts in parts.items() if texts))


def show(report: Results, *, table: bool = False, each: bool = False) -> None:
    """The `table` of all claims, or else `each` result; then whatever needs attention, in full; then the summary."""
    claims, controls = report.data["claims"], report.data["controls"]
    parts = list(_tables(report)) if table else []
    if each and not table:
        parts += _by_group([claim for claim in claims if not alarm(claim)])
        parts += _literature(report)
    if each:
        parts += [_control(control, report) for control in controls if control["caught"]]
    parts += [_claim(claim) for claim in claims if alarm(claim)]
    parts += [_control(control, report) for control in controls if not control["caught"]]
    print("", *(f"{part}\n" for part in parts), account(report), sep="\n")


def _by_group(claims: Sequence[Record]) -> Iterator[str]:
    """Where to find the symbols, and then each group's purpose above its claims."""
    if any(claim["place"] for claim in claims):
        yield paragraph(SYMBOLS)
    for group in dict.fromkeys(group_of(claim["id"]) for claim in claims):
        # A stored report may have a group that the ledger lacks.
        if group in PURPOSES:
            yield paragraph(f"Group {group}. {PURPOSES[group]}")
        yield from (_claim(claim) for claim in claims if group_of(claim["id"]) == group)


def _tables(report: Results) -> Iterator[str]:
    for title, claims in by_scope(report).items():
        columns = {
            title: [claim["id"] for claim in claims],
            "verdict": [alarm(claim) or verdict_text(claim) + margin_text(claim) for claim in claims],
            "measured": list(map(_measured, claims)),
            "CPU s": [
                f"{claim['seconds']:5.1f}".replace(" ", whole(" ")) if "seconds" in claim else "" for claim in claims
            ],
        }
        yield text_table(columns, [WIDTH, len(CORRECTED), None, WIDTH])
    yield from _literature(report)


def _measured(claim: Record) -> str:
    printed = claim["printed_evidence"]
    label = "the paper's printed form" + " is wrong, as expected" * (claim["verdict"] == CORRECTED)
    return str(claim["measured"]) + (f"\n{label}: {printed['measured']}" if printed else "")


def _literature(report: Results) -> Iterator[str]:
    if rows := report.data["tables"].get("literature"):
        columns = {name: [_cell(row[name]) for row in rows] for name in ("model", "quantity", "computed", "published")}
        yield f"Results from the literature\n{text_table(columns, [WIDTH // 3, None, WIDTH, WIDTH])}"


def _cell(value: object) -> str:
    return "" if value is None or value != value else f"{value:.6g}" if isinstance(value, float) else str(value)


def _claim(claim: Record) -> str:
    title = f"{claim['id']}: {verdict_text(claim)}{margin_text(claim)}"
    title += ", which confirms a known limit" * (claim["verdict"] == "fails")
    texts = {"Claim": claim["statement"], "In the paper": ", ".join(claim["place"]), "Measured": claim["measured"]}
    if printed := claim["printed_evidence"]:
        outcome = "The printed form is wrong, as expected. The evidence is:\n" * (claim["verdict"] == CORRECTED)
        texts |= {"Paper prints": claim["printed"], "Its check": outcome + printed["measured"]}
    if word := alarm(claim):
        title = f'{word}: {claim["id"]}. The verdict is "{claim["verdict"]}", but should be "{claim["expected"]}".'
        texts = {"Purpose": PURPOSES.get(group_of(claim["id"]), "")} | texts
        texts |= {"Tolerance": claim["tolerance"], "Tried": claim["tried"], "Details": claim["counterexample"]}
        texts["Replay"] = whole(claim["replay"])
        if claim["verdict"] == "inconclusive" and claim["replay"].endswith(" --quick"):
            texts["To decide it"] = whole(claim["replay"].removesuffix(" --quick"))
    return _result(title, texts)


def _control(control: Record, report: Results) -> str:
    texts = {"Planted fault": control["fault"], "With the fault": control["measured"]}
    if control["caught"]:
        return _result(f"{control['id']}: caught by {control['claim']}", texts)
    profile = report.data["profile"]
    flags = f"--only {control['id']} --seed {report.data['seed']}" + f" --{profile}" * (profile != "full")
    title = f"MISSED: {control['id']}. The claim {control['claim']} should have caught this fault."
    return _result(title, texts | {"Replay": whole(f"gamp validate {flags}")})


def _result(title: str, texts: dict[str, str]) -> str:
    return f"{paragraph(title)}\n{fields({f'{name}:': text for name, text in texts.items() if text}, column=_COLUMN)}"
