"""A solver that gives no estimate, or spoils its arguments, gets a report that says so."""

import numpy as np
import pytest

import validation
from tests.validation.audit.solvers import SPARSE, gamp_steps


def raises(A, y, iterations):
    return A @ y


def exits(A, y, iterations):
    raise SystemExit(0)


def spoils(name):
    def solver(A, y, iterations):
        steps = list(gamp_steps(A, y, iterations))
        {"A": A, "y": y}[name][0] = 0
        return steps

    return solver


def nan_from_the_third(A, y, iterations):
    return (step["x_hat"] * (1 if t < 2 else np.nan) for t, step in enumerate(gamp_steps(A, y, iterations)))


@pytest.mark.parametrize(
    ("solver", "departure", "words"),
    [
        (raises, 1, "raised ValueError at line 11 of raises"),
        (exits, 1, "raised SystemExit"),
        (lambda A, y, iterations: None, 1, "returned None"),
        (lambda A, y, iterations: y, 1, "shape (100,), where it must have 150 entries"),
        (lambda A, y, iterations: {"x": y}, 1, "no 'x_hat'"),
        (lambda A, y, iterations: np.nan * A[0], 1, "returned NaN"),
        (nan_from_the_third, 3, "returned NaN at iteration 3"),
        (spoils("A"), None, "changes its argument A"),
        (spoils("y"), None, "changes its argument y"),
    ],
)
def test_the_fault_is_named(solver, departure, words):
    found = validation.audit(solver, **SPARSE, progress=False)
    assert (found.verdict, found.first_departure) == ("fails", departure)
    assert found.diagnosis.startswith("The solver ")
    assert words in found.diagnosis
    assert str(found).startswith("Audit: fails")
