"""Section VII: sparse recovery through a sigmoid, statement by statement.

A statement is rejected when its confidence interval lies wholly outside what the paper says.
"""

from functools import partial

import numpy as np

from gamp._types import Array
from validation._claims.sigmoid_experiment import ITERATIONS, LIN, NL, NO_OFFSET, Curves, experiment, predict
from validation._ledger.claim import Claim, Evidence
from validation._ledger.run import Run
from validation._ledger.statistics import Interval, median_interval

_GAIN_DB, _SETTLED_BY, _SAME_DB = 11.0, 15, 0.1
_WITHIN_DB = {NL: 0.4, LIN: 0.2}
_PAPER_TRIALS = 100


def _curves(run: Run, sigmoid: str = "bipolar") -> Curves:
    return run.shared(experiment, sigmoid)


def _tried(curves: Curves) -> str:
    return f"{curves.trials} trials at (m, n) = (500, 1000), {ITERATIONS} iterations, {curves.sigmoid} sigmoid"


def _bands(values: Array, false_alarm: float) -> Array:
    """Rows of medians, lower and upper limits, which hold at all iterations at once."""
    return np.array([median_interval(column, false_alarm / values.shape[1]) for column in values.T]).T


def _largest(bands: Array) -> Interval:
    """The greatest distance from 0 of a curve that lies in these bands."""
    value, low, high = bands
    return Interval(np.abs(value).max(), np.maximum(np.maximum(low, -high), 0).max(), np.maximum(high, -low).max())


def _gain(sigmoid: str, run: Run) -> Evidence:
    curves = _curves(run, sigmoid)
    lin, nl = (median_interval(curves.simulated[name, 1][:, -1], run.false_alarm / 2) for name in (LIN, NL))
    gain = Interval(lin.value - nl.value, lin.low - nl.high, lin.high - nl.low)
    predicted = curves.predicted[LIN][-1] - curves.predicted[NL][-1]
    holds = gain.high > _GAIN_DB and predicted > _GAIN_DB
    numbers = gain.numbers("gain_db") | {"predicted_db": predicted, "trials": curves.trials}
    return Evidence(holds, f"{gain:.2f} dB; state evolution {predicted:.2f} dB", _tried(curves), numbers)


def _settling(run: Run) -> Evidence:
    curves, found = _curves(run), {}
    for name in (NL, LIN):
        errors = curves.simulated[name, 1]
        bands = _bands(errors - errors[:, -1:], run.false_alarm / 2)
        remaining = np.array([_largest(bands[:, t:]) for t in range(ITERATIONS + 1)])
        found[name] = Interval(*(remaining <= _SAME_DB).argmax(axis=0).astype(float))
    measured = ", ".join(f"{name} at iteration {interval:.0f}" for name, interval in found.items())
    numbers = found[NL].numbers("nl") | found[LIN].numbers("lin")
    return Evidence(all(interval.low <= _SETTLED_BY for interval in found.values()), measured, _tried(curves), numbers)


def _agreement(name: str, run: Run, matrix_scale: float | None = None) -> Evidence:
    curves = _curves(run)
    predicted = curves.predicted[name]
    if matrix_scale is not None:
        predicted = run.call(predict, run.subject, "bipolar", name, matrix_scale)
    gaps = curves.simulated[name, 1] - predicted
    gap = _largest(_bands(gaps, run.false_alarm))
    numbers, measured = gap.numbers("gap_db"), f"{gap:.2f} dB at the worst iteration"
    if curves.trials >= 5 * _PAPER_TRIALS and matrix_scale is None:
        draws = np.random.default_rng(run.seed_for(name)).integers(curves.trials, size=(1000, _PAPER_TRIALS))
        share = np.mean(np.abs(np.median(gaps[draws], axis=1)).max(axis=1) <= _WITHIN_DB[name])
        numbers["share_of_100"] = float(share)
        measured += f"; true of {share:.0%} of resampled sets of {_PAPER_TRIALS} trials"
    return Evidence(gap.low <= _WITHIN_DB[name], measured, _tried(curves), numbers)


def _rise(run: Run) -> Evidence:
    curves = _curves(run)
    predicted, errors = curves.predicted[LIN], curves.simulated[LIN, 1]
    best = int(predicted.argmin())
    rise, in_theory = median_interval(errors[:, -1] - errors[:, best], run.false_alarm), predicted[-1] - predicted[best]
    # Most trials must rise, and by an amount that fits the prediction as well as the curves do.
    fits = rise.low - _WITHIN_DB[LIN] <= in_theory <= rise.high + _WITHIN_DB[LIN]
    measured = f"{rise:.3f} dB from t = {best} on; state evolution {in_theory:.3f} dB"
    numbers = rise.numbers("rise_db") | {"predicted_db": in_theory, "best_t": best}
    numbers["share_rising"] = float(np.mean(errors[:, -1] > errors[:, best]))
    return Evidence(best + 1 == 7 and rise.value > 0 and fits, measured, _tried(curves), numbers)


