"""The negative control that every statistical claim has: its own measurements, moved out of its margin."""

from dataclasses import dataclass

from validation._ledger.claim import Claim, Evidence
from validation._ledger.results import SHIFTED

_MARGINS = 2


@dataclass(frozen=True)
class Shift:
    """Each quantity is moved alone, towards each of its bounds, so that no other can hide a lax one.

    It tests the statistics, not the code. The margin is the one by which the claim was judged in this run.
    """

    id: str
    caught_by: str
    fault: str = "Each measured quantity in turn is off by twice its margin"

    @classmethod
    def of(cls, claim: Claim) -> "Shift":
        return cls(SHIFTED + claim.id, claim.id)

    def outcome(self, evidence: Evidence) -> tuple[bool, str]:
        """Whether no shifted quantity holds, and the one that comes nearest."""
        widest_first = sorted(evidence.judgements, key=lambda one: -one.excess)
        shifted = [moved for one in widest_first for moved in one.shifted(_MARGINS)]
        nearest = min(shifted, key=lambda one: (not one.holds, one.fails))
        verdict = "holds" if nearest.holds else "fails" if nearest.fails else "inconclusive"
        return not nearest.holds, f"{verdict}: {nearest}"
