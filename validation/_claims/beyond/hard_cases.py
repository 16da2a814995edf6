"""Models for which the theory has integration rules of their own: many cells, unnamed edges, and complex parts."""

from collections.abc import Iterator

import numpy as np
from scipy import special, stats

from gamp import channels, priors
from gamp.internal import FIELDS, Array
from theory.internal import first_models, linearized
from validation._checks.comparison import Comparison, close
from validation._checks.estimators import ACCURACY
from validation._claims.support.fixed_cases import on_fixed_cases
from validation._ledger.authoring import Subject

_SCALAR = ["tau_r", "xi_r", "alpha_r"]


def _cells(edges: Array, mean: Array, var: float) -> tuple[Array, Array, Array]:
    """Each cell's mass under N(mean, var), and its first two derivatives in the mean."""
    u = (np.concatenate([[-1e3], edges, [1e3]]) - mean[:, None]) / var**0.5
    mass, density = np.where(u[:, 1:] > 0, -np.diff(special.ndtr(-u)), np.diff(special.ndtr(u))), np.exp(-(u**2) / 2)
    return mass, -np.diff(density) / np.sqrt(2 * np.pi * var), -np.diff(u * density) / (np.sqrt(2 * np.pi) * var)


def _many_cells(subject: Subject) -> Iterator[Comparison]:
    """X ~ N(0.7, 0.3) and X̂ = 0.8, with τ^x = 0.2. So P̂ = 0.8 U, and Z = 0.7 U + N(0, 0.3)."""
    u, uniform = np.linspace(-8, 8, 65), np.linspace(-2.5, 3, 600)
    weights, prior = special.softmax(-(u**2) / 2), priors.Gaussian(0.7, 0.3)
    for where, edges in {
        "one wide cell": np.delete(uniform, [371, 372]),
        "companded cells": special.ndtri(np.linspace(0, 1, 400)[1:-1]),
        "irregular cells": np.cumsum(0.03 + np.arange(40) ** 2 % 7 / 50) - 1,
    }.items():
        (mass, slope, _), (assumed, first, second) = _cells(edges, 0.7 * u, 0.3 + 0.01), _cells(edges, 0.8 * u, 0.25)
        g = first / assumed
        terms = mass * (g**2 - second / assumed), mass * g**2, slope * g
        curvature, power, sensitivity = np.sum(terms, axis=2) @ weights
        truth, postulate = (channels.Quantizer(edges.tolist(), var) for var in (0.01, 0.05))
        table = subject.state_evolution(prior, truth, 1, 1, prior, postulate, iterations=0, start=(0.8, 0.2)).table
        expected = [1 / curvature, power / curvature**2, sensitivity / curvature]
        yield close("summed", table[_SCALAR], expected, ACCURACY, where=where)

    # With no estimate yet, P̂ = 0.
    mass, slope, _ = _cells(uniform[::10], np.zeros(1), 1.0)
    table = subject.state_evolution(
        priors.Gaussian(), channels.Quantizer(uniform[::10].tolist()), 1, iterations=0
    ).table
    yield close("summed", table["tau_r"], 1 / np.sum(slope**2 / mass), ACCURACY, where="the first step")

    # Cells that are narrow beside the error add a uniform noise.
    fine = channels.Quantizer.uniform(12, step=4e-3)
    table = subject.state_evolution(priors.Gaussian(), fine, 1, iterations=0, start=0.998).table
    yield close("summed", table["tau_r"], 0.002 + 4e-3**2 / 12, ACCURACY, where="4,096 cells")


def _window(y: Array, z: Array) -> Array:
    return np.where(((z > -0.77) & (z < 0.31)) == (y == 1), 0.0, -np.inf)


def _own_edges(subject: Subject) -> Iterator[Comparison]:
    """At a small error, whether z is in a window tells as much as which of the three cells it is in."""
    cells = channels.Quantizer([-0.77, 0.31])
    own = channels.FromLogLikelihood(_window, values=[0, 1])
    bare = channels.FromEstimator(cells.g_out)
    for where, truth, postulate in (("a bare g_out", cells, bare), ("a window", own, own)):
        found, expected = (
            subject.state_evolution(priors.Gaussian(), true, 1, 1, None, used, iterations=0, start=1 - 1e-7).table
            for true, used in ((truth, subject.channel(postulate)), (cells, cells))
        )
        yield close("agree", found[_SCALAR], expected[_SCALAR], ACCURACY, where=where)


