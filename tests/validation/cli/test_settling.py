"""`gamp predict` says that the error has settled only if it has."""

import numpy as np
import pandas as pd
import pytest

import theory
from gamp import channels, priors
from validation._cli._settling import ending_in_words

T = np.arange(21.0)
SPARSE = "predict --prior 'bernoulli-gaussian rho=0.1' --beta 2"


def ending(decibels, limits=(), status="max-iter", **others):
    mse = 10 ** (decibels / 10)
    columns = {"mse": mse, "nse_db": decibels, "tau_x": mse, "tau_r": mse, "status": status}
    return ending_in_words(pd.DataFrame(columns | others), limits)


@pytest.mark.parametrize("decibels", [0.5**T, (-0.5) ** T, 0 * T, 1e-9 * (-1) ** T])
def test_steps_that_die_out_have_settled(decibels):
    assert ending(decibels).startswith("The error has settled")


@pytest.mark.parametrize("decibels", [-T, -1e-4 * T, 0.999**T, -1e-6 * 1.3**T, 1e-3 * (-1) ** T])
def test_a_slow_drift_has_not(decibels):
    assert ending(decibels).startswith("The error is still changing") and "--iterations 100" in ending(decibels)


def test_a_still_error_is_not_enough():
    assert "still changing" in ending(0 * T, tau_r=1e9 * 0.5**T)
    assert "still changing" in ending(0 * T, [0.5])
    assert "too early" in ending(0 * T[:3])
    assert "From iteration 7 on" in ending(0.5**T, [0.001, 1])


@pytest.mark.parametrize("status", ["diverged", "oscillating", "uninformative"])
def test_a_bad_ending_never_counts_as_settled(status):
    assert "has settled" not in ending(0 * T, [1], status)


def test_the_plateau_near_a_threshold_is_not_taken_for_the_end():
    models = priors.BernoulliGaussian(0.1), channels.AWGN(1e-5)
    evolution = theory.state_evolution(
        *models, 1 / 0.209, postulated_prior=priors.BernoulliGaussian(0.11), iterations=200
    )
    table = evolution.table.assign(nse_db=10 * np.log10(evolution.table.mse / 0.1), status=evolution.status)
    settled = [table.nse_db[t] for t in range(5, 201, 5) if "has settled" in ending_in_words(table[: t + 1])]
    assert table.nse_db[60] > -10 and settled and settled == pytest.approx([table.nse_db[200]] * len(settled), abs=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--channel 'awgn var=0.01'", "within 0.01 dB of a stable fixed point"),
        ("--channel 'awgn var=0.01' --postulated-prior gaussian", "each moved by less than 0.01 dB"),
        ("--channel 'awgn var=0.01' --iterations 3", "still changing"),
        ("--channel 'awgn var=0' --iterations 40", "GAMP recovers x"),
    ],
)
def test_the_command_speaks_in_words(gamp, options, words):
    text = gamp(f"{SPARSE} {options}")
    assert words in " ".join(text.split()) and "max-iter" not in text
