"""One problem stated in two ways. Each way leaves at its default an argument that the other one uses."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from hypothesis import strategies as st

import theory
from gamp import channels, priors
from gamp.internal import METHODS, PRIOR_REGISTRY, Array, traits
from validation._checks.comparison import Comparison, close
from validation._checks.estimators import ACCURACY
from validation._claims.paper.fixed_points import FAST_CHANNELS
from validation._claims.paper.matched import RESOLVED
from validation._claims.support.built_ins import (
    FAST_PRIORS,
    TRUE_PRIORS,
    each_prior_spec,
    is_distribution,
    runs,
    with_power,
)
from validation._claims.support.ranges import Spec
from validation._claims.support.strategies import BETAS, FACTORS, OFFSETS, SEEDS, between, decades
from validation._ledger.authoring import Subject, beyond_paper, for_all


def _same_tables(found: Any, expected: Any, unit: float = 1.0) -> Iterator[Comparison]:
    """Two tables of state evolution, for a signal of power about 1. `unit` converts the first one's x²."""
    for name in expected.columns:
        factor = 1.0 if name in ("tau_p", "alpha_r") else unit
        floor = RESOLVED if name in ("mse", "tau_x", "tau_p") else 0.0
        yield close("same", factor * found[name].to_numpy(), expected[name].to_numpy(), ACCURACY, floor, name)


def _same_energy(found: float, expected: float) -> Comparison:
    """At an error of 0 the free energy can be infinite, and must then be the same infinity."""
    if np.isinf(expected):
        return close("same", float(found == expected), 1.0, ACCURACY, where=f"free_energy = {found}, not {expected}")
    return close("same", found, expected, ACCURACY, 1.0, "free_energy")


_LINEAR = channels.AWGN(0.1, 1.5)


@for_all(share=0.1, prior=TRUE_PRIORS, channel=FAST_CHANNELS, beta=BETAS, scale=FACTORS, overrated=FACTORS)
def scaled_evolution(
    subject: Subject, prior: priors.Prior, channel: channels.Channel, beta: float, scale: float, overrated: float
) -> Iterator[Comparison]:
    """√scale A times x is A times √scale x. Under wrong postulates α^r, ξ^r and τ^r all differ."""

    def tables(power: float, matrix_scale: float) -> Iterator[Any]:
        truth, wrong = (with_power(prior, power), channel, beta), (priors.Gaussian(0, overrated * power), _LINEAR)
        yield subject.state_evolution(*truth, matrix_scale, *wrong, iterations=1).table
        yield subject.state_evolution(*truth, matrix_scale, iterations=0).table
        yield subject.vamp_evolution(*truth, [0.5, 1.5], matrix_scale, *wrong, iterations=1).table

    for found, expected in zip(tables(1 / scale, scale), tables(1.0, 1.0), strict=True):
        yield from _same_tables(found, expected, scale)


@for_all(share=0.1, prior=FAST_PRIORS, channel=FAST_CHANNELS, beta=BETAS, scale=FACTORS, share_left=between(0.01, 1))
def scaled_landscape(
    subject: Subject, prior: priors.Prior, channel: channels.Channel, beta: float, scale: float, share_left: float
) -> Iterator[Comparison]:
    small, plain = (with_power(prior, 1 / scale), channel, beta), (with_power(prior, 1.0), channel, beta)
    found, expected = (
        subject.version_of(theory.fixed_points)(*small, scale),
        subject.version_of(theory.fixed_points)(*plain),
    )
    yield close("same", len(found), len(expected), ACCURACY, where="the number of fixed points")
    for (_, point), (_, twin) in zip(found.iterrows(), expected.iterrows(), strict=False):
        yield close("same", float(point["stable"]), float(twin["stable"]), ACCURACY, 1.0, "stable")
        yield close("same", scale * point["mse"], twin["mse"], ACCURACY, RESOLVED, "mse")
        yield close("same", scale * point["tau_r"], twin["tau_r"], ACCURACY, where="tau_r")
        yield _same_energy(point["free_energy"], twin["free_energy"])
    stable = expected.query("stable")
    best = stable["mse"].to_numpy()[stable["free_energy"].argmin()]
    yield close("same", scale * theory.mmse(*small, scale), best, ACCURACY, RESOLVED, "mmse")
    mse = share_left * float(plain[0].moments()[1])
    energies = theory.free_energy(*small, mse / scale, scale), theory.free_energy(*plain, mse)
    yield close("same", *energies, ACCURACY, 1.0, f"free_energy at mse = {mse!r}")


