"""What sets a matrix apart from one with independent entries of mean 0."""

import numpy as np

from gamp._operators.matrix import Matrix
from gamp._transforms.means import MAX_MEAN_EXCESS, has_offsets, mean_excess, without_means

# These only choose a sentence, or the length of GAMP's turn, so they are round numbers.
# With fewer rows or columns than this, there is too little to average over.
MIN_ENTRIES = 20
# Power iterations for the largest singular value, and the excess of its square that so few of them can show.
_POWER_STEPS, _MAX_PEAK_EXCESS = 15, 1.5
# The condition number is computed for at most so many columns, where that is cheap. Above this they are dependent.
_MAX_COLUMNS, _MAX_CONDITION = 100, 1e4
# So many rows or columns are sampled. One is sparse with fewer entries that count than this, and than this share.
_SAMPLE, _SPARSE_ENTRIES, _SPARSE_SHARE = 15, 6, 0.1


def unusual_feature(A: Matrix, *, means_removed: bool) -> str | None:
    """A sentence for the user, if something is found."""
    excess = max(mean_excess(A, 0), mean_excess(A, 1))
    if not means_removed and (excess > MAX_MEAN_EXCESS or has_offsets(A)):
        return f"The entries of A have a mean, whose singular value is {np.sqrt(excess):.3g} times what GAMP expects"
    if cause := sparseness(A, "GAMP"):
        return cause
    if (excess := _peak_excess(without_means(A)[0] if means_removed else A)) > _MAX_PEAK_EXCESS:
        return (
            "A has correlated columns or is ill-conditioned: its largest singular value is"
            f" {np.sqrt(excess):.3g} times that of a matrix with independent entries"
        )
    return dependence(A)


def dependence(A: Matrix) -> str | None:
    if A.shape[1] <= min(_MAX_COLUMNS, A.shape[0] / 2):
        columns = A.columns(np.flatnonzero(A.margins[1].squares > 0))
        if not A.has_real_input and np.linalg.cond(columns / np.linalg.norm(columns, axis=0)) > _MAX_CONDITION:
            return "Some columns of A are dependent, or nearly so, as a constant is on a full set of dummies"
    return None


def sparseness(A: Matrix, algorithm: str) -> str | None:
    for axis, name in enumerate(("row", "column")):
        if (count := _entries_that_count(A, axis)) < min(_SPARSE_ENTRIES, _SPARSE_SHARE * A.shape[1 - axis]):
            few = f"a typical {name} has about {count:.0f} entries that count"
            return f"A is very sparse: {few}, and {algorithm} needs many"
    return None


def _entries_that_count(A: Matrix, axis: int) -> float:
    """The median of (Σ |a|²)²/Σ |a|⁴ over a sample of the rows (axis 0) or columns, with the others at unit length."""
    used, across = np.flatnonzero(A.margins[axis].squares > 0), A.margins[1 - axis].squares
    counts = []
    for k in np.random.default_rng(0).choice(used, min(_SAMPLE, used.size), replace=False):
        line = (A.matvec if axis else A.rmatvec)(1.0 * (np.arange(A.shape[axis]) == k))
        if (squares := np.abs(line[across > 0]) ** 2 / across[across > 0]).any():
            counts.append(1 / np.sum((squares / squares.sum()) ** 2))
    return float(np.median(counts)) if counts else np.inf


def _peak_excess(A: Matrix) -> float:
    """The largest squared singular value at unit columns, by power iteration, over the Marchenko–Pastur edge."""
    (m, n), squares = A.shape, A.margins[1].squares
    scale = np.divide(1, np.sqrt(np.abs(squares)), out=np.zeros(n), where=squares > 0)
    x, peak = np.random.default_rng(0).standard_normal(n), 0.0
    for _ in range(_POWER_STEPS):
        z = A.matvec(scale * x / np.linalg.norm(x))
        x = scale * A.rmatvec(z)
        if not (peak := float(np.linalg.norm(x))):
            break
    return float(peak / (1 + np.sqrt(n / m)) ** 2)
