"""State evolution for a user's models: reference values, and the shared table against adaptive quadrature."""

import numpy as np
import pytest
from scipy import stats

import theory
from gamp import channels, priors
from gamp.internal import log_normal
from theory import _progress
from theory._evolution.fast.choice import fast_moments
from theory._evolution.outputs import general_moments
from theory._evolution.predictions import Predictions
from theory.internal import generalization_error
from validation._ledger.subject import by_quadrature

SPARSE, EXPONENTIAL = priors.BernoulliGaussian(0.1), priors.SpikeSlab(0.1, priors.from_scipy(stats.expon()))
CONVERTER = channels.Clipped(0.01, -0.5, 0.5)


@pytest.mark.parametrize(
    ("prior", "channel", "beta", "expected"),
    [  # At t = 1, 2, 3, 5 and 20, computed by quadrature apart from this project.
        (EXPONENTIAL, channels.AWGN(0.01), 2, [0.054194, 0.019498, 0.0082317, 0.0030359, 0.0023458]),
        (
            priors.SpikeSlab(0.2, priors.Flat(1, 2)),
            channels.AWGN(0.05),
            2,
            [0.22638, 0.17035, 0.13912, 0.10273, 0.025985],
        ),
        (SPARSE, CONVERTER, 2, [0.041263, 0.021061, 0.012267, 0.0061422, 0.0042630]),
        (EXPONENTIAL, CONVERTER, 2, [0.058782, 0.025617, 0.013822, 0.0067554, 0.0048584]),
        (SPARSE, channels.Clipped(0.01, 0), 1, [0.027231, 0.010882, 0.0063007, 0.0045288, 0.0043501]),
    ],
)
def test_reference_values(prior, channel, beta, expected):
    np.testing.assert_allclose(theory.state_evolution(prior, channel, beta).table.mse[[1, 2, 3, 5, 20]], expected, 5e-5)


def laplace(y, z):
    return -abs(y - z) / 0.1 - np.log(0.2)


def gamma(y, z):
    """NaN for a negative y."""
    return 3 * np.log(y) - 4 * z - 4 * y * np.exp(-z) + np.log(4**4 / 6)


LAPLACE = channels.FromLogLikelihood(laplace, lambda rng, z: rng.laplace(z, 0.1))
GAMMA = channels.FromLogLikelihood(gamma, lambda rng, z: rng.gamma(4, np.exp(z) / 4))
KINK = channels.Nonlinear(lambda z: np.clip(z, -0.3, 0.45), 0.01)
PAIRS = {
    "unlisted kinks": (KINK, KINK),
    "a jump": (channels.Nonlinear(np.sign, 0.1),) * 2,
    "a kink that moves with y": (LAPLACE, LAPLACE),
    "a positive y": (GAMMA, GAMMA),
    "read as linear": (GAMMA, channels.AWGN(0.3, 1, 1)),
    "read by a closed form": (KINK, channels.OutlierNoise(0.02, 0.1, 1)),
    "a closed form as the truth": (channels.AWGN(0.03), LAPLACE),
}


@pytest.mark.parametrize("pair", PAIRS)
def test_the_table_agrees_with_adaptive_quadrature(pair):
    step = 0, *PAIRS[pair], Predictions(0.1, -0.1, 0.05), 0.03, "sum-product"
    assert fast_moments(*step) == pytest.approx(general_moments(*step), rel=1e-7)


@pytest.mark.parametrize(("channel", "information"), [(LAPLACE, 100), (GAMMA, 4)])
def test_the_table_keeps_its_digits_at_a_tiny_error(channel, information):
    found = fast_moments(0, channel, channel, Predictions(0.2, 0.0, 1e-17), 2e-17, "sum-product")
    assert found == pytest.approx([information] * 3, rel=1e-6)


def test_the_table_declines_a_score_that_grows_faster_than_the_density_falls():
    coin = channels.FromLogLikelihood(lambda y, z: -np.logaddexp(0, (1 - 2 * y) * z), values=[0, 1])
    assert fast_moments(0, coin, channels.Poisson(), Predictions(4.0, 0.0, 1e-12), 1e-12, "sum-product") is None


def test_the_table_soon_declines_a_channel_that_tells_nothing():
    even = channels.Nonlinear(np.abs, 0.01)
    assert fast_moments(0, even, even, Predictions(0.0, 0.0, 0.5), 0.5, "sum-product") is None
    assert theory.state_evolution(priors.Gaussian(), even, 0.5).status == "uninformative"