def _both_algorithms(run: Run) -> Evidence:
    both = [_curves(run, sigmoid) for sigmoid in ("bipolar", "printed")]
    gaps = [curves.simulated[name, 2] - curves.simulated[name, 1] for curves in both for name in (NL, LIN)]
    bands = [_bands(part, run.false_alarm / len(gaps)) for part in gaps]
    final, passing = _largest(np.hstack([band[:, -1:] for band in bands])), _largest(np.hstack(bands))
    tried = f"{both[0].trials} and {both[1].trials} trials on the two sigmoids, of both estimators, paired by instance"
    measured = f"final errors {final:.3f} dB apart; on the way, up to {passing:.2f} dB"
    return Evidence(final.low <= _SAME_DB, measured, tried, final.numbers("gap_db") | passing.numbers("passing_db"))


def _improves(name: str, run: Run) -> Evidence:
    curves = _curves(run, "printed")
    final, predicted = median_interval(curves.simulated[name, 1][:, -1], run.false_alarm), curves.predicted[name][-1]
    numbers = final.numbers("final_db") | {"predicted_db": predicted}
    measured = f"ends at {final:.2f} dB; state evolution {predicted:.2f} dB"
    return Evidence(final.low < 0 and predicted < 0, measured, _tried(curves), numbers)


_SIDES = ("the median of simulated trials", "Algorithm 3")
_PAPERS_OWN = "the paper's own figure; the interval comes from order statistics, and holds at all iterations at once"

CLAIMS = (
    Claim(
        "section-vii.gain",
        ("Section VII", "(81)", "(82)", "Figure 3", "Figure 4"),
        "With f(z) = 2/(1 + exp(−az)) − 1, NL-GAMP gains over 11 dB on Lin-GAMP.",
        _SIDES,
        _PAPERS_OWN,
        partial(_gain, "bipolar"),
        "The same gain with f(z) = 1/(1 + exp(−az)).",
        partial(_gain, "printed"),
        statistical=True,
    ),
    Claim(
        "section-vii.settling",
        ("Section VII",),
        "Both estimators settle within 10 to 15 iterations.",
        ("simulated trials, each against its own final error", "the paper's count"),
        "settled means that the median change until t = 20 stays within 0.1 dB, the least that Figure 4 can show",
        _settling,
        statistical=True,
    ),
    Claim(
        "section-vii.nl-agreement",
        ("Section VII", "Figure 4", "Algorithm 1"),
        "NL-GAMP's median error is within 0.4 dB of state evolution at every iteration.",
        _SIDES,
        _PAPERS_OWN,
        partial(_agreement, NL),
        statistical=True,
    ),
    Claim(
        "section-vii.lin-agreement",
        ("Section VII", "Figure 4", "Algorithm 1"),
        "Lin-GAMP's median error is within 0.2 dB of state evolution at every iteration.",
        _SIDES,
        _PAPERS_OWN,
        partial(_agreement, LIN),
        statistical=True,
    ),
    Claim(
        "section-vii.rise",
        ("Section VII",),
        "Lin-GAMP's error rises after the seventh iterate, x̂(6), in simulation and in theory.",
        _SIDES,
        "most trials must rise, and the interval must come within the paper's 0.2 dB of the predicted rise",
        _rise,
        statistical=True,
    ),
    Claim(
        "section-vii.scalar-variances",
        ("Section VII", "Algorithm 2"),
        "Algorithm 2 is as good as Algorithm 1: it ends at the same error.",
        ("Algorithm 1", "Algorithm 2 on the same instances"),
        "0.1 dB in the median difference, the least that Figure 4 can show",
        _both_algorithms,
        statistical=True,
    ),
    Claim(
        "section-vii.offset",
        ("Section VII",),
        "With the printed sigmoid, Lin-GAMP beats x̂ = 0 if it assumes y = f(0) + f′(0) z + noise.",
        _SIDES,
        "the final error must be below 0 dB",
        partial(_improves, LIN),
        "The same if it assumes y = f′(0) z + noise.",
        partial(_improves, NO_OFFSET),
        statistical=True,
    ),
    Claim(
        "section-vii.matrix-variance",
        ("Section VII", "(53a)"),
        "Entries of variance 1/n = c/m need Algorithm 3 rescaled by c = m/n.",
        _SIDES,
        _PAPERS_OWN,
        partial(_agreement, NL),
        "Algorithm 3 as it stands, for variance 1/m, predicts the experiment.",
        partial(_agreement, NL, matrix_scale=1.0),
        statistical=True,
    ),
)
