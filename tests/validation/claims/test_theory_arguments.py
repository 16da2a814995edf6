"""The arguments of `theory` that no claim moves from their defaults, and rows that few examples reach."""

import numpy as np
import pytest

import theory
from gamp import channels, priors
from validation._checks.comparison import worst
from validation._claims.paper import additive, matched
from validation._ledger.subject import Subject

SCALE = 0.25
BINARY, DOUBLED = (priors.Discrete([-size, size], [0.5, 0.5]) for size in (1, 2))


@pytest.mark.parametrize("brackets", [{"beta": (1.5, 2.2)}, {"beta": 1.8, "noise": (0.05, 0.2)}], ids=["beta", "noise"])
def test_a_threshold_takes_matrix_scale_for_a_rescaled_prior(brackets):
    found = theory.threshold(DOUBLED, channels.AWGN(0.1), matrix_scale=SCALE, **brackets)
    assert found == pytest.approx(theory.threshold(BINARY, channels.AWGN(0.1), **brackets), rel=1e-6)


def test_the_critical_point_takes_matrix_scale_for_a_rescaled_prior():
    arguments = channels.AWGN(0.1), (1.4, 1.6), (0.1, 0.2)
    found = theory.critical_point(DOUBLED, *arguments, SCALE)
    assert found == pytest.approx(theory.critical_point(BINARY, *arguments), rel=1e-5)


def test_state_evolution_stops_at_the_first_step_within_tol():
    table = theory.state_evolution(priors.Gaussian(), channels.AWGN(0.01), 0.9, tol=1e-3).table
    steps = -np.diff(table["mse"]) / table["mse"].to_numpy()[1:]
    assert steps[-1] <= 1e-3 < steps[-2]


def test_legendre_finds_a_narrow_peak_at_a_listed_point():
    def f(x):
        return 9 * np.exp(-(((x - 1.2345) / 1e-7) ** 2))

    assert theory.legendre(f, 0.0, 1.0, points=[1.2345]).gamma == pytest.approx(1.2345)


@pytest.mark.parametrize(("nodes", "sixth_moment"), [(2, 1), (3, 9), (4, 15)])
def test_vector_evolution_uses_as_many_nodes_as_it_is_given(nodes, sixth_moment):
    """Gauss–Hermite rules of two and of three points miss E Z⁶ = 15 by known amounts."""

    def cube(t, values, theta):
        return values**3, 3 * values[:, :, None] ** 2

    none = [0.0], [1.0]
    assert theory.vector_evolution(cube, cube, [[1.0]], none, none, 1, 1, nodes).k_d == pytest.approx(sixth_moment)


def test_the_claims_compare_the_rows_after_recovery_too():
    subject, noise = Subject(), channels.AWGN(1e-4)
    assert theory.state_evolution(BINARY, noise, 0.01, iterations=2).status == "recovered"
    reduced = additive.posterior_mean.sides(
        subject, prior=BINARY, postulated_prior=BINARY, beta=0.01, noise=1e-4, assumed=2e-4
    )
    for name, comparisons in (
        ("tau_r", reduced),
        ("(77)", matched.matched.sides(subject, BINARY, noise, 0.01, 0.01, None)),
        ("F", matched.fisher.sides(subject, BINARY, noise, 0.01, 0.01)),
    ):
        found = [comparison for comparison in comparisons if "printed" not in comparison.name]
        assert worst(found).excess <= 1, worst(found)
        assert all(comparison.left > 0 for comparison in found if comparison.name == name)
