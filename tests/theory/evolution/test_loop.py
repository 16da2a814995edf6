"""The loop follows a recursion that it has never heard of, whose state has an error for each block."""

from dataclasses import dataclass

import numpy as np
import pytest

import theory
from gamp import channels, priors
from theory._evolution.loop import Summary, follow


@dataclass(frozen=True)
class Blocks:
    """Unrelated problems side by side, each with x ~ N(0, 1), AWGN and its own β."""

    betas: tuple[float, ...]
    gains: tuple[float, ...] = (1, 1)
    signal_power = 1.0

    def row(self, t, errors, previous):
        return errors, 0.1 + np.multiply(self.betas, errors)

    def following(self, t, row):
        return row[1] / (1 + row[1]) if self.gains == (1, 1) else np.multiply(self.gains, row[0])

    def learned(self, t, row):
        return self

    def exact(self, t, errors):
        return None

    def size(self, errors):
        return errors.max()

    def summary(self, row):
        return Summary(row[0].mean(), is_negligible=False, is_blind=False)

    def change(self, steps):
        return np.abs(steps[-1].row[0] / steps[-2].row[0] - 1).max(), False


def test_it_converges_when_the_slowest_block_has():
    steps, ending = follow(Blocks((0.2, 1.0)), np.ones(2), 1000, 1e-9)
    alone = [theory.state_evolution(priors.Gaussian(), channels.AWGN(0.1), beta, tol=1e-9).table for beta in (0.2, 1)]
    assert ending.status == "converged"
    assert len(alone[0]) < len(steps) == pytest.approx(len(alone[1]), abs=1)
    np.testing.assert_allclose(steps[-1].row[0], [table.mse.iloc[-1] for table in alone], rtol=1e-8)


def test_one_block_that_diverges_ends_the_run():
    steps, ending = follow(Blocks((1, 1), gains=(0.5, 1e7)), np.ones(2), 20, 0)
    assert (len(steps), ending.status) == (5, "diverged")
