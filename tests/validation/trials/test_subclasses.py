"""A subclass of a built-in model is predicted from what it does, and not from what its parent does."""

import numpy as np
import pytest

from gamp import channels, priors
from validation import Estimator, Problem, predict, simulate
from validation._cli.predict import _fixed_points, _print_landscape

SPARSE, NOISE = priors.BernoulliGaussian(0.2), channels.AWGN(0.05)


class Robust(channels.AWGN):
    """It shrinks the size of the residual, which for a complex one couples its two parts."""

    def g_out(self, t, p, y, tau, method="sum-product"):
        square = 9 * np.abs(y - p) ** 2
        share = (1 + square) ** -0.5
        return (y - p) * share / 0.3, (share - square * share**3 / (1 + np.iscomplexobj(p))) / 0.3


class Cautious(channels.AWGN):
    def g_out(self, t, p, y, tau, method="sum-product"):
        return super().g_out(t, p, y, tau + 1, method)


class Lopsided(priors.Gaussian):
    def g_in(self, t, r, tau, method="sum-product"):
        real = np.tanh(2 * r.real)
        return real + 0.2j * r.imag, tau * (1.1 - real**2)


class Clipped(channels.AWGN):
    def signal(self, z):
        return np.clip(z, -1, 1)


class Signs(priors.Gaussian):
    def sample(self, rng, n):
        return rng.choice([-1.0, 1.0], n)


def redrawn(kind):
    class Redrawn(kind):
        def sample(self, rng, given):
            return super().sample(rng, given)

    return Redrawn


@pytest.mark.parametrize(
    ("estimator", "matrix", "field"),
    [
        (Estimator("own", channel=Robust(0.05)), "matrix-free", "real"),
        (Estimator("own", channel=Robust(0.05), algorithm="vamp"), "matrix-free-invariant condition=5", "real"),
        (Estimator("own", channel=Cautious(0.05)), "matrix-free", "complex"),
        (Estimator("own", Lopsided()), "matrix-free", "complex"),
    ],
)
def test_an_own_estimation_function_is_followed(estimator, matrix, field):
    problem, metrics = Problem(SPARSE, NOISE, 200_000, 1.2, matrix, field=field), ["z-error"] * (field == "real")
    run = simulate(problem, [estimator], trials=1, iterations=2, seed=0, metrics=metrics)
    table = predict(problem, [estimator], 2, metrics=metrics)
    np.testing.assert_allclose(table.nse_db, run.nse_db, atol=0.2)
    for column in metrics:
        assert table[column].iloc[-1] == pytest.approx(run[column].iloc[-1], rel=0.06)


@pytest.mark.parametrize(
    ("problem", "estimator", "reason"),
    [
        (Problem(SPARSE, Robust(0.05), 40, 1, field="complex"), Estimator("own"), "two parts"),
        (Problem(SPARSE, Clipped(0.05), 40, 2), Estimator("own"), "does not draw"),
        (Problem(Signs(), NOISE, 40, 1), Estimator("own"), "does not draw"),
        (Problem(SPARSE, Cautious(0.05), 40, 1), Estimator("own", damping="auto"), "damping changes the path"),
    ],
)
def test_what_the_parent_cannot_stand_for_is_withheld(problem, estimator, reason):
    last = predict(problem, [estimator], 2).iloc[-1]
    assert last.status == "no-prediction" and reason in last.no_prediction


@pytest.mark.parametrize("field", ["real", "complex"])
@pytest.mark.parametrize(("kind", "var"), [(channels.AWGN, 0.0), (channels.AWGN, 0.1), (channels.Probit, 0.1)])
def test_another_sampler_of_the_same_law_changes_nothing(kind, var, field):
    own = Problem(redrawn(priors.BernoulliGaussian)(0.2), redrawn(kind)(var), 40, 1, field=field)
    expected = predict(Problem(SPARSE, kind(var), 40, 1, field=field), iterations=1)
    np.testing.assert_allclose(predict(own, iterations=1).mse, expected.mse, rtol=1e-6)


def test_the_command_prints_no_fixed_points_of_the_parent(capsys):
    _print_landscape(_fixed_points(Problem(SPARSE, Clipped(0.05), 40, 2)), is_matched=True)
    printed = capsys.readouterr().out
    assert "No fixed points" in printed and "MMSE" not in printed
