"""The identities behind Table I for a complex model: a factor exp f(x), weighed against CN(x; centre, τ).

The derivative is Wirtinger's. So the variance is τ times half the divergence of the estimate, and the score is half the
gradient of the log evidence.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from gamp.internal import Array, Method, traits
from gamp.priors import Prior
from validation._checks import brute_force
from validation._checks.comparison import Comparison, compare
from validation._checks.estimators import ACCURACY, JITTER, Identity, Point
from validation._checks.slopes import BY_DIFFERENCE, EPS, Ladder

_AXES = (1, 1j)


def anchors_of(prior: Prior) -> Array:
    """Where a complex prior may have a kink or a narrow peak."""
    terms = traits.gaussian_terms(prior)
    return np.unique(np.append(prior.atoms(), prior.start()[0] if terms is None else terms[1])).astype(complex)


def prior_moments(prior: Prior, centre: complex, scale: float) -> tuple[float, Any, float]:
    """The log of its total probability, its mean and its variance, by brute force about a guess of the last two."""
    bumps = [(centre, scale**0.5 * factor) for factor in (1, 4, 16)]
    x, weights = brute_force.over_prior_in_plane(prior, anchors_of(prior), bumps)
    mass = weights * np.exp(prior.log_density(x))
    mean = centre + mass @ (x - centre) / mass.sum()
    return float(np.log(mass.sum())), mean, float(mass @ np.abs(x - mean) ** 2 / mass.sum())


@dataclass(frozen=True)
class ComplexPoint(Point):
    def objective(self, x: Array, centre: Array | float | None = None) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self.log_f(x) - np.abs(x - (self.centre if centre is None else centre)) ** 2 / self.tau)

    @property
    def kinks(self) -> Array:
        model, y = self.model, self._observed(np.zeros(1))
        if isinstance(model, Prior):
            return anchors_of(model)
        if model.linear_gaussian or traits.is_radial(model):
            return np.asarray(model.kinks(y)[0], complex)
        return np.ravel(np.add.outer(model.kinks(y.real)[0], 1j * model.kinks(y.imag)[0]))

    @property
    def is_singular(self) -> bool:
        """Whether y fixes z to a point or a ring, where the likelihood has no density."""
        model = self.model
        return not isinstance(model, Prior) and model.sharp and bool(model.linear_gaussian or traits.is_radial(model))

    @cached_property
    def grid(self) -> tuple[Array, Array, Array]:
        """Nodes that cover the posterior, their weights, and the objective there."""
        model, centre, sd = self.model, complex(self.centre), np.sqrt(self.tau)
        # The model's own answer only adds panels.
        mean, var = self.estimate(self.centre, "sum-product")
        bumps = [(centre, sd), (complex(mean), float(np.sqrt(var)))]
        if isinstance(model, Prior):
            x, weights = brute_force.over_prior_in_plane(model, self.kinks, bumps)
        elif traits.is_radial(model):
            x, weights = brute_force.polar(float(np.real(self.y or 0)), bumps, self.is_singular)
        else:
            x, weights = (self.kinks, np.ones(1)) if self.is_singular else brute_force.cartesian(self.kinks, bumps)
        return x, weights, -(np.abs(x - centre) ** 2) / self.tau if self.is_singular else self.objective(x)


def identities(method: Method, is_prior: bool) -> list[Identity]:
    """Against brute force, for the score, and for the variance."""
    direct = _posterior_from_density if method == "sum-product" else _mode_is_maximum
    variance = _variance_is_divergence if is_prior else _output_function
    return [direct, partial(_score_is_gradient, method=method), partial(variance, method=method)]  # type: ignore[list-item]


def _posterior_from_density(point: ComplexPoint) -> Iterator[Comparison]:
    (mean, var), (x, weights, values) = point.estimate(point.centre, "sum-product"), point.grid
    shares = special.softmax(values + np.log(weights))
    exact_mean = (origin := x[shares.argmax()]) + shares @ (x - origin)
    exact_var, moved = shares @ np.abs(x - exact_mean) ** 2, 8 * EPS * point.size
    rtol, sd = ACCURACY + 64 * EPS * abs(values.max()), np.sqrt(exact_var)
    yield from _parts("posterior mean", mean, exact_mean, rtol * sd + moved, point)
    allowed = rtol * exact_var + moved * (4 * sd + moved)
    yield compare("posterior variance", var, exact_var, allowed, str(point), rtol=ACCURACY)


def _mode_is_maximum(point: ComplexPoint) -> Iterator[Comparison]:
    mode, best = complex(point.estimate(point.centre, "max-sum")[0]), point.grid[2].max()
    if point.is_singular and not isinstance(point.model, Prior):
        yield from _parts("y at the mode", point.model.signal(np.array(mode)), point.y, 1e-12 * point.size, point)
    # Rounding may put it just outside the support.
    moved = 8 * EPS * point.size * abs(mode - point.centre) / point.tau
    allowed = 1e-9 + 64 * EPS * abs(best) + 2 * moved
    reached = float(_maximum(point, np.array(point.centre)))
    yield compare("global maximum", reached, max(best, reached), allowed, str(point), rtol=1e-9)


def _maximum(point: ComplexPoint, centre: Array) -> Array:
    """The objective at the model's mode."""
    mode = point.estimate(centre, "max-sum")[0]
    if point.is_singular:
        return np.asarray(-(np.abs(mode - centre) ** 2) / point.tau)
    return np.asarray(point.objective(mode.ravel(), centre.ravel()).reshape(centre.shape))