_LINES = st.tuples(decades(-1, 0.5), between(0.4, 0.8) | between(1.25, 2), OFFSETS)


@for_all(share=0.1, true=_LINES, assumed=_LINES, sign=st.sampled_from([1, -1]), beta=BETAS, start=OFFSETS)
def linear_channel(
    subject: Subject, true: Any, assumed: Any, sign: int, beta: float, start: float
) -> Iterator[Comparison]:
    """`true` and `assumed` are (var, gain, offset). AWGN has closed forms in state evolution; Nonlinear has none."""
    lines = [(var, sign * gain, offset) for var, gain, offset in (true, assumed)]
    closed = [channels.AWGN(*line) for line in lines]
    general = [channels.Nonlinear(partial(np.add, offset), var, gain) for var, gain, offset in lines]
    prior = with_power(priors.Gaussian(1.0), 1 / beta)

    def table(truth: channels.Channel, postulate: channels.Channel) -> Any:
        first = start / np.sqrt(beta), 0.3 / beta
        return subject.state_evolution(prior, truth, beta, 1, None, postulate, iterations=0, start=first).table

    yield from _same_tables(table(*closed), table(*general))
    energies = (theory.free_energy(prior, pair[0], beta, 0.2 / beta) for pair in (closed, general))
    yield close("same", next(energies), next(energies), ACCURACY, 1.0, "free_energy")
    p, y, tau = np.array([-1.0, 0.3, 2.0]), np.array([0.5, -2.0, 1.0]), np.array([0.1, 1.0, 3.0])
    for method in METHODS:
        found, expected = (subject.channel(pair[1]).g_out(0, p, y, tau, method) for pair in (closed, general))
        yield close("same", found, expected, ACCURACY, 1.0, f"{method} g_out")


@for_all(share=0.1, prior=FAST_PRIORS, beta=BETAS, noise=decades(-2, 0), x_hat=OFFSETS, tau_x=FACTORS)
def starts(
    subject: Subject, prior: priors.Prior, beta: float, noise: float, x_hat: float, tau_x: float
) -> Iterator[Comparison]:
    prior = with_power(prior, 1.0)
    evolve = partial(subject.state_evolution, prior, channels.AWGN(noise), beta, 1, iterations=1)
    bare = priors.FromEstimator(prior.g_in, x_hat, tau_x)
    yield from _same_tables(evolve(start=(x_hat, tau_x)).table, evolve(bare).table)
    yield from _same_tables(evolve(start="informed").table, evolve(start=1 - 1e-10).table)
    # Both sides of those share the code that makes a first row.
    mean, var = prior.moments()
    errors = [evolve(start=start).table.loc[0, ["mse", "tau_x"]] for start in ((x_hat, tau_x), 0.3)]
    yield close("same", errors, [[var + (x_hat - mean) ** 2, tau_x], [0.7 * var] * 2], ACCURACY, where="the first row")


_GROUPS = np.array([0, 1, 0])
_TWO_SPECS = each_prior_spec(is_distribution, lambda prior: bool(traits.may_vary(prior))).apply(
    lambda specs: st.tuples(specs, specs)
)


