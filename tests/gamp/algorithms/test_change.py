"""The compiled sums of a step's change, against the same misfit in NumPy."""

import numpy as np
import pytest

import gamp
from gamp import channels, priors
from gamp._algorithms.change import StepChange, misfit
from gamp._iteration import State


@pytest.mark.parametrize("unit", [1.0, 1 + 0.5j])
@pytest.mark.parametrize("variances", ["vector", "scalar"])
def test_both_forms_of_the_misfit_agree(unit, variances):
    rng = np.random.default_rng(0)
    A, y = unit * rng.standard_normal((30, 20)), rng.standard_normal(30)
    options = {"variances": variances, "max_iter": 2, "tol": 0, "history": True}
    first, second = gamp.solve(A, y, priors.Gaussian(), channels.AWGN(0.1), **options).history
    assert StepChange.of(State.after(first), second).misfit == pytest.approx(misfit(second), rel=1e-12)