@pytest.mark.parametrize(("channel", "error"), [(channels.FromNoise(EXPONENTIAL), 0.2), (channels.Clipped(0, 0), 0)])
def test_an_exact_estimate_predicts_all_but_the_noise(channel, error):
    assert generalization_error(channel, 0.0, 0.0, 0.3) == pytest.approx(error)


def test_the_table_declines_a_postulate_that_it_does_not_reach():
    """The postulate's posterior lies thousands of deviations out in its own likelihood."""
    sure = channels.Nonlinear("relu", 1e-6)
    assert fast_moments(0, channels.AWGN(1.0), sure, Predictions(0.1, 0.0, 0.05), 1e-6, "sum-product") is None


@pytest.mark.parametrize(
    "law", [stats.t(3), stats.gamma(0.5), stats.lognorm(1), stats.norm(1e4, 0.01), stats.triang(0.3), stats.gumbel_r()]
)
def test_the_table_of_a_prior_agrees_with_adaptive_quadrature(law):
    prior, rng = priors.from_scipy(law), np.random.default_rng(0)
    tau = law.var() * np.geomspace(1e-9, 1e6, 60)
    r = prior.sample(rng, 60) + tau**0.5 * rng.uniform(-40, 40, 60)
    found, expected = prior.integrate(r, tau), by_quadrature(prior).integrate(r, tau)
    np.testing.assert_array_less(abs(found.mean - expected.mean), 1e-7 * expected.var**0.5 + 4 * np.spacing(abs(r)))
    np.testing.assert_allclose(found.var, expected.var, 1e-6)
    np.testing.assert_allclose(found.log_evidence, expected.log_evidence, 1e-7, 1e-7)


@pytest.mark.parametrize("floor", [-np.inf, -1e10, -600])
def test_a_narrow_posterior_is_drawn_into_the_support(floor):
    prior = priors.FromLogDensity(lambda x: np.where(x > 0, -x, floor), (-1, np.inf))
    expected = priors.Flat(0).posterior(-0.02 - 1e-6, 1e-6)
    np.testing.assert_allclose(prior.posterior(-0.02, 1e-6), expected, 1e-6)


def test_the_table_of_a_postulate_finds_a_peak_that_moves_with_y():
    def inliers(y, z):
        return np.logaddexp(np.log(0.9) + log_normal(y - 3 * z, 0.01), np.log(0.1) + log_normal(y, 81.0))

    tables = [
        theory.state_evolution(priors.Gaussian(), channels.AWGN(0.01, 3), 1, 1, None, postulate, iterations=0).table
        for postulate in (channels.FromLogLikelihood(inliers, points=points) for points in (None, lambda y: [y / 3]))
    ]
    np.testing.assert_allclose(*tables, 1e-7)


@pytest.mark.parametrize(("offset", "erased"), [(0, 0.2), (1e6, 0)])
def test_the_table_serves_erasures_and_large_offsets(offset, erased):
    def log_likelihood(y, z):
        return np.where(y == 0, np.log(erased or 1), np.log1p(-erased) + log_normal(y - offset - z, 0.01))

    channel = channels.FromLogLikelihood(
        log_likelihood, lambda rng, z: rng.normal(z + offset, 0.1) * (rng.random(z.shape) >= erased)
    )
    found = fast_moments(0, channel, channel, Predictions(0.5, 0.0, 0.1), 0.1, "sum-product")
    assert found == pytest.approx([(1 - erased) / 0.11] * 3, rel=1e-7)


@pytest.mark.parametrize("atoms", [None, [-0.5, 0.5]])
@pytest.mark.parametrize("rule", [lambda model: model, by_quadrature])
def test_a_likelihood_may_saturate(atoms, rule):
    def log_likelihood(y, z):
        ends = [stats.norm.logsf(0.5, z, 0.1), stats.norm.logcdf(-0.5, z, 0.1)]
        return np.select([y >= 0.5, y <= -0.5], ends, log_normal(y - z, 0.01))

    channel = rule(channels.FromLogLikelihood(log_likelihood, CONVERTER.sample, atoms=atoms))
    assert theory.state_evolution(SPARSE, channel, 2, iterations=1).table.mse[1] == pytest.approx(0.041263, rel=2e-5)


