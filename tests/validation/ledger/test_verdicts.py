"""A statistical "holds" needs evidence for it, and a "fails" evidence against."""

from dataclasses import replace

import numpy as np
import pytest

import theory
import validation
from validation._claims.paper import limits
from validation._ledger.claim import Claim
from validation._ledger.finding import Finding
from validation._ledger.run import Run
from validation._ledger.sequential import decide
from validation._ledger.shift import Shift
from validation._ledger.subject import Subject
from validation._reports import runner
from validation._statistics import Interval, mean_interval

CLAIMS = {claim.id: claim for claim in validation.claims()}


def fixed(low, high):
    """A check whose interval never narrows, against 0 with a margin of 1."""
    finding = Finding.within("x", Interval((low + high) / 2, low, high), 0, 1, trials=5)
    return lambda run: decide(run, "", lambda look: [finding])


INSIDE, ACROSS, OUTSIDE = fixed(-0.9, 0.9), fixed(0, 1.1), fixed(-3, -1.1)


@pytest.mark.parametrize(
    ("check", "printed", "verdict"),
    [
        (INSIDE, None, "holds"),
        (ACROSS, None, "inconclusive"),
        (fixed(-5, 5), None, "inconclusive"),
        (OUTSIDE, None, "fails"),
        (INSIDE, OUTSIDE, "holds as corrected"),
        (INSIDE, ACROSS, "inconclusive"),
        (ACROSS, OUTSIDE, "inconclusive"),
        (ACROSS, INSIDE, "holds"),
        (OUTSIDE, ACROSS, "fails"),
    ],
)
@pytest.mark.parametrize("profile", ["quick", "full"])
def test_verdicts_and_what_each_profile_accepts(check, printed, verdict, profile, monkeypatch):
    claim = Claim("c", (), "", ("", ""), "", check, "", printed, statistical=True)
    monkeypatch.setattr(runner, "CLAIMS", [claim])
    report = validation.validate(only="c", profile=profile)
    assert report.claims.verdict["c"] == verdict
    assert report.passed == (verdict == claim.expected or (verdict, profile) == ("inconclusive", "quick"))
    assert report.inconclusive == ["c"] * (verdict == "inconclusive")
    assert repr(report).startswith(f"Beyond the paper: 1 {verdict}.")


def gaussian_mean(truth, seed, rate):
    run, rng = Run("full", seed, rate), np.random.default_rng(seed)

    def draw(run, numbers):
        return rng.normal(truth, 4, len(numbers))

    def experiment(look):
        values = run.sample(draw, trials=look.trials(40))
        return [Finding.within("x", mean_interval(values, look.miss), 0, 1, trials=values.size)]

    return decide(run, "", experiment)


def test_looking_again_does_not_raise_the_error_rates():
    # On the margin's edge either verdict is an error. At the promised 5%, over 35 of 400 has a chance below 1e-3;
    # looks that each spent the whole rate would err about 80 times.
    assert sum(gaussian_mean(1, seed, 0.05).decided for seed in range(400)) <= 35


def test_trials_are_drawn_until_the_claim_is_decided():
    # The last look's interval has a radius of 0.6, and its centre a deviation of 0.15.
    evidence = gaussian_mean(0, 0, 0.05)
    assert evidence.holds
    assert 40 < evidence.numbers["trials"] <= 683


def test_a_trial_runs_once_and_does_not_depend_on_who_asked_first():
    def draw(run, numbers):
        drawn.extend(numbers)
        return run.repeat("label", np.random.Generator.random, numbers)

    drawn, run = [], Run("full", 0, 0.01)
    parts = [run.sample(draw, trials=trials) for trials in (3, 20, 7)]
    assert drawn == list(range(20))
    np.testing.assert_array_equal(parts[1], Run("full", 0, 0.01).sample(draw, trials=20))
    np.testing.assert_array_equal(parts[2], parts[1][:7])
    assert len(set(parts[1])) == 20


def test_the_shift_exposes_a_rule_that_accepts_any_overlap(monkeypatch):
    evidence, shift = fixed(-1.5, 1.5)(Run("quick", 0, 0.01)), Shift("", "")
    assert shift.outcome(evidence)[0]
    monkeypatch.setattr(Finding, "holds", property(lambda finding: not finding.fails))
    assert not shift.outcome(evidence)[0]


def test_every_statistical_claim_that_must_hold_has_a_shift():
    wanted = {claim.id for claim in CLAIMS.values() if claim.statistical and claim.expected != "fails"}
    assert {item.caught_by for item in runner.select("control.shifted")} == wanted


def raised_by(decibels):
    def state_evolution(*models, **options):
        result = theory.state_evolution(*models, **options)
        return replace(result, table=result.table.assign(mse=result.table.mse * 10 ** (decibels / 10)))

    return Subject(state_evolution=state_evolution)


@pytest.mark.parametrize(("claim", "decibels"), [("section-vii.nl-agreement", 1.2), ("claim-1.beta", 0.17)])
def test_a_shifted_prediction_does_not_hold(claim, decibels):
    evidence = CLAIMS[claim].check(Run("quick", 0, runner.SHARE, raised_by(decibels)))
    assert not evidence.holds


def test_iterations_do_not_hold_if_few_trials_settle(monkeypatch):
    def errors(run, n, iterations, numbers):
        settling = limits.SPARSE.evolve(run.subject, iterations).table.mse.to_numpy()
        return np.array([settling if k % 10 == 0 else 0.8 ** np.arange(iterations + 1) for k in numbers])

    monkeypatch.setattr(limits, "_errors", errors)
    assert CLAIMS["limit.iterations"].check(Run("quick", 0, runner.SHARE)).fails


@pytest.mark.parametrize(
    ("finding", "text"),
    [
        (Finding.within("α", Interval(1.0006, 0.997, 1.0042), 1, 0.02), "α = 1.0006 ± 0.0036 against 1 (margin 0.02)"),
        (Finding("g", Interval(12, 11.5, np.inf), 12, 11, unit="dB"), "g = 12 [11.5, inf] dB against at least 11 dB"),
        (Finding("t", Interval(6, 6, 6), 6, highest=7, where="here"), "t = 6 against at most 7 (here)"),
    ],
)
def test_measured_shows_the_quantity(finding, text):
    assert str(finding) == text


def test_an_experiment_that_measures_nothing_is_no_pass():
    with pytest.raises(LookupError, match="measured nothing"):
        decide(Run("full", 0, 0.01), "", lambda look: [])
