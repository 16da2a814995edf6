"""State evolution for a soft threshold at alpha √ξ^r."""

import numpy as np
import pytest

import theory
from gamp import channels, priors

SPARSE, NOISE, EXACT = priors.BernoulliGaussian(0.1), channels.AWGN(0.01), channels.AWGN(0)


def soft(alpha):
    return priors.SoftThreshold(alpha, level="residual")


@pytest.mark.parametrize(("noise", "assumed", "alpha"), [(0.01, 0.01, 1.5), (0.01, 0, 1.5), (0, 0, 3)])
def test_it_ends_at_the_lasso(noise, assumed, alpha):
    evolution = theory.state_evolution(
        SPARSE, channels.AWGN(noise), 2, 1, soft(alpha), channels.AWGN(assumed), tol=1e-9
    )
    model, lasso = evolution.scalar_model(), theory.lasso(SPARSE, 2, noise, alpha=alpha)
    assert evolution.status == "converged"
    assert [evolution.table["mse"].iloc[-1], model.mse()] == pytest.approx([lasso.mse] * 2, rel=1e-6)
    assert model.expect(lambda x, x_hat: x_hat != 0) == pytest.approx(lasso.active, rel=1e-5)
    # y − A x̂ is 1 − b times the residual, whose noise part is the channel's.
    b = 2 * lasso.active
    assert model.z_error() == pytest.approx((1 - b) ** 2 * 2 * lasso.mse + b**2 * noise, rel=1e-6)


def test_its_path_is_that_of_bayati_and_montanari():
    def denoiser(t, r, xi):
        return np.sign(r) * np.maximum(np.abs(r) - 1.5 * np.sqrt(xi), 0)

    found = theory.state_evolution(SPARSE, NOISE, 2, 1, soft(1.5), channels.AWGN(3), iterations=3).table
    np.testing.assert_allclose(found["mse"], theory.amp_evolution(SPARSE, denoiser, 2, 0.01, 3)["mse"], rtol=1e-6)


@pytest.mark.parametrize("assumed", [EXACT, NOISE])
@pytest.mark.parametrize(("share", "status"), [(0.5, "recovered"), (1.2, "converged")])
def test_without_noise_it_recovers_only_below_the_transition(assumed, share, status):
    prior = priors.BernoulliGaussian(share * theory.donoho_tanner(2) / 2)
    assert theory.state_evolution(prior, EXACT, 2, 1, soft(1.2), assumed, tol=1e-6).status == status


def test_it_goes_on_when_nothing_passes():
    evolution = theory.state_evolution(SPARSE, EXACT, 2, 1, soft(50), iterations=3)
    assert (evolution.status, evolution.table["tau_p"][2]) == ("max-iter", 0)
    np.testing.assert_allclose(evolution.table["mse"], 0.1)


def test_the_embedding_thresholds_at_the_same_level():
    evolution = theory.state_evolution(SPARSE, NOISE, 2, 1, soft(1.5), iterations=1)
    row, x = evolution.table.iloc[0], np.array([0.1, 3.0])
    values, slopes = theory.embedding(evolution, np.add)[0](0, np.zeros((2, 1)), x)
    np.testing.assert_allclose(values[:, 1], [0, 3 - 1.5 * np.sqrt(row.xi_r)])
    np.testing.assert_allclose(slopes[:, 1, 0], [0, row.tau_r])


def test_refusals():
    with pytest.raises(ValueError, match=r'VAMP .* level="residual"'):
        theory.vamp_evolution(SPARSE, NOISE, 2, np.ones(5), postulated_prior=soft(1.5))
    for equations in (theory.guo_verdu, theory.replica_map):
        with pytest.raises(ValueError, match=f'{equations.__name__} .* level="residual"'):
            equations(SPARSE, 2, 0.01, soft(1.5))


def test_the_complex_scalar_model_thresholds_at_the_same_level():
    evolution = theory.state_evolution(SPARSE, NOISE, 2, 1, soft(1.5), iterations=1, field="complex")
    assert evolution.scalar_model().mse() == pytest.approx(evolution.table["mse"][1], rel=1e-6)
