"""What a claim is, and what checking one gives."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

from validation._checks.comparison import Comparison, summary, worst
from validation._ledger.finding import Judgement

if TYPE_CHECKING:
    from validation._ledger.run import Run

Verdict: TypeAlias = Literal["holds", "holds as corrected", "inconclusive", "fails", "crashed"]


@dataclass(frozen=True)
class Evidence:
    """The outcome of one check: a line for the table, the range that was tried, and numbers for machines.

    A statistical check also gives its `judgements`, and may be neither for nor against: it is then not `decided`.
    It was judged with margins that are so many times `coarser` than the claim's own.
    """

    holds: bool
    measured: str
    tried: str
    numbers: dict[str, float] = field(default_factory=dict)
    counterexample: str = ""
    decided: bool = True
    judgements: tuple[Judgement, ...] = ()
    coarser: float = 1

    @property
    def fails(self) -> bool:
        return self.decided and not self.holds

    def with_numbers(self, **numbers: float) -> "Evidence":
        return replace(self, numbers=self.numbers | numbers)

    @classmethod
    def of(cls, comparisons: Iterable[Comparison], tried: str, **numbers: float) -> "Evidence":
        """Holds if every comparison does."""
        comparisons = list(comparisons)
        found = worst(comparisons)
        holds = found.excess <= 1
        measured = summary(comparisons) if holds else str(found)
        numbers |= {"excess": found.excess, "comparisons": len(comparisons)}
        return cls(holds, measured, tried, numbers, "" if holds else str(found))


Check: TypeAlias = Callable[["Run"], Evidence]


@dataclass(frozen=True)
class Claim:
    """A statement about GAMP or its theory, together with the check that tests it.

    A check computes the same quantity in two independent ways, which are called the claim's sides, and compares them.
    `claims` lists the claims of this package, and `validate` runs their checks. You do not need to create a claim
    yourself.

    Attributes
    ----------
    id : str
        The claim's name, as `validate(only=...)` takes it. The part before the first dot is its group.
    place : tuple of str
        The parts of the paper that the claim covers. It is empty for a result beyond the paper.
    statement : str
        What is claimed, in words. Where the paper needs a correction, this is the corrected form.
    sides : tuple of two str
        The two computations that are compared.
    tolerance : str
        How far apart the sides may be, in words. For a statistical claim, this is the margin inside which its
        confidence intervals must lie.
    check : callable
        The function that tests `statement`. `validate` calls it.
    printed : str, default ""
        Where the paper needs a correction, the form that the paper prints.
    check_printed : callable or None, default None
        The function that tests the printed form. That test must fail.
    statistical : bool, default False
        Whether the check judges random trials by confidence intervals.
    outside : bool, default False
        Whether the statement lies outside the paper's assumptions. Such a claim is expected to fail.

    Examples
    --------
    Look up what a claim covers, and what it compares:

    >>> from validation import claims
    >>> claim = next(claim for claim in claims() if claim.id == "matched.mismatch")
    >>> claim.place, claim.sides, claim.expected
    (('(53d)', '(79)'), ('Algorithm 3', 'the closed form'), 'holds')
    """

    id: str
    place: tuple[str, ...]
    statement: str
    sides: tuple[str, str]
    tolerance: str
    check: Check = field(repr=False)
    printed: str = ""
    check_printed: Check | None = field(default=None, repr=False)
    statistical: bool = False
    outside: bool = False

    @property
    def expected(self) -> Verdict:
        """The verdict that a validation should reach.

        It is "fails" for a statement outside the paper's assumptions, "holds as corrected" if the claim has a printed
        form that must fail, and otherwise "holds".
        """
        return "fails" if self.outside else "holds as corrected" if self.check_printed else "holds"


def beyond_paper(
    name: str, statement: str, sides: tuple[str, str], tolerance: str, check: Check, *, statistical: bool = False
) -> Claim:
    """A claim that has no place in the paper."""
    return Claim(name, (), statement, sides, tolerance, check, statistical=statistical)
