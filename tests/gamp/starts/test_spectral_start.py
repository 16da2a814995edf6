import numpy as np
import pytest
from scipy import optimize
from scipy.sparse.linalg import aslinearoperator

import gamp
import theory
import validation
from gamp import channels, priors
from validation._cli import main

GAUSSIAN, MAGNITUDE = priors.Gaussian(), channels.Magnitude(1e-8)


def instance(m, n, prior=GAUSSIAN, channel=MAGNITUDE, seed=0, change=lambda A: A):
    rng = np.random.default_rng(seed)
    A, x = change(rng.standard_normal((m, n)) / np.sqrt(m)), prior.sample(rng, n)
    return A, x, channel.sample(rng, A @ x)


def error(result, x):
    return min(np.sum((result.x - sign * x) ** 2) for sign in (1, -1)) / (x @ x)


@pytest.mark.parametrize("seed", range(3))
def test_default_options_retrieve_the_phase_from_few_measurements(seed):
    A, x, y = instance(1500, 1000, channel=channels.Magnitude(), seed=seed)
    result = gamp.solve(A, y, GAUSSIAN, channels.Magnitude())
    assert result.status == "converged" and error(result, x) < 1e-20


@pytest.mark.parametrize(
    "change",
    [
        aslinearoperator,
        lambda A: 1.0 * (A > 0),
        lambda A: np.linalg.qr(A)[0],
        lambda A: A * np.geomspace(0.3, 3, 100) * np.geomspace(0.1, 10, 400)[:, None],
        lambda A: A * (np.arange(400) > 0)[:, None],
    ],
    ids=["operator", "0/1", "orthogonal", "uneven", "empty row"],
)
def test_other_matrices(change):
    A, x, y = instance(400, 100, change=change)
    assert error(gamp.solve(A, y, GAUSSIAN, MAGNITUDE), x) < 1e-6


@pytest.mark.parametrize(
    ("shape", "truth", "options"),
    [
        ((400, 100), priors.Gaussian(0, 1e6), {"prior": priors.Flat()}),
        ((400, 100), GAUSSIAN, {"prior": priors.Flat(), "method": "max-sum"}),
        ((400, 200), priors.BernoulliGaussian(0.2, var=1e4), {}),
        ((400, 100), priors.Gaussian(0.3), {"prior": priors.Gaussian(0.3), "start": "spectral"}),
        ((5, 1), GAUSSIAN, {"prior": GAUSSIAN}),
        ((16, 2), GAUSSIAN, {"prior": GAUSSIAN}),
    ],
)
def test_other_priors_and_sizes(shape, truth, options):
    A, x, y = instance(*shape, truth)
    assert error(gamp.solve(A, y, channel=MAGNITUDE, **options), x) < 1e-6


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("prior", [priors.Flat(), None])
def test_the_scale_of_x_need_not_be_known(prior, scale):
    A, x, y = instance(400, 100, priors.Gaussian(0, scale**2), channels.Magnitude())
    assert error(gamp.solve(A, y, prior, channels.Magnitude()), x) < 1e-20


@pytest.mark.parametrize("sign", [1, -1])
def test_a_skewed_prior_gives_the_sign(sign):
    prior = priors.Discrete([-sign, 2 * sign], [2 / 3, 1 / 3])
    A, x, y = instance(400, 200, prior)
    np.testing.assert_allclose(gamp.solve(A, y, prior, MAGNITUDE).x, x, atol=1e-6)


def test_the_start_is_the_top_eigenvector():
    A, _, y = instance(600, 200, channel=channels.Magnitude(), change=np.sign)
    ratios = y**2 / np.mean(y**2)
    top = np.linalg.eigh(A.T * ((ratios - 1) / (ratios + 0.3 / 9)) @ A)[1][:, -1]
    start = gamp.solve(A, y, GAUSSIAN, channels.Magnitude(), max_iter=0).x
    assert abs(start @ top) / np.linalg.norm(start) > 1 - 1e-4


