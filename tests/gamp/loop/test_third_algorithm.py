"""The loop runs an algorithm that the product has never heard of, and its runs are values."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import Lasso

import gamp
from gamp import channels, priors
from gamp._algorithms.protocol import Algorithm
from gamp._iteration import Cause, Iteration, State
from gamp._loop.history import History
from gamp._loop.plan import Variant
from gamp._loop.run import iterate
from gamp._transforms.empty import without_empty
from gamp.internal import Options, carry_out, policy


class IterativeSoftThresholding(Algorithm):
    """A gradient step on the likelihood, and then the prior's proximal map, which is max-sum's g_in."""

    def __init__(self, system, models, boldness=1.0):
        super().__init__(system, models)
        self.size = boldness * models.channel.var / np.linalg.norm(system.A.array(), 2) ** 2

    def init(self):
        return self.system.start

    def step(self, state, models, damping):
        A, t = self.system.A, state.t
        z = A.matvec(state.x_hat)
        s, tau_s = self.system.g_out(models, t, z, 0.0)
        r = state.x_hat + self.size * A.rmatvec(s)
        x, tau_x = self.system.g_in(models, t, r, self.size)
        following = State(t + 1, x + damping * (state.x_hat - x), tau_x, s, tau_s)
        return following, Iteration(t, z, z, 0.0, s, tau_s, r, self.size, x, tau_x)


RNG = np.random.default_rng(0)
A = RNG.standard_normal((80, 50)) / 9
Y = A @ priors.BernoulliGaussian(0.2).sample(RNG, 50) + 0.1 * RNG.standard_normal(80)
LASSO = priors.Laplace(0.1), channels.AWGN(1)


def plan_for(algorithm, A=A, damping=0, max_iter=5000, tol=1e-9):
    plan = policy.make_plan(A, Y, *LASSO, Options("max-sum", None, damping, max_iter, tol, False, None, "gamp"))
    return replace(plan, variants=(Variant("ista", algorithm, (without_empty,)),))


@pytest.mark.parametrize("damping", [0, 0.3, "auto"])
@pytest.mark.parametrize("matrix", [A, A * (np.arange(50) > 0)], ids=["full", "an empty column"])
def test_it_stops_at_the_lasso_with_history_and_callbacks(matrix, damping):
    seen, models = [], []
    plan = plan_for(IterativeSoftThresholding, matrix, damping)
    result = carry_out(plan, history=True, callback=seen.append, on_learning=lambda *pair: models.append(pair))
    exact = Lasso(0.1 / 80, fit_intercept=False, tol=1e-14).fit(matrix, Y).coef_
    assert (result.algorithm, result.status) == ("ista", "converged")
    np.testing.assert_allclose(result.x, exact, atol=1e-7)
    assert 20 < result.iterations < 1000
    assert [record.t for record in seen] == [record.t for record in result.history] == list(range(result.iterations))
    assert models == [LASSO] * result.iterations
    objectives = [np.sum((Y - matrix @ record.x_hat) ** 2) / 2 + 0.1 * np.abs(record.x_hat).sum() for record in seen]
    assert np.diff(objectives).max() < 1e-12


def test_it_gets_exactly_the_iterations_of_an_experiment():
    result = carry_out(plan_for(IterativeSoftThresholding, max_iter=7, tol=0))
    assert (result.status, result.iterations) == ("max-iter", 7)


def test_a_step_that_is_too_long_diverges_and_adaptive_damping_mends_it():
    def bold(system, models):
        return IterativeSoftThresholding(system, models, boldness=4)

    assert plan_for(bold).rerun().cause is Cause.UNBOUNDED
    with pytest.warns(gamp.ConvergenceWarning, match="ISTA diverged at iteration"):
        carry_out(plan_for(bold), warn=True)
    mended = carry_out(plan_for(bold, damping="auto"))
    assert mended.status == "converged" and mended.damping > 0


@pytest.mark.parametrize("algorithm", ["gamp", "vamp"])
def test_a_run_is_a_value_that_holds_its_models(algorithm):
    options = Options("sum-product", None, "auto", 15, 1e-7, False, None, algorithm)
    plan = policy.make_plan(A + 0.3, Y, None, None, options)
    paused = iterate(plan.begin(plan.variants[0], History()), 5)
    models, first, again = paused.models, iterate(paused), iterate(paused)
    whole = iterate(plan.begin(plan.variants[0], History()))
    assert paused.history.iterations == 5 and paused.models is models
    assert plan.models.prior != models.prior != first.models.prior
    for run in (again, whole):
        assert (run.models.prior, run.models.channel) == (first.models.prior, first.models.channel)
        assert run.progress.changes() == first.progress.changes()
        np.testing.assert_array_equal(run.history.last.x_hat, first.history.last.x_hat)
