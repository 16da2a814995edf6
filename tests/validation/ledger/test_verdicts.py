"""A statistical "holds" needs evidence for it, and a "fails" evidence against."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from scipy import special

import theory
import validation
from validation._claims.controls import Control
from validation._claims.paper import exact_inference, limits, section_vii
from validation._claims.support import sigmoid_experiment
from validation._ledger.claim import Claim
from validation._ledger.finding import Finding, Judgement
from validation._ledger.run import Run
from validation._ledger.sequential import decide
from validation._ledger.shift import Shift
from validation._ledger.subject import Subject
from validation._reports import runner, terminal
from validation._statistics import Interval
from validation._trials import trial

CLAIMS = {claim.id: claim for claim in validation.claims()}


def fixed(low, high, coarser=1):
    """A check whose interval never narrows, against 0 with a margin of 1."""
    finding = Finding.within("x", lambda miss: Interval((low + high) / 2, low, high), 0, 1, trials=5)
    return lambda run: decide(run, "", lambda look: [finding], coarser=coarser)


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
        (INSIDE, fixed(-2, 2, coarser=3), "inconclusive"),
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


def gaussian_means(truths, seed, rate, profile="full", coarser=1):
    """An experiment for each row of true values, against 0 with a margin of 1. A trial's deviation is 4."""
    run, rng = Run(profile, seed, rate), np.random.default_rng(seed)

    def draw(run, row, numbers):
        return rng.normal(truths[row], 4, (len(numbers), len(truths[row])))

    def interval(mean, trials, miss):
        radius = -special.ndtri(miss / 2) * 4 / trials**0.5
        return Interval(mean, mean - radius, mean + radius)

    def experiment(row, look):
        values = run.sample(draw, row, trials=look.trials(100))
        means = values.mean(axis=0).tolist()
        return [Finding.within("x", partial(interval, mean, len(values)), 0, 1, trials=len(values)) for mean in means]

    return decide(run, "", *(partial(experiment, row) for row in range(len(truths))), coarser=coarser)


# On a margin's edge each error is at its likeliest. At the promised 10%, over 60 of 400 has a chance below 1e-3.
@pytest.mark.parametrize(("truths", "profile", "coarser"), [([[1]], "full", 1), ([[0, 3], [0]], "quick", 3)])
def test_a_false_holds_is_as_rare_as_promised_and_not_much_rarer(truths, profile, coarser, monkeypatch):
    # A failure would end the run, and so hide some false passes.
    monkeypatch.setattr(Judgement, "fails", False)
    assert 15 <= sum(gaussian_means(truths, seed, 0.1, profile, coarser).holds for seed in range(400)) <= 60


def test_a_false_fails_is_as_rare_as_promised_however_many_quantities_could_cause_it():
    # Without the split among experiments, or among their quantities, there are about 70.
    assert sum(gaussian_means([[1, -1, 1, -1]] * 4, seed, 0.2).fails for seed in range(200)) <= 45


def test_trials_are_drawn_until_the_claim_is_decided():
    evidence = gaussian_means([[0]], 0, 0.001)
    assert evidence.holds
    assert 100 < evidence.numbers["trials"] < 1709


def test_a_coarser_margin_is_for_a_quick_holds_alone():
    quick, full = Run("quick", 0, 0.01), Run("full", 0, 0.01)
    evidence = fixed(-2, 2, coarser=3)(quick)
    assert (evidence.holds, evidence.coarser) == (True, 3)
    assert "margin 3" in evidence.measured
    assert not fixed(-2, 2, coarser=3)(full).decided
    evidence = fixed(1.5, 2, coarser=3)(quick)
    assert (evidence.fails, evidence.coarser) == (True, 1)
    evidence = fixed(-0.9, 0.9, coarser=3)(quick)
    assert (evidence.holds, evidence.coarser) == (True, 1)


def test_every_view_shows_a_coarser_margin_and_counts_the_shifts_apart(monkeypatch, tmp_path, capsys):
    def check(run):
        return (OUTSIDE if run.is_control else fixed(-2, 2, coarser=3))(run)

    claim = Claim("c", (), "", ("", ""), "", check, statistical=True)
    controls = [Control(f"control.{name}", "", "c", Subject()) for name in "ab"]
    registries = {"CLAIMS": [claim], "_BY_ID": {"c": claim}, "CONTROLS": controls, "SHIFTS": [Shift.of(claim)]}
    for name, value in registries.items():
        monkeypatch.setattr(runner, name, value)
    validation.validate(profile="quick").save(tmp_path)
    terminal.show(report := validation.load_report(tmp_path), each=True)
    assert report.claims.coarser["c"] == 3
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text("utf-8")):
        assert "with the margin loosened 3-fold" in text
        assert "test the claims: 2 of 2 caught" in text
        assert "test the statistics: 1 of 1 caught" in text