@for_all(share=0.2, prior=_TWO_SPECS, beta=BETAS, noise=decades(-2, 0), seed=SEEDS)
def side_information(
    subject: Subject, prior: tuple[Spec, Spec], beta: float, noise: float, seed: int
) -> Iterator[Comparison]:
    """Two components have the first spec's parameters and one has the second's, wherever a vector is allowed."""
    first, second = prior
    fields = traits.may_vary(PRIOR_REGISTRY.models[first["name"]])
    whole = priors.from_spec(first | {key: np.array([first[key], second[key]])[_GROUPS] for key in fields})
    groups = [priors.from_spec(first | {key: spec[key] for key in fields}) for spec in prior]
    means, variances = np.array([group.moments() for group in groups]).T
    rng, shares = np.random.default_rng(seed), np.bincount(_GROUPS) / _GROUPS.size
    tau = variances[_GROUPS] * rng.uniform(0.1, 2, _GROUPS.size)
    r = means[_GROUPS] + np.sqrt(variances[_GROUPS] + tau) * rng.standard_normal(_GROUPS.size)

    def each(quantity: Any) -> Any:
        return np.array([quantity(groups[k], slice(j, j + 1)) for j, k in enumerate(_GROUPS)])[..., 0].T

    densities = whole.log_density(r), each(lambda group, j: group.log_density(r[j]))
    yield close("same", np.exp(densities[0]), np.exp(densities[1]), ACCURACY, where="density")
    for method in (method for method in METHODS if runs(method, whole)):
        alone = each(lambda group, j, method=method: group.g_in(0, r[j], tau[j], method))
        yield close("same", subject.prior(whole).g_in(0, r, tau, method), alone, ACCURACY, [tau**0.5, tau], method)

    # By (59) every group sees the same τ^r. Alone, it gets that from noise, beside a β that makes up the rest.
    mean_var = float(shares @ variances)
    tau_r = (noise + beta) * mean_var
    together = subject.state_evolution(whole, channels.AWGN(noise * mean_var), beta, iterations=1)
    apart = [
        subject.state_evolution(group, channels.AWGN(tau_r / 2), tau_r / (2 * var), iterations=1)
        for group, var in zip(groups, variances, strict=True)
    ]

    def means_of(run: theory.StateEvolution) -> Array:
        return np.concatenate([run.table["mse"], run.k_x[1].ravel(), run.scalar_model().density(r)])

    expected = shares @ [means_of(run) for run in apart]
    yield close("same", means_of(together), expected, ACCURACY, where="the errors, K^x and the density of R̂")


_TOLERANCE = "1e-6 relative, state evolution's accuracy"

CLAIMS = (
    beyond_paper(
        "equivalence.matrix-scale",
        "In state evolution for AWGN and probit, a matrix_scale of s is a prior scaled by √s. That holds under mismatch"
        " too, for GAMP and for VAMP.",
        ("state_evolution with matrix_scale", "the same without it, for the rescaled priors"),
        _TOLERANCE,
        scaled_evolution.check("same"),
    ),
    beyond_paper(
        "equivalence.matrix-scale-replica",
        "In free_energy, fixed_points and mmse for AWGN and probit, a matrix_scale of s is a prior scaled by √s.",
        ("those functions with matrix_scale", "the landscape without it, for the rescaled prior"),
        _TOLERANCE,
        scaled_landscape.check("same"),
    ),
    beyond_paper(
        "equivalence.awgn",
        "AWGN with a gain and an offset is Nonlinear with a straight line, as truth and as a different postulate.",
        ("closed forms of g_out, of the output step and of the free energy", "quadrature and search"),
        _TOLERANCE,
        linear_channel.check("same"),
    ),
    beyond_paper(
        "equivalence.start",
        'A start given as a pair acts as a g_in that starts there does, and "informed" is an overlap of 1 − 1e-10.',
        ("state_evolution with one form of the start", "the same with the other, and the first errors in closed form"),
        _TOLERANCE,
        starts.check("same"),
    ),
    beyond_paper(
        "equivalence.side-information",
        "A prior with vector parameters acts as its groups do: singly in g_in, and in proportion in state evolution.",
        ("the prior with vectors", "a prior with numbers for each group"),
        _TOLERANCE,
        side_information.check("same"),
    ),
)