def _linear_view(subject: Subject) -> Iterator[Comparison]:
    """Each part of y is 1 if that of z exceeds 0.3, and else 0. The variance of z is 1.5."""
    truth, prior = channels.Quantizer([0.3]), priors.Gaussian(0, 3)
    for parts, field in enumerate(FIELDS, 1):
        sd, ones, offset = (1.5 / parts) ** 0.5, (1, 1 + 1j)[parts - 1], (0.2, 0.2 - 0.6j)[parts - 1]
        share, slope = special.ndtr(-0.3 / sd), stats.norm.pdf(0.3, 0, sd)
        variance = parts * share * (1 - share)
        power = variance + abs(share * ones - offset) ** 2
        postulate = channels.AWGN(0.4, 0.7, offset)  # type: ignore[arg-type]
        table = subject.state_evolution(prior, truth, 0.5, 1, None, postulate, iterations=0, field=field).table
        expected = [0.4 / 0.7**2 + 1.5, power / 0.7**2, slope / 0.7]
        yield close("closed", table[_SCALAR], expected, ACCURACY, where=f"a {field} linear postulate")
        linear = linearized(truth, 1.5, field)
        found, expected = [linear.var, linear.gain, linear.offset], [variance - 1.5 * slope**2, slope, share * ones]
        yield close("closed", found, expected, ACCURACY, where=f"the {field} linearization")

        # The first prior explains all the power that y shows. Signs show none, and it is then taken as 1.
        noisy, magnitude, signs = channels.AWGN(0.5, 2, 0.9), channels.Magnitude(), channels.Probit(0.1)
        for true, assumed, seen in (
            (truth, postulate, power / 0.7**2),
            (noisy, postulate, (abs(0.9 - offset) ** 2 + 4 * 1.5 + 0.5) / 0.7**2),
            (noisy, None, 0.9**2 + 4 * 1.5 + 0.5),
            (magnitude, magnitude, 1.5),
            (signs, signs, 1.0),
        ):
            first, channel = first_models(true, None, assumed, 1.5, 0.5, 3.0, field)
            where = f"the first {field} models for {true!r}"
            yield close("closed", 0.5 * 3 * first.moments()[1], seen, ACCURACY, where=where)
            if assumed is None:
                yield close("closed", vars(channel)["var"], seen / 101, ACCURACY, where=where)


def _complex_metric(subject: Subject) -> Iterator[Comparison]:
    """The postulate N(0, 1) makes X̂ = c R̂, so X − X̂ is Gaussian in each term of the prior."""
    weights, means, variances = np.array([0.7, 0.3]), np.array([1j, 0.5]), np.array([0, 2])
    prior = priors.GaussianMixture(weights.tolist(), means.tolist(), variances.tolist())
    postulates = priors.Gaussian(), channels.AWGN(0.2)
    model = subject.state_evolution(prior, channels.AWGN(0.1, 1.3), 0.5, 1, *postulates, iterations=1).scalar_model()
    power, c = weights @ (np.abs(means) ** 2 + variances), 1 / (1 + 0.2 + 0.5)
    mse = (1 - 1.3 * c) ** 2 * power + c**2 * (0.1 + 0.5 * 1.3**2 * power)
    yield close("closed", model.mse(), mse, ACCURACY, where="mse")
    yield close("closed", model.expect(lambda x, x_hat: np.abs(x - x_hat) ** 2), mse, 1e-4, where="a user's metric")


CLAIMS = (
    on_fixed_cases(
        "closed-form.many-cells",
        "For a quantizer of many cells, even or not, the output step is the sum over all of them. Very fine cells"
        " act as a uniform noise.",
        ("state_evolution, which integrates a few cells", "a plain sum over cells and predictions"),
        _many_cells,
    ),
    on_fixed_cases(
        "equivalence.own-edges",
        "At a small error, a user's channel with edges that it does not name has the output step of a quantizer with"
        " those edges.",
        ("a user's likelihood, and a user's g_out", "the built-in quantizer"),
        _own_edges,
    ),
    on_fixed_cases(
        "closed-form.linear-view",
        "A linear postulate sees only the mean, the variance and the mean slope of y, real or complex. The first"
        " models of a run that learns have the power that y shows.",
        ("state_evolution, and the linear and first models", "moments of a Gaussian beyond a threshold"),
        _linear_view,
    ),
    on_fixed_cases(
        "closed-form.complex-metric",
        "For a linear estimate of a complex x, the mean of a user's squared error has its closed form.",
        ("the scalar model", "second moments"),
        _complex_metric,
        "1e-4 relative, ten times the error at which the sampling stops",
    ),
)
