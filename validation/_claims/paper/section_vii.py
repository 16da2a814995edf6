"""Section VII: sparse recovery through a sigmoid, statement by statement."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from gamp.internal import Array
from validation._claims.support.sigmoid_experiment import ITERATIONS, LIN, NL, NO_OFFSET, Curve, tabulate
from validation._ledger.authoring import Claim, Evidence, Experiment, Finding, Look, Run, decide
from validation._statistics import Interval, median_interval

_GAIN_DB, _SETTLED_BY, _BEST_T, _SAME_DB = 11.0, 15, 6, 0.1
_WITHIN_DB = {NL: 0.4, LIN: 0.2}
_PAPER_TRIALS = 100


def _decide(run: Run, sigmoids: Sequence[str], *experiments: Experiment) -> Evidence:
    for sigmoid in sigmoids:
        run.shared(tabulate, sigmoid)
    tried = f"(m, n) = (500, 1000); {ITERATIONS} iterations; {' and '.join(sigmoids)} sigmoid"
    return decide(run, tried, *experiments)


def _errors(run: Run, curve: Curve, look: Look) -> Array:
    return curve.errors(run, look.trials(curve.first_trials(run)))


def _bands(values: Array, miss: float) -> list[Interval]:
    """The median of each column, with intervals that hold all at once."""
    return [median_interval(column, miss / values.shape[1]) for column in values.T]


def _largest(bands: Iterable[Interval]) -> Interval:
    """The greatest distance from 0 of a curve that lies in these bands."""
    value, low, high = np.array(list(bands)).T
    return Interval(np.abs(value).max(), np.maximum(np.maximum(low, -high), 0).max(), np.maximum(high, -low).max())


def _near_zero(name: str, values: Array, first_t: int, margin: float, who: str, look: Look) -> list[Finding]:
    """The median of each column, from iteration `first_t` on, within the margin of 0 dB."""
    return [
        Finding.within(name, band, 0, margin, unit="dB", where=f"{who}, t = {t}", trials=len(values))
        for t, band in enumerate(_bands(values[:, first_t:], look.miss), first_t)
    ]


def _known(value: float) -> Interval:
    return Interval(value, value, value)


def _gain(sigmoid: str, run: Run) -> Evidence:
    curves = Curve(sigmoid, LIN), Curve(sigmoid, NL)
    predicted = curves[0].predicted(run)[-1] - curves[1].predicted(run)[-1]

    def experiment(look: Look) -> list[Finding]:
        finals = np.column_stack([_errors(run, curve, look)[:, -1] for curve in curves])
        lin, nl = _bands(finals, look.miss)
        gain = Interval(lin.value - nl.value, lin.low - nl.high, lin.high - nl.low)
        return [
            Finding("gain", gain, predicted, lowest=_GAIN_DB, unit="dB", trials=len(finals)),
            Finding("predicted gain", _known(predicted), predicted, lowest=_GAIN_DB, unit="dB"),
        ]

    evidence = _decide(run, [sigmoid], experiment)
    gain = evidence.findings[0]
    evidence = evidence.with_numbers(predicted_db=predicted, **gain.interval.numbers("gain_db"))
    return replace(evidence, measured=f"{gain}; state evolution {predicted:.2f} dB")


def _settling(run: Run) -> Evidence:
    counts = {}

    def experiment(name: str, look: Look) -> list[Finding]:
        errors = _errors(run, Curve("bipolar", name), look)
        changes = errors[:, :-1] - errors[:, -1:]
        bands = [*_bands(changes, look.miss), _known(0)]
        remaining = np.array([_largest(bands[t:]) for t in range(ITERATIONS + 1)])
        counts[name] = Interval(*(remaining <= _SAME_DB).argmax(axis=0).astype(float))
        return _near_zero(f"change until t = {ITERATIONS}", changes, _SETTLED_BY, _SAME_DB, name, look)

    evidence = _decide(run, ["bipolar"], partial(experiment, NL), partial(experiment, LIN))
    evidence = evidence.with_numbers(**counts[NL].numbers("nl"), **counts[LIN].numbers("lin"))
    settled = " and ".join(f"{count:.0f} ({name})" for name, count in counts.items())
    return replace(evidence, measured=f"settled at t = {settled}; {evidence.measured}")


def _agreement(name: str, run: Run, matrix_scale: float | None = None) -> Evidence:
    curve = Curve("bipolar", name)
    predicted = curve.predicted(run, matrix_scale)

    def experiment(look: Look) -> list[Finding]:
        return _near_zero("gap", _errors(run, curve, look) - predicted, 0, _WITHIN_DB[name], name, look)

    evidence = _decide(run, ["bipolar"], experiment)
    evidence = evidence.with_numbers(**_largest(finding.interval for finding in evidence.findings).numbers("gap_db"))
    trials = evidence.findings[0].trials
    if trials < 5 * _PAPER_TRIALS or matrix_scale is not None:
        return evidence
    draws = np.random.default_rng(run.seed_for(name)).integers(trials, size=(1000, _PAPER_TRIALS))
    gaps = np.median(curve.errors(run, trials)[draws], axis=1) - predicted
    return evidence.with_numbers(share_of_100=float(np.mean(np.abs(gaps).max(axis=1) <= _WITHIN_DB[name])))


def _rise(run: Run) -> Evidence:
    curve = Curve("bipolar", LIN)
    predicted = curve.predicted(run)
    best, in_theory, margin = int(predicted.argmin()), predicted[-1] - predicted[_BEST_T], _WITHIN_DB[LIN]

    def rises(trials: int) -> Array:
        return np.asarray(curve.errors(run, trials)[:, -1] - curve.errors(run, trials)[:, _BEST_T])

    def experiment(look: Look) -> list[Finding]:
        trials = look.trials(curve.first_trials(run))
        rise = median_interval(rises(trials), look.miss)
        return [
            Finding("rise", rise, in_theory, max(in_theory - margin, 0), in_theory + margin, "dB", trials=trials),
            Finding("predicted iteration of least error", _known(best), _BEST_T, _BEST_T - 0.5, _BEST_T + 0.5),
        ]

    evidence = _decide(run, ["bipolar"], experiment)
    rise = evidence.findings[0]
    numbers = rise.interval.numbers("rise_db") | {"share_rising": float(np.mean(rises(rise.trials) > 0))}
    evidence = evidence.with_numbers(predicted_db=in_theory, best_t=best, **numbers)
    return replace(evidence, measured=f"{rise}; state evolution is best at t = {best}")


def _both_algorithms(run: Run) -> Evidence:
    on_the_way = {}

    def experiment(sigmoid: str, name: str, look: Look) -> list[Finding]:
        scalar = _errors(run, Curve(sigmoid, name, 2), look)
        gaps = scalar - Curve(sigmoid, name).errors(run, len(scalar))
        on_the_way[sigmoid, name] = _largest(_bands(gaps, look.miss))
        return _near_zero("Algorithm 2 less Algorithm 1", gaps, ITERATIONS, _SAME_DB, f"{name}, {sigmoid}", look)

    sigmoids = "bipolar", "printed"
    evidence = _decide(run, sigmoids, *(partial(experiment, s, name) for s in sigmoids for name in (NL, LIN)))
    final, passing = _largest(finding.interval for finding in evidence.findings), _largest(on_the_way.values())
    return evidence.with_numbers(**final.numbers("gap_db"), **passing.numbers("passing_db"))


def _improves(name: str, run: Run) -> Evidence:
    curve = Curve("printed", name)
    predicted = curve.predicted(run)[-1]

    def experiment(look: Look) -> list[Finding]:
        finals = _errors(run, curve, look)[:, -1]
        final = median_interval(finals, look.miss)
        return [
            Finding("final error", final, predicted, highest=0, unit="dB", trials=finals.size),
            Finding("predicted final error", _known(predicted), predicted, highest=0, unit="dB"),
        ]

    evidence = _decide(run, ["printed"], experiment)
    final = evidence.findings[0]
    evidence = evidence.with_numbers(predicted_db=predicted, **final.interval.numbers("final_db"))
    return replace(evidence, measured=f"{final}; state evolution {predicted:.2f} dB")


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
        "Both estimators have settled by iteration 15.",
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
        for short, name in (("nl", NL), ("lin", LIN))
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
        "Algorithm 2 is as good as Algorithm 1: it ends at the same error.",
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
