"""What a complex step of state evolution costs beside a real one, and how closely large runs follow it."""

from functools import partial

import numpy as np

import gamp
import theory
from benchmarks._timing import best_times, heading
from gamp import channels, priors
from validation import Estimator, Problem, local_cluster, predict, simulate

SPARSE, NOISE = priors.BernoulliGaussian(0.1), channels.AWGN(0.01)
CELLS = channels.Quantizer([-0.3, 0, 0.3], 0.01)
CIRCULAR = {
    "sparse, AWGN": (SPARSE, NOISE, 2),
    "Laplace, AWGN": (priors.Laplace(2), NOISE, 2),
    "LASSO": (SPARSE, NOISE, 2, 1, priors.Laplace(10), None, "max-sum"),
    "sparse, two bits": (SPARSE, CELLS, 1),
    "sparse, magnitude": (SPARSE, channels.Magnitude(0.01), 0.5),
}


def equally_likely(values):
    return priors.Discrete(values / np.sqrt(np.mean(np.abs(values) ** 2)), [1 / len(values)] * len(values))


def ring(radius, count):
    return radius * np.exp(2j * np.pi * (np.arange(count) + 0.5) / count)


def speed():
    heading("20 steps of complex state evolution, over the same real ones")
    for name, model in CIRCULAR.items():
        evolve = partial(theory.state_evolution, *model, start=0.2)
        real, complex_ = best_times(evolve, partial(evolve, field="complex"), repeats=5)
        print(f"{name}: {complex_ / real:.1f}")

    heading("16 symbols, over 16 and over 4 real levels, at β = 0.5 and the noise variances 0.1, 0.02 and 0.002")
    constellations = {
        "16-QAM": priors.QAM(16),
        "16-PSK": priors.PSK(16),
        "16-APSK": equally_likely(np.append(ring(1, 4), ring(2.75, 12))),
        "random": equally_likely(np.random.default_rng(0).standard_normal((16, 2)) @ [1, 1j]),
    }
    levels = [equally_likely(np.linspace(-1, 1, count)) for count in (16, 4)]
    for name, prior in constellations.items():
        ratios = []
        for var in (0.1, 0.02, 0.002):
            calls = (partial(theory.state_evolution, p, channels.AWGN(var), 0.5) for p in (prior, *levels))
            complex_, *real = best_times(*calls, repeats=2)
            ratios.append(" and ".join(f"{complex_ / seconds:.1f}" for seconds in real))
        print(f"{name}: {'; '.join(ratios)}")


def following():
    heading("The mean of 60 matrix-free trials at n = 100,000: the largest gap to state evolution in 15 iterations")
    problem = partial(Problem, n=10**5, matrix="matrix-free", field="complex")
    poor = Estimator("learning", priors.BernoulliGaussian(0.5, 0, 0.05), channels.AWGN(0.1), learn=True)
    learned = [f"learned parameter={name}" for name in ("prior.rho", "prior.var", "channel.var")]
    runs = {
        "8-PSK": (problem(priors.PSK(8), channels.AWGN(0.05), beta=1), Estimator("gamp"), []),
        "sparse": (problem(SPARSE, channels.AWGN(1e-3), beta=2), Estimator("gamp"), []),
        "two bits": (problem(SPARSE, CELLS, beta=1), Estimator("gamp"), []),
        "learning": (problem(SPARSE, channels.AWGN(1e-3), beta=2), poor, learned),
    }
    with local_cluster() as client:
        for name, (truth, estimator, metrics) in runs.items():
            rows = simulate(truth, [estimator], trials=60, iterations=15, seed=0, client=client, metrics=metrics)
            columns = ["mse", *rows.filter(like="learned.")]
            ratios = rows.groupby("t")[columns].mean() / predict(truth, [estimator], 15, metrics=metrics)[columns]
            print(f"{name}, in dB:", (10 * np.log10(ratios)).abs().max().round(3).to_dict())


def phase_retrieval():
    heading("Default options on the noiseless magnitudes of a complex Gaussian x, at 1500 × 500")
    recovered = 0
    for rng in np.random.default_rng(0).spawn(20):
        A, x = (rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2) for shape in ((1500, 500), (500,)))
        x_hat = gamp.solve(A, np.abs(A @ x), priors.Gaussian(), channels.Magnitude()).x
        recovered += np.linalg.norm(x - x_hat * np.sign(np.vdot(x_hat, x))) < 1e-5 * np.linalg.norm(x)
    print(f"{recovered} of 20 are recovered to 1e-5")


if __name__ == "__main__":
    speed()
    following()
    phase_retrieval()
