"""Variance profiles, superposition codes and denoisers of the whole signal, each against its prediction."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import fft, special

import theory
from gamp import channels, priors
from gamp.internal import Array
from validation._checks.comparison import Comparison, close
from validation._claims.support.strategies import SEEDS, between, decades
from validation._ledger.authoring import Evidence, Finding, Look, Run, Subject, beyond_paper, decide, for_all
from validation._statistics import mean_interval
from validation._trials.experiment import Experiment
from validation._trials.metrics import by_column
from validation._trials.prediction import predicted_columns
from validation._trials.problem import Estimator, Problem

_MARGIN_DB = 0.3


def _in_cosine_basis(r: Array, sigma: float) -> Array:
    """The soft threshold."""
    values = fft.dct(r, norm="ortho")
    return np.asarray(fft.idct(values - np.clip(values, -1.4 * sigma, 1.4 * sigma), norm="ortho"))


def _waves(size: int) -> Array:
    """A fifth of its cosines are not 0."""
    return np.asarray(fft.idct(np.resize([2.0, 0, 0, 0, 0, -1, 0, 0, 0, 0], size), norm="ortho"))


_BAND = {"name": "matrix-free-band", "width": 2, "length": 3}
_BLOCKS = tuple({"name": "block-error", "block": k, "column": f"the MSE of block {k}"} for k in (0, 1))
# For each: the problem, the estimator, the iterations, the metrics, and the trials of the first look.
_PATHS = {
    "a band": (Problem(priors.BernoulliGaussian(0.3), channels.AWGN(0.1), 18_000, 1.5, _BAND), None, 3, _BLOCKS, 24),
    # With little noise, so that the errors depend on the Onsager term.
    "a code": (
        Problem(priors.Sections(8), channels.AWGN(0.05), 40_000, 4, "matrix-free"),
        *(None, 3, ("section-error",), 16),
    ),
    "a denoiser": (
        Problem(priors.FromSignal(_waves(10_000)), channels.AWGN(0.1), 10_000, 1.5, "matrix-free"),
        *(priors.FromDenoiser(_in_cosine_basis), 4, (), 12),
    ),
}


def _experiment(name: str) -> Experiment:
    problem, prior, iterations, metrics, _ = _PATHS[name]
    return Experiment(problem, (Estimator("gamp", prior),), iterations, metrics=by_column(metrics))


def _predicted(subject: Subject, name: str) -> Array:
    columns = subject.version_of(predicted_columns)(experiment := _experiment(name))
    return np.column_stack([columns[key] for key in ("mse", *experiment.metrics)])[1:]


def _measured(run: Run, name: str, numbers: range) -> Array:
    problem, prior, iterations, metrics, _ = _PATHS[name]
    rows = run.simulate(name, problem, Estimator("gamp", prior), iterations, numbers, None, metrics)
    return rows[["mse", *by_column(metrics)]].to_numpy().reshape(len(numbers), iterations + 1, -1)[:, 1:]


def _findings(run: Run, name: str, look: Look) -> list[Finding]:
    trials = look.trials(run.size(5, _PATHS[name][-1]))
    predicted, values = run.shared(Run.call, _predicted, run.subject, name), run.sample(_measured, name, trials=trials)
    names, share = ["MSE", *_experiment(name).metrics], 10 ** (_MARGIN_DB / 10) - 1
    return [
        Finding.within(
            *(names[k], partial(mean_interval, values[:, t, k]), expected, share * expected),
            where=f"{name}, t = {t + 1}",
            trials=trials,
        )
        for (t, k), expected in np.ndenumerate(predicted)
    ]


def _follows(name: str, run: Run) -> Evidence:
    problem, _, iterations, *_ = _PATHS[name]
    return decide(run, f"n = {problem.n:,}, t ≤ {iterations}", partial(_findings, run, name), coarser=3)


@for_all(share=0.05, beta=decades(-0.3, 0.5), noise=decades(-2, 0), seed=SEEDS)
def reductions(subject: Subject, beta: float, noise: float, seed: int) -> Iterator[Comparison]:
    """The channel is not linear and the postulates are wrong, so that α^r, ξ^r and τ^r all differ."""
    models = priors.BernoulliGaussian(0.3, 0.5), channels.Probit(noise), beta
    postulates, weights = (
        (priors.Gaussian(0.1, 0.5), channels.Probit(2 * noise)),
        np.random.default_rng(seed).uniform(1, 4, 2),
    )

    def scalar(scale: float) -> Array:
        return np.asarray(theory.state_evolution(*models, scale, *postulates, iterations=3).table[["mse", "xi_r"]])

    def blocks(profile: Array) -> Array:
        found = subject.state_evolution(*models, 1, *postulates, iterations=3, profile=profile).blocks
        return np.asarray(found[["mse", "xi_r"]]).reshape(4, -1, 2).swapaxes(0, 1)

    yield close("reduces", blocks(np.ones((3, 2))), scalar(1), 1e-6, where="a flat profile")
    apart = [scalar(weight / weights.mean()) for weight in weights]
    yield close("reduces", blocks(np.diag(weights)), apart, 1e-6, where="a diagonal profile")


@for_all(share=0.1, noise=decades(-1.5, 1), assumed=decades(-0.5, 0.5), power=between(0.5, 2))
def three_places(subject: Subject, noise: float, assumed: float, power: float) -> Iterator[Comparison]:
    """Only the differences from the true place count, so a grid in two dimensions gives every mean."""
    postulates = priors.Sections(3, power), channels.AWGN(assumed * noise)
    found = subject.state_evolution(priors.Sections(3), channels.AWGN(noise), 1, 1, *postulates, iterations=1)
    tau_r, xi_r = found.table[["tau_r", "xi_r"]].to_numpy()[0]
    along, across = np.meshgrid(*[np.linspace(-8, 8, 321)] * 2)
    masses = special.softmax(-(along**2 + across**2) / 2)
    gaps = np.sqrt(xi_r / 2) * np.array([np.sqrt(3) * along + across, np.sqrt(3) * along - across]) - 1
    x_hat = np.sqrt(power) * special.softmax(np.sqrt(power) * np.concatenate([0 * gaps[:1], gaps]) / tau_r, axis=0)
    errors = np.mean((x_hat - np.reshape([1, 0, 0], (3, 1, 1))) ** 2, axis=0)
    variances = np.mean(x_hat * (np.sqrt(power) - x_hat), axis=0)
    yield close("step", found.table.loc[1, ["mse", "tau_x"]], np.sum(masses * [errors, variances], axis=(1, 2)), 1e-6)


_SIDES, _TOLERANCE = ("the means of matrix-free runs", "predict"), f"{_MARGIN_DB} dB"

CLAIMS = (
    beyond_paper(
        "structure.profile",
        "Under a variance profile, state evolution predicts the error of each block of unknowns at each iteration.",
        *(_SIDES, _TOLERANCE, partial(_follows, "a band")),
        statistical=True,
    ),
    beyond_paper(
        "structure.code",
        "For a sparse superposition code, state evolution predicts the squared error and the section error rate.",
        *(_SIDES, _TOLERANCE, partial(_follows, "a code")),
        statistical=True,
    ),
    beyond_paper(
        "structure.denoiser",
        "For a given signal and a denoiser that thresholds its cosine transform, state evolution with a sampled input"
        " step predicts the error.",
        *(_SIDES, _TOLERANCE, partial(_follows, "a denoiser")),
        statistical=True,
    ),
    beyond_paper(
        "structure.reductions",
        "A flat profile gives each block the scalar state evolution. A diagonal one gives each block that of a problem"
        " of its own.",
        ("state_evolution with a profile, under wrong postulates", "state_evolution without one"),
        "1e-6 relative, for quadrature",
        reductions.check("reduces"),
    ),
    beyond_paper(
        "structure.sections",
        "The one integral that gives the input step of a code equals the mean over a section's whole noise, also for a"
        " wrong power and a wrong noise level.",
        ("state_evolution, for sections of three", "a sum over a grid of the noise"),
        "1e-6 relative, for quadrature",
        three_places.check("step"),
    ),
)