@pytest.mark.parametrize(
    ("check", "outside", "caught"),
    [
        (OUTSIDE, False, True),
        (ACROSS, False, False),
        (INSIDE, False, False),
        (lambda run: 1 / 0, False, False),
        (INSIDE, True, True),
        (ACROSS, True, False),
        (OUTSIDE, True, False),
    ],
)
def test_a_fault_is_caught_only_if_it_reverses_the_verdict(check, outside, caught):
    claim = Claim("c", (), "", ("", ""), "", check, statistical=True, outside=outside)
    assert runner._catches(claim, Run("quick", 0, 0.01, is_control=True))[0] == caught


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
    monkeypatch.setattr(Judgement, "holds", property(lambda one: not one.fails))
    assert not shift.outcome(evidence)[0]


def test_every_statistical_claim_that_must_hold_has_a_shift():
    wanted = {claim.id for claim in CLAIMS.values() if claim.statistical and claim.expected != "fails"}
    assert {item.caught_by for item in runner.select("control.shifted")} == wanted


def raised_by(decibels):
    def state_evolution(*models, **options):
        result = theory.state_evolution(*models, **options)
        return replace(result, table=result.table.assign(mse=result.table.mse * 10 ** (decibels / 10)))

    return Subject(state_evolution=state_evolution)


@pytest.mark.parametrize(("claim", "decibels"), [("section-vii.nl-agreement", 2.4), ("claim-1.beta", 0.5)])
def test_a_prediction_that_is_off_by_twice_the_quick_margin_fails(claim, decibels):
    evidence = CLAIMS[claim].check(Run("quick", 0, runner.SHARE, raised_by(decibels), is_control=True))
    assert evidence.fails


@pytest.mark.parametrize("claim", ["section-vii.settling", "section-vii.scalar-variances"])
def test_runs_that_diverge_have_not_settled_and_do_not_agree(claim, monkeypatch):
    def diverged(run, curve, numbers):
        return np.full((len(numbers), section_vii.ITERATIONS + 1), sigmoid_experiment.DIVERGED_DB)

    monkeypatch.setattr(sigmoid_experiment, "_simulate", diverged)
    assert CLAIMS[claim].check(Run("quick", 0, runner.SHARE, is_control=True)).fails


def test_iterations_do_not_hold_if_few_trials_settle(monkeypatch):
    def errors(run, n, iterations, numbers):
        settling = limits.SPARSE.evolve(run.subject, iterations).table.mse.to_numpy()
        return np.array([settling if k % 10 == 0 else 0.8 ** np.arange(iterations + 1) for k in numbers])

    monkeypatch.setattr(limits, "_errors", errors)
    assert CLAIMS["limit.iterations"].check(Run("quick", 0, runner.SHARE)).fails


@pytest.mark.parametrize(
    ("interval", "finding", "text"),
    [
        ((1.0006, 0.997, 1.0042), Finding.within("α", None, 1, 0.02), "α = 1.0006 ± 0.0036 against 1 (margin 0.02)"),
        ((12, 11.5, np.inf), Finding("g", None, 12, 11, unit="dB"), "g = 12 [11.5, inf] dB against at least 11 dB"),
        ((6, 6, 6), Finding("t", None, 6, highest=7, where="here"), "t = 6 against at most 7 (here)"),
        (
            (1.5, 1.25, 1.75),
            Finding.within("MSE", None, 0.5, 0.1, where="t = 3"),
            "MSE = 1.50 ± 0.25 from gamp.solve against 0.50 from state evolution (margin 0.1; t = 3)",
        ),
    ],
)
def test_measured_shows_the_quantity_and_a_failure_its_sources(interval, finding, text):
    assert str(Judgement(finding, Interval(*interval), Interval(*interval))) == text


def test_an_experiment_that_measures_nothing_is_no_pass():
    with pytest.raises(LookupError, match="measured nothing"):
        decide(Run("full", 0, 0.01), "", lambda look: [])


def test_the_curves_of_section_vii_share_their_draws_and_keep_their_trials(monkeypatch):
    def counted(*arguments):
        draws.append(None)
        return draw(*arguments)

    draws, draw = [], trial.draw
    monkeypatch.setattr(trial, "draw", counted)
    monkeypatch.setattr(sigmoid_experiment.Curve, "first_trials", lambda curve, _: 4 - curve.algorithm)
    curves, run = sigmoid_experiment._curves("bipolar"), Run("quick", 0, 0.01)
    together = [curve.errors(run, 3) for curve in curves]
    # Three for the first look, and one more for each curve of Algorithm 2.
    assert len(draws) == 5
    alone = Run("quick", 0, 0.01, is_control=True)
    np.testing.assert_array_equal(together, [curve.errors(alone, 3) for curve in curves])


def test_stacked_trials_do_not_depend_on_how_they_are_asked_for():
    variances = partial(exact_inference._posterior_variances, Run("quick", 0, 0.01), 6)
    parts = np.concatenate([variances(range(start, stop)) for start, stop in pairwise([0, 7, 60, 104, 130])])
    np.testing.assert_array_equal(parts, variances(range(130)))
    assert len(set(parts)) == 130
