"""Section VII: sparse recovery through a sigmoid, statement by statement."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gamp.internal import Array
from validation._claims.support.sigmoid_experiment import DIVERGED_DB, ITERATIONS, LIN, NL, NO_OFFSET, Curve, tabulate
from validation._ledger.authoring import Claim, Evidence, Experiment, Finding, Look, Run, decide, known
from validation._statistics import Interval, median_interval

_GAIN_DB, _SETTLED_BY, _BEST_T, _SAME_DB = 11.0, 15, 6, 0.1
_WITHIN_DB = {NL: 0.4, LIN: 0.2}
# What the quick profile can afford: one trial's error scatters by 1.5 dB.
_COARSER = {NL: 3, LIN: 4}
_SHORT = {NL: "nl", LIN: "lin"}
_PAPER_TRIALS = 100
_AT_THE_END = f"t = {ITERATIONS}"
_SOLVER_ALONE, _THEORY_ALONE = ("gamp.solve", ""), ("state evolution", "")


def _decide(run: Run, sigmoids: Sequence[str], *experiments: Experiment, coarser: float = 1) -> Evidence:
    for sigmoid in () if run.is_control else sigmoids:
        run.shared(tabulate, sigmoid)
    tried = f"(m, n) = (500, 1000); {ITERATIONS} iterations; {' and '.join(sigmoids)} sigmoid"
    return decide(run, tried, *experiments, coarser=coarser)


def _errors(run: Run, curve: Curve, look: Look) -> Array:
    return curve.errors(run, look.trials(curve.first_trials(run)))


def _difference(first: Array, second: Array) -> Array:
    """Two errors of runs that diverged are not alike."""
    return np.where(np.maximum(first, second) < DIVERGED_DB, first - second, DIVERGED_DB)


def _bands(values: Array) -> list[Interval]:
    """The median of each column, with 95% intervals that hold all at once. They describe, and decide nothing."""
    return [median_interval(column, 0.05 / values.shape[1]) for column in values.T]


def _largest(bands: Iterable[Interval]) -> Interval:
    """The greatest distance from 0 of a curve that lies in these bands."""
    value, low, high = np.array(list(bands)).T
    return Interval(np.abs(value).max(), np.maximum(np.maximum(low, -high), 0).max(), np.maximum(high, -low).max())


def _median_near(name: str, values: Array, predicted: float, margin: float, where: str, **labels: Any) -> Finding:
    median = partial(median_interval, values)
    return Finding.within(name, median, predicted, margin, unit="dB", where=where, trials=values.size, **labels)


def _difference_of_medians(first: Array, second: Array, miss: float) -> Interval:
    one, other = median_interval(first, miss / 2), median_interval(second, miss / 2)
    return Interval(one.value - other.value, one.low - other.high, one.high - other.low)


def _gain(sigmoid: str, run: Run) -> Evidence:
    curves = Curve(sigmoid, LIN), Curve(sigmoid, NL)
    predicted = curves[0].predicted(run)[-1] - curves[1].predicted(run)[-1]

    def experiment(look: Look) -> list[Finding]:
        lin, nl = (_errors(run, curve, look)[:, -1] for curve in curves)
        gain = partial(Finding, predicted=predicted, lowest=_GAIN_DB, unit="dB", where=_AT_THE_END)
        return [
            gain("gain", partial(_difference_of_medians, lin, nl), trials=lin.size),
            gain("predicted gain", known(predicted), sources=_THEORY_ALONE),
        ]

    evidence = _decide(run, [sigmoid], experiment, coarser=3)
    evidence = evidence.with_numbers(predicted_db=predicted, **evidence.judgements[0].interval.numbers("gain_db"))
    return _with_prediction(evidence, f"state evolution {predicted:.2f} dB")


def _with_prediction(evidence: Evidence, prediction: str) -> Evidence:
    """Shows the simulated quantity, which comes first, unless the theory alone is at fault."""
    shown = max(evidence.judgements, key=lambda one: one.fails)
    return replace(evidence, measured=f"{shown}; {prediction}")


def _settling(run: Run) -> Evidence:
    counts = {}

    def experiment(name: str, look: Look) -> list[Finding]:
        errors = _errors(run, Curve("bipolar", name), look)
        changes = _difference(errors[:, :-1], errors[:, -1:])
        bands = [*_bands(changes), Interval(0, 0, 0)]
        remaining = np.array([_largest(bands[t:]) for t in range(ITERATIONS + 1)])
        counts[name] = Interval(*(remaining <= _SAME_DB).argmax(axis=0).astype(float))
        change = partial(_median_near, f"change until t = {ITERATIONS}", sources=_SOLVER_ALONE)
        return [change(changes[:, t], 0, _SAME_DB, f"{name}, t = {t}") for t in range(_SETTLED_BY, ITERATIONS)]

    evidence = _decide(run, ["bipolar"], partial(experiment, NL), partial(experiment, LIN), coarser=2)
    for name, count in counts.items():
        evidence = evidence.with_numbers(**count.numbers(_SHORT[name]))
    settled = " and ".join(f"{count:.0f} ({name})" for name, count in counts.items())
    return replace(evidence, measured=f"settled at t = {settled}; {evidence.measured}")


def _agreement(name: str, run: Run, matrix_scale: float | None = None) -> Evidence:
    curve = Curve("bipolar", name)
    predicted = curve.predicted(run, matrix_scale)

    def experiment(look: Look) -> list[Finding]:
        return [
            _median_near("median error", errors, predicted[t], _WITHIN_DB[name], f"{name}, t = {t}")
            for t, errors in enumerate(_errors(run, curve, look).T)
        ]

    evidence = _decide(run, ["bipolar"], experiment, coarser=_COARSER[name])
    gaps = curve.errors(run, int(evidence.numbers["trials"])) - predicted
    evidence = evidence.with_numbers(**_largest(_bands(gaps)).numbers("gap_db"))
    if len(gaps) < 5 * _PAPER_TRIALS or matrix_scale is not None:
        return evidence
    draws = np.random.default_rng(run.seed_for(name)).integers(len(gaps), size=(1000, _PAPER_TRIALS))
    largest = np.abs(np.median(gaps[draws], axis=1)).max(axis=1)
    return evidence.with_numbers(share_of_100=float(np.mean(largest <= _WITHIN_DB[name])))


def _rise(run: Run) -> Evidence:
    curve = Curve("bipolar", LIN)
    predicted = curve.predicted(run)
    best, in_theory, margin = int(predicted.argmin()), predicted[-1] - predicted[_BEST_T], _WITHIN_DB[LIN]

    def rises(trials: int) -> Array:
        return np.asarray(curve.errors(run, trials)[:, -1] - curve.errors(run, trials)[:, _BEST_T])

    def experiment(look: Look) -> list[Finding]:
        trials = look.trials(curve.first_trials(run))
        rise, where = partial(median_interval, rises(trials)), f"from t = {_BEST_T} to {ITERATIONS}"
        return [
            Finding("rise", rise, in_theory, max(in_theory - margin, 0), in_theory + margin, "dB", where, trials),
            Finding.within("predicted iteration of least error", known(best), _BEST_T, 0.5, sources=_THEORY_ALONE),
        ]

    # Any coarser, and a rise of 0 would be within the margin.
    evidence = _decide(run, ["bipolar"], experiment, coarser=1.75)
    rise = evidence.judgements[0]
    numbers = rise.interval.numbers("rise_db") | {"share_rising": float(np.mean(rises(rise.finding.trials) > 0))}
    evidence = evidence.with_numbers(predicted_db=in_theory, best_t=best, **numbers)
    return _with_prediction(evidence, f"state evolution is best at t = {best}")


def _both_algorithms(run: Run) -> Evidence:
    on_the_way = {}

    def experiment(sigmoid: str, name: str, look: Look) -> list[Finding]:
        scalar = _errors(run, Curve(sigmoid, name, 2), look)
        gaps = _difference(scalar, Curve(sigmoid, name).errors(run, len(scalar)))
        on_the_way[sigmoid, name], where = _largest(_bands(gaps)), f"{name}, {sigmoid}, {_AT_THE_END}"
        return [_median_near("Algorithm 2 less Algorithm 1", gaps[:, -1], 0, _SAME_DB, where, sources=_SOLVER_ALONE)]

    sigmoids = "bipolar", "printed"
    evidence = _decide(
        run, sigmoids, *(partial(experiment, s, name) for s in sigmoids for name in (NL, LIN)), coarser=3
    )
    final, passing = _largest(one.wide for one in evidence.judgements), _largest(on_the_way.values())
    return evidence.with_numbers(**final.numbers("gap_db"), **passing.numbers("passing_db"))


def _improves(name: str, run: Run) -> Evidence:
    curve = Curve("printed", name)
    predicted = curve.predicted(run)[-1]

    def experiment(look: Look) -> list[Finding]:
        finals = _errors(run, curve, look)[:, -1]
        error = partial(Finding, predicted=predicted, highest=0, unit="dB", where=_AT_THE_END)
        return [
            error("final error", partial(median_interval, finals), trials=finals.size),
            error("predicted final error", known(predicted), sources=_THEORY_ALONE),
        ]

    evidence = _decide(run, ["printed"], experiment)
    evidence = evidence.with_numbers(predicted_db=predicted, **evidence.judgements[0].interval.numbers("final_db"))
    return _with_prediction(evidence, f"state evolution {predicted:.2f} dB")


_SIDES = ("the median of simulated trials", "Algorithm 3")
_statistical = partial(Claim, statistical=True)

CLAIMS = (
    _statistical(
        "section-vii.gain",
        ("Section VII", "(81)", "(82)", "Figure 3", "Figure 4"),
        "With f(z) = 2/(1 + exp(−az)) − 1, NL-GAMP gains over 11 dB on Lin-GAMP.",
        _SIDES,
        "the gain must be above the paper's 11 dB",
        partial(_gain, "bipolar"),
        "The same gain with f(z) = 1/(1 + exp(−az)).",
        partial(_gain, "printed"),
    ),
    _statistical(
        "section-vii.settling",
        ("Section VII",),
        "In the median, both estimators have settled by iteration 15.",
        ("simulated trials, each against its own final error", "the paper's count"),
        "0.1 dB, the least that Figure 4 can show, in the median change until t = 20",
        _settling,
    ),
    *(
        _statistical(
            f"section-vii.{short}-agreement",
            ("Section VII", "Figure 4", "Algorithm 1"),
            f"{name}'s median error is within {_WITHIN_DB[name]} dB of state evolution at every iteration.",
            _SIDES,
            f"the paper's {_WITHIN_DB[name]} dB",
            partial(_agreement, name),
        )
        for name, short in _SHORT.items()
    ),
    _statistical(
        "section-vii.rise",
        ("Section VII",),
        "Lin-GAMP's error rises after the seventh iterate, x̂(6), in simulation and in theory.",
        _SIDES,
        "the median rise must be positive, and within the paper's 0.2 dB of the predicted one",
        _rise,
    ),
    _statistical(
        "section-vii.scalar-variances",
        ("Section VII", "Algorithm 2"),
        "Algorithm 2 is as good as Algorithm 1: in the median, it ends at the same error.",
        ("Algorithm 1", "Algorithm 2 on the same instances"),
        "0.1 dB, the least that Figure 4 can show, in the median difference",
        _both_algorithms,
    ),
    _statistical(
        "section-vii.offset",
        ("Section VII",),
        "With the printed sigmoid, Lin-GAMP beats x̂ = 0 if it assumes y = f(0) + f′(0) z + noise.",
        _SIDES,
        "the final error must be below 0 dB",
        partial(_improves, LIN),
        "The same if it assumes y = f′(0) z + noise.",
        partial(_improves, NO_OFFSET),
    ),
    _statistical(
        "section-vii.matrix-variance",
        ("Section VII", "(53a)"),
        "Entries of variance 1/n = c/m need Algorithm 3 rescaled by c = m/n.",
        ("NL-GAMP's median, in the very comparison of section-vii.nl-agreement", "Algorithm 3"),
        "the paper's 0.4 dB",
        partial(_agreement, NL),
        "Algorithm 3 as it stands, for variance 1/m, predicts the experiment.",
        partial(_agreement, NL, matrix_scale=1.0),
    ),
)