def _score_is_gradient(point: ComplexPoint, method: Method) -> Iterator[Comparison]:
    point = _with_a_side(point, method)
    mean, var = point.estimate(point.centre, method)
    score = (mean - point.centre) / point.tau if point.y is None else point.g_out(point.centre, method)[0]
    moved = 8 * EPS * max(point.size, float(abs(mean)))
    function = point.log_evidence if method == "sum-product" else partial(_maximum, point)
    slopes, errors = _half_slopes(point, lambda at, _: function(at), point.tau, JITTER + moved * float(abs(score)))
    allowed = ACCURACY * (abs(score) + np.sqrt(var) / point.tau) + moved / point.tau
    for part, sides, bounds in zip((np.real, np.imag), slopes, errors, strict=True):
        found = _either_side(f"{method} score, {part.__name__}", sides, part(score), allowed + bounds, point, ACCURACY)
        yield found._replace(quantity=f"{method} slope, {part.__name__}")


def _variance_is_divergence(point: ComplexPoint, method: Method) -> Iterator[Comparison]:
    point = _with_a_side(point, method)
    var = float(point.estimate(point.centre, method)[1])
    noise = JITTER * np.sqrt(var) + 8 * EPS * point.size * (var > 0)
    slopes, errors = _half_slopes(point, lambda at, axis: (point.estimate(at, method)[0] / axis).real, var, noise)
    sums, bounds = (point.tau * np.add.outer(*values).ravel() for values in (slopes, errors))
    yield _either_side(f"{method} variance", sums, var, 10 * ACCURACY * var + bounds, point, 10 * ACCURACY)


def _output_function(point: ComplexPoint, method: Method) -> Iterator[Comparison]:
    mean, var = point.estimate(point.centre, method)
    (s_hat, tau_s), tau = point.g_out(point.centre, method), point.tau
    moved = 8 * EPS * max(point.size, float(abs(mean)))
    yield from _parts(f"{method} g_out", point.centre + tau * s_hat, mean, ACCURACY * np.sqrt(var) + 4 * moved, point)
    allowed = ACCURACY * var + 1e-9 * tau
    yield compare(f"{method} tau_s", tau * (1 - tau * tau_s), var, allowed, str(point), rtol=ACCURACY)
    yield from _variance_is_divergence(point, method)


def _with_a_side(point: ComplexPoint, method: Method) -> ComplexPoint:
    """Where three modes tie, an axis may leave the chosen one on both sides. The point then moves towards it."""
    if method == "sum-product":
        return point
    mode = complex(point.estimate(point.centre, method)[0])
    reach = abs(mode - point.centre)
    near = point.estimate(point.centre + 1e-6 * reach * np.outer(_AXES, [-1, 1]), method)[0]
    is_enclosed = (np.abs(near - mode) > 1e-2 * reach).all(axis=1).any()
    return replace(point, centre=point.centre + 1e-2 * (mode - point.centre)) if is_enclosed else point  # type: ignore[arg-type]


def _half_slopes(
    point: ComplexPoint, function: Callable[[Array, complex], Array], var: float, noise: float
) -> tuple[Array, Array]:
    """Half the slope of function(centre, axis) along each axis from each side, and bounds on their errors."""
    found = []
    for axis in _AXES:
        along = (point.centre / axis).real
        ladder = Ladder(along, point.tau / np.sqrt(max(var, 1e-6 * point.tau)), point.size)
        values = function(point.centre - along * axis + axis * ladder.points + 0j, axis)
        found.append(ladder.slopes(values, noise))
    slopes, errors = np.swapaxes(found, 0, 1) / 2
    return slopes, errors


def _either_side(name: str, sides: Array, claimed: Any, allowed: Array, point: Point, rtol: float) -> Comparison:
    """On a kink or a jump, the derivative from either side is right."""
    found = (
        compare(name, claimed, side, bound, str(point), rtol=rtol, reference=BY_DIFFERENCE)
        for side, bound in zip(sides, allowed, strict=True)
    )
    return min(found, key=lambda side: side.excess)


def _parts(name: str, left: Any, right: Any, allowed: Any, point: Point) -> Iterator[Comparison]:
    for part in (np.real, np.imag):
        yield compare(f"{name}, {part.__name__}", part(left), part(right), allowed, str(point), rtol=ACCURACY)