@pytest.mark.parametrize("delta", [1, 2, 6])
def test_the_predicted_overlap_is_near_the_optimal_one(delta):
    """The optimum, for T = 1 − 1/z², by a plain sum over z."""
    z = np.linspace(1e-6, 10, 200_001)
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()

    def moment(b, power, order):
        return delta * weights @ ((b * (z**2 - 1) / ((1 - b) * z**2 + b)) ** power * (z**2 - 1) ** order)

    b = optimize.brentq(lambda b: moment(b, 1, 1) - 1, 1e-6, 1)
    best = (1 - moment(b, 2, 0)) / (1 + moment(b, 2, 1))
    found = 1 - theory.state_evolution(GAUSSIAN, channels.Magnitude(), 1 / delta, start="spectral").table["mse"][0]
    assert 1 - best < 1 - found < 1.06 * (1 - best)


def test_below_the_weak_threshold_theory_learns_nothing():
    result = theory.state_evolution(GAUSSIAN, MAGNITUDE, 1 / 0.45, start="spectral")
    assert result.status == "uninformative" and (result.table["mse"] == 1).all()


def test_the_memory_term_is_what_state_evolution_needs():
    """Without it p̂ is correlated with the noise in x̂. Over 12 seeds the gap is 0 ± 0.04 with it, and 0.32 ± 0.05
    without, so either side of the limit errs about once in 3,000.
    """
    A, x, y = instance(4000, 2000)
    start = gamp.solve(A, y, GAUSSIAN, MAGNITUDE, max_iter=0)
    z, gaps = A @ x * np.sign(start.x @ x), []
    for given in (start, (start.x, start.x_var)):
        last = gamp.solve(A, y, GAUSSIAN, MAGNITUDE, start=given, max_iter=1, tol=0, warn=False).last
        gaps.append(abs(np.mean((z - last.p_hat) ** 2) / np.mean(last.tau_p) - 1))
    assert gaps[0] < 0.15 < gaps[1]


def test_trials_and_their_prediction_use_it():
    problem = validation.Problem(GAUSSIAN, channels.Magnitude(1e-4), 300, 0.3)
    runs = validation.simulate(problem, trials=8, iterations=30, seed=0).groupby("t")["nse_db"]
    predicted = validation.predict(problem, iterations=30)["nse_db"]
    # One trial scatters by under 1 dB. The wrong sign would cost 10 dB at the start, and 40 at the end.
    for t in (0, 30):
        assert np.abs(runs.get_group(t) - predicted[t]).max() < 4


def test_a_channel_that_says_nothing_about_size_is_refused():
    A, _, y = instance(40, 10, channel=channels.Probit())
    with pytest.raises(ValueError, match=r"depends on \|z\|"):
        gamp.solve(A, y, GAUSSIAN, channels.Probit(), start="spectral")
    with pytest.raises(ValueError, match=r"depends on \|z\|"):
        theory.state_evolution(GAUSSIAN, channels.Probit(), 1, start="spectral")
    with pytest.raises(ValueError, match="did you mean 'spectral'"):
        gamp.solve(A, y, GAUSSIAN, channels.Probit(), start="spectrl")


def test_the_command(tmp_path):
    A, x, y = instance(200, 50, priors.Gaussian(0.01))
    np.save(tmp_path / "A.npy", A)
    np.save(tmp_path / "y.npy", y)
    files = [str(tmp_path / name) for name in ("A.npy", "y.npy", "x.csv")]
    models = ["--prior", "gaussian mean=0.01", "--channel", "magnitude var=1e-8"]
    assert main(["solve", *files[:2], *models, "--start", "spectral", "--out", files[2]]) == 0
    np.testing.assert_allclose(np.abs(np.loadtxt(files[2], delimiter=",", skiprows=1)[:, 0]), np.abs(x), atol=1e-3)
