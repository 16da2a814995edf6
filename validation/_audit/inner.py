"""The first of the quantities that a solver shows whose difference from ours does not fall as n grows."""

import numpy as np

from gamp import Iteration
from gamp.internal import Array
from validation._audit.distance import ROUNDING
from validation._audit.evidence import ERROR_RATE, Outcome, Path, staying
from validation._audit.setting import Case
from validation._ledger.finding import judgement

# In the order in which they are computed: the equation in Algorithms 1 and 2, and what it says.
_EQUATIONS = {
    "tau_p": ("(5a)", "(9a)", "τ^p = |A|² τ^x"),
    "z_hat": ("(5c)", "(9c)", "ẑ = A x̂"),
    "p_hat": ("(5b)", "(9b)", "p̂ = ẑ − τ^p ŝ(t − 1)"),
    "s_hat": ("(6a)", "(10a)", "ŝ = g_out(p̂, y, τ^p)"),
    "tau_s": ("(6b)", "(10b)", "τ^s = −∂g_out/∂p̂"),
    "tau_r": ("(7a)", "(11a)", "τ^r = 1/((|A|²)ᵀ τ^s)"),
    "r_hat": ("(7b)", "(11b)", "r̂ = x̂ + τ^r Aᵀŝ"),
    "x_hat": ("(8a)", "(12a)", "x̂ = g_in(r̂, τ^r)"),
    "tau_x": ("(8b)", "(12b)", "τ^x = τ^r ∂g_in/∂r̂"),
}


def first_wrong(path: Path, outcome: Outcome, until: int, *, is_known: bool) -> tuple[str, str] | None:
    """Its name, and a sentence. Only the iterations up to `until` are searched.

    If the solver `is_known` to be Algorithm 1 or 2 but for its mistake, whatever is right agrees to rounding.
    """
    first = path.sample(outcome.cases[0][0]).theirs[0] or {}
    # Where the count is shifted, it is not clear to which iteration a quantity belongs.
    if path.reading.shift or len(first) < 2:
        return None
    places = [(k, name) for k, t in enumerate(path.times) if t <= until for name in _EQUATIONS if name in first]
    is_exact = is_known and path.reading.variant.residual is None
    for k, name in places:
        small, large = (np.array([_gap(path, case, k, name) for case in cases]) for cases in outcome.cases)
        stays = judgement(staying(small, large, 5 * ROUNDING, name), ERROR_RATE, len(places)).fails
        if stays or (is_exact and np.median(large) > 5 * ROUNDING):
            one, two, formula = _EQUATIONS[name]
            return name, (
                f"The first wrong quantity is {name} in iteration {path.times[k]}, which is off by {large.mean():.2g}"
                f" of its size. It must be {formula}: equation {one}, or {two} in Algorithm 2."
            )
    return None


def _gap(path: Path, case: Case, k: int, name: str) -> float:
    step, records = path.sample(case).theirs[k], path.course(case).records
    if step is None or name not in step:
        return 1.0
    ours = _compared(records[min(path.times[k], len(records)) - 1], name)
    theirs = np.mean(step[name]) if name.startswith("tau") else step[name]
    with np.errstate(all="ignore"):
        size = max(np.linalg.norm(ours), np.linalg.norm(theirs))
        return float(np.fmin(np.linalg.norm(theirs - ours) / size, 1.0)) if size else 0.0


def _compared(record: Iteration, name: str) -> Array:
    """A variance may be a number on one side and a vector on the other, so its mean is taken."""
    return np.asarray(np.mean(getattr(record, name)) if name.startswith("tau") else getattr(record, name))
