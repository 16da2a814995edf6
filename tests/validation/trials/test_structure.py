from dataclasses import replace

import numpy as np
import pytest

import theory
import validation
from gamp import channels, priors
from validation import Estimator, Problem, figures, predict, simulate
from validation._cli import main
from validation._trials.ensembles import ENSEMBLES

SPARSE, NOISE, W = priors.BernoulliGaussian(0.2), channels.AWGN(0.02), [[4, 0], [0, 1], [1, 2]]


@pytest.mark.parametrize("name", ["blocks", "matrix-free-blocks"])
@pytest.mark.parametrize(("m", "n", "dtype"), [(90, 120, float), (120, 90, complex)])
def test_a_draw_has_its_profile_and_its_adjoint(name, m, n, dtype):
    A = ENSEMBLES.build({"name": name, "profile": W}).draw(np.random.default_rng(0), m, n, 2.0, dtype)
    entries = np.column_stack([A @ unit for unit in np.eye(n)])
    np.testing.assert_allclose([A.rmatvec(unit).conj() for unit in np.eye(m)], entries, atol=1e-12)
    # Each mean is of 1,800 entries, with a deviation of up to 3.3%.
    powers = np.mean(np.abs(entries.reshape(3, m // 3, 2, -1)) ** 2, axis=(1, 3))
    np.testing.assert_allclose(powers, 2 * np.divide(W, np.mean(W)) / m, 0.14)
    if name == "blocks":
        np.testing.assert_allclose(A.tosparse().toarray(), entries)
        assert A.tosparse().nnz == m * n * 2 // 3


def test_a_problem_has_equal_blocks():
    assert Problem(SPARSE, NOISE, 320, 1 / 0.55, "band width=4 length=32").m == 175
    with pytest.raises(ValueError, match="multiple of 32"):
        Problem(SPARSE, NOISE, 300, 2, "band width=4 length=32")


def test_metrics_are_predicted_as_means_over_the_blocks():
    metrics = ["absolute-error", "z-error", {"name": "block-error", "block": 1}]
    last = predict(
        Problem(SPARSE, NOISE, 100, 1, {"name": "blocks", "profile": W}), iterations=2, metrics=metrics
    ).iloc[-1]
    evolution = theory.state_evolution(SPARSE, NOISE, 1, iterations=2, profile=W)
    assert last["absolute-error"] == np.mean([evolution.scalar_model(block=k).absolute_error() for k in (0, 1)])
    assert last["block-error"] == evolution.blocks["mse"].iloc[-1]
    assert np.isnan(last["z-error"])


def test_a_users_solver_gets_the_entries_of_a_band():
    def ridge(A, y):
        return np.linalg.solve((A.T @ A).toarray() / 0.02 + np.eye(60), A.T @ y / 0.02)

    problem, estimators = Problem(priors.Gaussian(), NOISE, 60, 0.5, "band width=2 length=3"), [Estimator("gamp")]
    rows = simulate(problem, [*estimators, Estimator("own", solver=ridge)], trials=1, iterations=150, seed=0)
    ours, theirs = rows.query("t == 150")["mse"]
    assert ours == pytest.approx(theirs, 1e-3)


def soft(r, sigma):
    return r * np.maximum(1 - 1.5 * sigma / np.abs(r), 0)


@pytest.mark.parametrize(("channel", "field"), [(NOISE, "real"), (channels.Probit(0.1), "real"), (NOISE, "complex")])
def test_a_sampled_prediction_is_the_integral_within_its_own_error(channel, field):
    problem = Problem(SPARSE, channel, 4000, 0.8, field=field)
    estimators = [
        Estimator("sampled", priors.FromDenoiser(soft)),
        Estimator("exact", priors.SoftThreshold(1.5, level="residual")),
    ]
    sampled, exact = (
        rows.reset_index() for _, rows in predict(problem, estimators, 4).groupby("estimator", sort=False)
    )
    # Student's t with 7 degrees of freedom exceeds 6 with a chance of 5e-4.
    assert np.all(np.abs(sampled["mse"] - exact["mse"]) < 6 * sampled["sampling_error"])
    assert np.all(sampled["sampling_error"] < 0.02 * sampled["mse"])
    assert exact["sampling_error"].isna().all()


def test_a_sampled_prediction_is_withheld_with_its_reason():
    wrong = priors.FromDenoiser(soft, divergence=lambda r, sigma: 0.0)
    for reason, n, prior in (("Onsager term is wrong", 1000, wrong), ("needs an n from", 8, priors.FromDenoiser(soft))):
        rows = predict(Problem(SPARSE, NOISE, n, 1), [Estimator("own", prior)], 3)
        assert rows["mse"].isna().all() and reason in rows["no_prediction"][0]
    with pytest.raises(ValueError, match="needs a prior"):
        predict(Problem(priors.FromSignal(np.ones(60)), NOISE, 60, 1))


def test_a_sweep_sets_a_codes_rate_and_counts_its_sections(tmp_path):
    spec = {"seed": 0, "trials": 2, "iterations": 12, "n": 800, "snr_db": 20, "prior": "sections length=8"}
    spec |= {"channel": "awgn", "metrics": ["section-error"], "matrix": {"name": "band", "length": 2}}
    summary = validation.sweep(spec | {"grid": {"rate": [0.5, 0.6], "matrix.width": [1, 2]}}, tmp_path, workers=0)
    assert not summary["section-error"].any()
    # No error in 200 sections.
    np.testing.assert_allclose(summary["section-error_high"], 1 - 0.025 ** (1 / 200))
    first = validation.load_theory(tmp_path).query("t == 0 and rate == 0.5")["tau_p"]
    np.testing.assert_allclose(first, 0.5 * 8 / 3 * 7 / 64)
    assert len(figures.error_against(summary, "matrix.width", seconds=0.2).data)
    with pytest.raises(ValueError, match="superposition code"):
        validation.dry_run(spec | {"prior": "gaussian", "metrics": [], "rate": 1})


def test_a_sweep_stores_the_sampling_error(tmp_path):
    (tmp_path / "own_denoiser.py").write_text(
        "import numpy as np\nfrom gamp import priors\n"
        "signal = priors.FromSignal(np.sin(np.arange(200) / 9))\n"
        "smooth = priors.FromDenoiser(lambda r, sigma: (r + np.roll(r, 1) + np.roll(r, -1)) / 3)\n"
    )
    (spec := tmp_path / "spec.toml").write_text(
        'trials = 0\niterations = 3\nbeta = 1\nprior = "own_denoiser:signal"\nchannel = "awgn var=0.1"\n'
        'estimators.smooth.prior = "own_denoiser:smooth"\n'
    )
    assert 0 < validation.sweep(spec, tmp_path / "out", workers=0)["sampling_error_db"].item() < 0.2


def test_the_command_predicts_a_coupled_code(capsys):
    given = ["--pr", "sections length=8", "--channel", "awgn var=0.02", "--rate", "1", "--iterations", "2"]
    assert main(["predict", *given, "--profile", "1,0;1,1;0,1", "--metric", "section-error"]) == 0
    expected = theory.state_evolution(priors.Sections(8), NOISE, 8 / 3, iterations=2, profile=theory.band(2, 2))
    second = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("1 "))
    assert float(second.split()[1]) == pytest.approx(expected.table["mse"][1], 1e-4)


def coupled_amp(A, y, iterations, onsager=1.0):
    """As a student writes it for a coupled code: the variances of the rows come from their residuals."""
    (m, n), profile, x, z, factor = A.shape, theory.band(2, 2) * 1.5, np.full(A.shape[1], 1 / 4), 0 * y, 0.0
    for _ in range(iterations):
        z = y - A @ x + onsager * factor * z
        rows = np.mean(z.reshape(3, -1) ** 2, axis=1)
        tau = np.repeat(3 / (profile.T @ (1 / rows)), n // 2)
        odds = np.exp(np.minimum((x + tau * (A.T @ (z / np.repeat(rows, m // 3))) - 0.5) / tau, 300)).reshape(-1, 4)
        x = (odds / odds.sum(axis=1, keepdims=True)).ravel()
        factor = np.repeat(profile @ (x - x**2).reshape(2, -1).sum(axis=1) / m / rows, m // 3)
        yield x


@pytest.mark.parametrize(("onsager", "verdict"), [(1.0, "holds"), (0.7, "fails")])
def test_an_audit_takes_a_profile_and_sections(onsager, verdict):
    def solver(A, y, iterations):
        yield from coupled_amp(A, y, iterations, onsager)

    found = validation.audit(
        solver, priors.Sections(4), channels.AWGN(0.15), 2, profile=theory.band(2, 2), progress=False
    )
    assert found.verdict == verdict
    assert ("Onsager" in found.diagnosis) == (verdict == "fails")


def test_an_audit_refuses_a_band_that_is_too_long():
    with pytest.raises(ValueError, match="fewer blocks"):
        validation.audit(coupled_amp, SPARSE, NOISE, 2, profile=theory.band(4, 32))


def test_no_prediction_is_made_for_another_beta_than_the_trials_have():
    problem = Problem(priors.Gaussian(), channels.AWGN(0.1), 320, 2, "band width=4 length=32")
    assert problem.m == 175
    assert "beta = 1.82857" in predict(problem, iterations=2)["no_prediction"].iloc[-1]
    assert predict(replace(problem, beta=320 / 175), iterations=2)["mse"].notna().all()
