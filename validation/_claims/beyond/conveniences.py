"""Models that a helper builds, and what a result reads off its prior."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from gamp import channels, priors
from validation._checks.comparison import Comparison, close
from validation._checks.estimators import ACCURACY
from validation._claims.support.strategies import FACTORS, OFFSETS, SEEDS, between
from validation._ledger.authoring import Each, Subject, beyond_paper, for_all

# Each from a location and a scale, with the mode and −1/f″ there if max-sum starts so.
_LAWS: dict[str, Any] = {
    "logistic": lambda at, scale: (stats.logistic(at, scale), (at, 2 * scale**2)),
    "gamma": lambda at, scale: (stats.gamma(3, at, scale), (at + 2 * scale, 2 * scale**2)),
    "student": lambda at, scale: (stats.t(5, at, scale), (at, 5 / 6 * scale**2)),
    "binomial": lambda at, scale: (stats.binom(4, scale / (1 + scale), round(at)), None),
}


@for_all(share=0.1, law=Each.of(*_LAWS), location=OFFSETS, scale=FACTORS)
def from_scipy(subject: Subject, law: str, location: float, scale: float) -> Iterator[Comparison]:
    frozen, start = _LAWS[law](location, scale)
    prior, x = subject.prior(priors.from_scipy(frozen)), frozen.ppf([1e-4, 0.3, 0.8, 1 - 1e-9])
    density = frozen.logpdf(x) if start else frozen.logpmf(x)
    yield close("same", prior.log_density(x), density, 1e-9, 1.0, quantity="log-density")
    yield close("same", prior.moments(), frozen.stats(), ACCURACY, [frozen.std(), 0], quantity="(mean, variance)")
    if start:
        yield close("same", prior.start("max-sum"), start, 10 * ACCURACY, [scale, 0], quantity="max-sum's start")


@for_all(share=0.1, bits=Each.of(*"1234"), z_var=FACTORS, var=FACTORS)
def uniform_quantizer(subject: Subject, bits: str, z_var: float, var: float) -> Iterator[Comparison]:
    places, sd = np.arange(1, 2 ** int(bits)) - 2 ** (int(bits) - 1), np.sqrt(z_var)
    nodes, weights = special.roots_legendre(40)

    def error(step: float) -> float:
        """Of the cells' centres, over the positive half of z."""
        lower = step * places[places >= 0, None]
        width = np.where(lower < lower.max(), step, 10 * sd)
        z = lower + width * (1 + nodes) / 2
        return float(np.sum(width * weights * (z - lower - step / 2) ** 2 * np.exp(-(z**2) / (2 * z_var))))

    build: Any = subject.version_of(channels.Quantizer.uniform)
    best = optimize.minimize_scalar(error, bounds=(0.1 * sd, 2 * sd), options={"xatol": 1e-9}).x
    for where, found, step in (("best", build(int(bits), z_var, var), best), ("given", build(int(bits), step=sd), sd)):
        yield close("same", found.edges, step * places, ACCURACY, step, f"the {where} step", quantity="edges")
        yield close("same", found.var, var * (where == "best"), 1e-15, 1.0, f"the {where} step", quantity="var")


@for_all(share=0.1, rho=between(0.05, 0.95), mean=OFFSETS, var=FACTORS, seed=SEEDS)
def inclusion(subject: Subject, rho: float, mean: float, var: float, seed: int) -> Iterator[Comparison]:
    rng = np.random.default_rng(seed)
    A, y = rng.standard_normal((6, 3)), rng.standard_normal(6)
    cases: dict[str, Any] = {"one rho": rho, "no zeros": 1.0, "a rho for each": np.array([rho, 1, 1 - rho])}
    for where, shares in cases.items():
        prior = priors.BernoulliGaussian(shares, mean, var)
        result = subject.solve(A, y, prior, channels.AWGN(1), max_iter=1, history=True)
        r, tau = result.history[0].r_hat, result.history[0].tau_r
        slab, spike = shares * stats.norm.pdf(r, mean, np.sqrt(var + tau)), stats.norm.pdf(r, 0, np.sqrt(tau))
        expected = slab / (slab + (1 - shares) * spike)
        yield close("same", result.inclusion, expected, 1e-9, 1e-3, f"t = 1, {where}", quantity="inclusion")


CLAIMS = (
    beyond_paper(
        "definition.from-scipy",
        "For three continuous laws and a discrete one, from_scipy has SciPy's density and moments. For the continuous"
        " ones, max-sum starts at (22).",
        ("the prior", "scipy.stats, and the mode in closed form"),
        "1e-6 relative, the models' accuracy; 1e-5 in the start, whose f″ is found numerically",
        from_scipy.check("same"),
    ),
    beyond_paper(
        "definition.uniform-quantizer",
        "Up to four bits, Quantizer.uniform has the given step, or else the one of least squared error for a Gaussian.",
        ("its edges", "a direct minimisation of that error"),
        "1e-6 of the step, the minimiser's accuracy",
        uniform_quantizer.check("same"),
    ),
    beyond_paper(
        "definition.inclusion",
        "For a Bernoulli-Gaussian prior, a result's inclusion is the probability that x is not 0, given r̂.",
        ("gamp.solve", "Bayes's rule"),
        "1e-9 relative, for rounding",
        inclusion.check("same"),
    ),
)
