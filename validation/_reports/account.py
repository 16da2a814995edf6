"""The summary of a validation: the paper's main results, its four identities, and whether the run passed."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any

from validation._ledger.results import Results, by_kind, by_scope, error_rates
from validation._terminal import paragraph, table

Record = dict[str, Any]

CORRECTED = "holds as corrected"
# The ids of the paper's claims that each result rests on.
EVOLUTION = ("claim-1.*", "section-vii.*-agreement")
AGREEMENT, GAIN = "section-vii.nl-agreement", "section-vii.gain"
IDENTITIES = {
    "Derivatives of the Legendre transform": ("lemma-1.*",),
    "Stein's lemma": ("stein.*",),
    "α = 1 when GAMP knows the true models": ("matched.*",),
    "AWGN gives AMP and replica equations": ("awgn.*",),
}
# From the worst. Capitals are kept for what needs attention.
_ALARMS = {"fails": "FAILED", "crashed": "CRASHED", "inconclusive": "UNDECIDED"}
_UNEXPECTED = "UNEXPECTED"


def alarm(claim: Record) -> str:
    """A word for a claim that needs attention. It is empty if the verdict is the expected one."""
    return "" if claim["verdict"] == claim["expected"] else _ALARMS.get(claim["verdict"], _UNEXPECTED)


def account(report: Results) -> str:
    """Only a whole run speaks of the paper's results, since each of them rests on several claims."""
    parts = [_main_results(report), _identities(report)] if report.data["complete"] else []
    return "\n\n".join("\n".join(part) for part in (*parts, _counts(report), _conclusion(report)))


def _main_results(report: Results) -> Iterator[str]:
    yield "The paper's main results"
    claims = [claim for claim in _claims(report, EVOLUTION) if claim["expected"] != "fails"]
    yield paragraph(f"State evolution predicts GAMP's error (Claim 1): {_verdict(claims)}.", "  ")
    for claim in _sound(report, AGREEMENT):
        found = _numbers(claim)
        yield paragraph(
            f"In the experiment of Section VII, the median error of {found['trials']:,.0f} trials is within"
            f" {found['gap_db']:.2f} dB of the prediction at every iteration.",
            "    ",
        )
    title = "Modelling a sigmoid channel gains over 11 dB (Section VII)"
    yield paragraph(f"{title}: {_verdict(_claims(report, [GAIN]), CORRECTED)}.", "  ")
    for claim in _sound(report, GAIN):
        found, printed = _numbers(claim), _numbers(claim["printed_evidence"])
        yield paragraph(
            f"GAMP that knows the sigmoid ends with an error {found['gain_db']:.1f} dB below that of GAMP that treats"
            f" it as linear; state evolution predicts {found['predicted_db']:.1f} dB. This is for the sigmoid in the"
            f" author's code. The sigmoid that the paper prints gives {printed['gain_db']:.1f} dB.",
            "    ",
        )


def _identities(report: Results) -> Iterator[str]:
    groups = [_claims(report, patterns) for patterns in IDENTITIES.values()]
    columns = {
        "The four identities": [f"  {name}" for name in IDENTITIES],
        "verdict": [_verdict(claims) for claims in groups],
        "claims": [str(len(claims)) for claims in groups],
        "as corrected": [str(sum(claim["verdict"] == CORRECTED for claim in claims)) for claims in groups],
        "largest relative error": list(map(_largest_error, groups)),
    }
    yield table(columns, text=list(columns)[:2])


def _claims(report: Results, patterns: Sequence[str]) -> list[Record]:
    claims = (claim for claim in report.data["claims"] if claim["place"])
    return [claim for claim in claims if any(fnmatchcase(claim["id"], pattern) for pattern in patterns)]


def _sound(report: Results, name: str) -> list[Record]:
    """The claim, if it went as expected. Otherwise it is shown in full, and may lack its numbers."""
    return [claim for claim in _claims(report, [name]) if not alarm(claim)]


def _numbers(evidence: Record) -> dict[str, float]:
    return {name: math.nan if value is None else value for name, value in evidence["numbers"].items()}


def _verdict(claims: Sequence[Record], success: str = "holds") -> str:
    alarms = set(map(alarm, claims))
    for word in (*_ALARMS.values(), _UNEXPECTED):
        if word in alarms:
            return word
    is_coarse = any(claim.get("coarser", 1) != 1 for claim in claims)
    return success + ", with a looser margin" * is_coarse if claims else "not checked"


def _largest_error(claims: Sequence[Record]) -> str:
    errors = [
        float(error) for claim in claims for error in re.findall(r"relative error ([-+.e\d]+)", claim["measured"])
    ]
    return f"{max(errors):.1e}" if errors and not any(map(alarm, claims)) else "-"


def _counts(report: Results) -> Iterator[str]:
    claims = report.data["claims"]
    yield "All checks" if report.data["complete"] else "The chosen checks"
    lines = [f"{title}: {_tally(some)}." for title, some in by_scope(report).items()]
    lines += [
        f"{title}: {sum(c['caught'] for c in some)} of {len(some)} caught." for title, some in by_kind(report).items()
    ]
    if not report.data["controls"]:
        lines.append("No negative control was run. To run one, give --only its id from --list.")
    if any(claim["verdict"] == CORRECTED for claim in claims):
        lines.append('"As corrected" means that the form printed in the paper is refuted, and a mended form holds.')
    for claim in claims:
        if claim["verdict"] == claim["expected"] == "fails":
            lines.append(f"The known limit, {claim['id']}, is a case outside the paper's assumptions.")
    if coarse := [claim["coarser"] for claim in claims if claim.get("coarser", 1) != 1]:
        margins = "the margin of 1 claim" if len(coarse) == 1 else f"the margins of {len(coarse)} claims"
        lines.append(f"To save trials, --quick loosened {margins}, up to {max(coarse):g}-fold.")
    yield from (paragraph(line, "  ", "    ") for line in (*lines, error_rates(report)) if line)


def _tally(claims: Sequence[Record]) -> str:
    counts = Counter(alarm(claim) or claim["verdict"] for claim in claims)
    usual = {
        "holds": ("holds", "hold"),
        CORRECTED: (CORRECTED, "hold as corrected"),
        "fails": ("confirms a known limit", "confirm known limits"),
    }
    words = usual | {word: (word, word) for word in (*_ALARMS.values(), _UNEXPECTED)}
    return ", ".join(f"{counts[kind]} {forms[counts[kind] > 1]}" for kind, forms in words.items() if counts[kind])


def _conclusion(report: Results) -> Iterator[str]:
    if surprises := report.surprises:
        text = (
            f"THE VALIDATION FAILED. These results are unexpected, and are shown in full above: {', '.join(surprises)}."
        )
    elif undecided := report.inconclusive:
        text = (
            f"Nothing is unexpected, but --quick drew too few trials to decide every claim. These are UNDECIDED,"
            f" and are shown in full above: {', '.join(undecided)}."
        )
    else:
        subject = "The validation" if report.data["complete"] else "The chosen checks"
        text = f"{subject} passed: every result is as expected."
    yield paragraph(text)