@pytest.mark.parametrize("var", [0, 0.01])
@pytest.mark.parametrize("deviations", [6, 7.9, 9, 12])
def test_a_converter_that_nearly_always_saturates_tells_what_its_rare_outputs_do(deviations, var):
    k, tail, density = deviations, stats.norm.sf(deviations), stats.norm.pdf(deviations)
    information = (density**2 / (1 - tail) + k * density + tail) / (1 + var)
    for ends in {"lower": k * np.sqrt(1 + var)}, {"upper": -k * np.sqrt(1 + var)}:
        row = theory.state_evolution(priors.Gaussian(), channels.Clipped(var, **ends), 1, iterations=0).table.iloc[0]
        assert [row.tau_r * information, row.alpha_r] == pytest.approx([1, 1], rel=1e-6)


@pytest.mark.parametrize(("kink", "tau_r"), [(5, 2342142.0), (6, 1.6341532e9), (8, np.inf)])
def test_a_rectifier_that_is_nearly_always_off(kink, tau_r):
    """The finite values are from the Fisher information of y. At 8 that is below the floor of `uninformative`."""
    channel = channels.Nonlinear(lambda z: np.maximum(z - kink, 0), 0.01)
    assert theory.state_evolution(priors.Gaussian(), channel, 1, iterations=0).table.tau_r[0] == pytest.approx(tau_r)


def test_values_that_are_only_the_atoms_lead_to_advice():
    channel = channels.FromLogLikelihood(CONVERTER.log_likelihood, CONVERTER.sample, values=[-0.5, 0.5])
    with pytest.raises(ValueError, match="point masses as `atoms`"):
        theory.state_evolution(SPARSE, channel, 2, iterations=1)


def test_a_noise_with_a_far_atom_is_its_variance_to_a_linear_g_out():
    noise = priors.GaussianMixture([0.95, 0.05], [0, 10], [1, 0])
    found = theory.state_evolution(priors.Gaussian(), channels.FromNoise(noise), 0.2, 1, None, channels.AWGN(6))
    np.testing.assert_allclose(found.table.xi_r, 0.95 + 5 + 0.2 * found.table.mse, 1e-6)


def test_a_rectifier_needs_twice_the_measurements_that_count_the_unknowns():
    found = theory.threshold(SPARSE, channels.Clipped(0, 0), beta=(3, 8), kind="information-theoretic")
    assert found == pytest.approx(5, rel=1e-6)


@pytest.mark.parametrize("snr", [1e-20, 1e-7, 1.0, 1e12])
@pytest.mark.parametrize("field", ["real", "complex"])
def test_the_scalar_channel_of_a_gaussian(snr, field):
    found = theory.scalar_channel(priors.Gaussian(3, 2), 2 / snr, field=field)
    information = np.log1p(snr) / (2 if field == "real" else 1)
    assert (found.mmse, found.mutual_information) == pytest.approx((2 / (1 + snr), information), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("prior", "beta", "noise"), [(EXPONENTIAL, 2, 0.01), (SPARSE, 5, 0), (priors.Gaussian(), 0.5, 1)]
)
def test_no_nearby_penalty_beats_the_best(prior, beta, noise):
    best = theory.best_lasso(prior, beta, noise)
    less, same, more = (theory.lasso(prior, beta, noise, share * best.penalty).mse for share in (0.99, 1, 1.01))
    assert same == pytest.approx(best.mse, rel=1e-8)
    assert less > best.mse < more


def test_the_best_lasso_is_exact_up_to_the_l1_threshold():
    beta = theory.l1_threshold(0.1)
    assert theory.best_lasso(SPARSE, 0.999 * beta, 0).mse == 0 < theory.best_lasso(SPARSE, 1.001 * beta, 0).mse
    complex_beta = theory.l1_threshold(0.1, field="complex")
    assert theory.donoho_tanner(complex_beta, field="complex") == pytest.approx(0.1 * complex_beta)


@pytest.mark.parametrize("setting", ["0", "1"])
def test_a_long_prediction_shows_its_progress(monkeypatch, capsys, setting):
    """On a clock that gains a second whenever it is read."""
    monkeypatch.setenv("GAMP_PROGRESS", setting)
    monkeypatch.setattr(_progress, "time", type("Clock", (), {"monotonic": iter(range(1000)).__next__}))
    theory.state_evolution(SPARSE, channels.AWGN(0.01), 2, iterations=6)
    lines = ["state_evolution: iteration 2 of at most 6, 3 s", "state_evolution: iteration 5 of at most 6, 6 s"]
    assert capsys.readouterr().err.splitlines() == lines * int(setting)
