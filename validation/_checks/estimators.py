"""The identities behind Table I at one point, for a prior or for a channel with its observation.

A prior and a channel are the same object here: a factor exp f(x), weighed against N(x; centre, τ).
Everything is read through the public methods and through g_in or g_out, which GAMP itself calls, and in the
form that it uses: on a vector, with one τ or with one for each entry. Fast kernels take no other.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gamp.channels import Channel
from gamp.internal import Array, Method, PerComponent, traits
from gamp.priors import Prior
from validation._checks import brute_force
from validation._checks.comparison import Comparison, compare
from validation._checks.slopes import EPS, Ladder

_T = TypeVar("_T")

# The documented accuracy of numerical models, and the jitter of their adaptive quadrature.
ACCURACY = 1e-6
JITTER = 1e-10
BY_FORCE = "brute force"
# A max-sum variance needs f″, which may itself come from differences.
_SLOPE_ACCURACY = {"sum-product": ACCURACY, "max-sum": 10 * ACCURACY}


@dataclass(frozen=True)
class Point:
    """A model at one centre (r̂ or p̂) and variance. `y` is None for a prior.

    The model is given τ as a vector, as by Algorithm 1, or else as a number, as by Algorithm 2.
    """

    model: Prior | Channel
    centre: float
    tau: float
    y: float | None = None
    vector_tau: bool = False
    # Kinks that the model does not list, and brute force must know.
    unlisted: tuple[float, ...] = ()

    def __str__(self) -> str:
        place = f"r = {self.centre!r}" if self.y is None else f"p = {self.centre!r}, y = {self.y!r}"
        return f"{place}, tau = {self.tau!r}{' in a vector' * self.vector_tau}"

    def both_forms(self) -> tuple["Point", "Point"]:
        """With τ as a number and as a vector. Brute force does not see the difference, so they share its results."""
        forms = replace(self, vector_tau=False), replace(self, vector_tau=True)
        for form in forms:
            vars(form)["_known"] = self._known
        return forms

    def once(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """The identities ask for the same values again and again, and a numerical model is slow."""
        if key not in self._known:
            self._known[key] = compute()
        result: _T = self._known[key]
        return result

    @cached_property
    def _known(self) -> dict[Hashable, Any]:
        return {}

    def estimate(self, centre: Array | float, method: Method) -> tuple[Array, Array]:
        if isinstance(self.model, Prior):
            prior = self.model
            return self._in_batch(f"{method} g_in", lambda r, tau: prior.g_in(0, r, tau, method), centre)
        return self._in_batch(method, self.model.posterior if method == "sum-product" else self.model.mode, centre)

    def g_out(self, centre: Array | float, method: Method) -> tuple[Array, Array]:
        assert isinstance(self.model, Channel)
        model = self.model
        return self._in_batch(f"{method} g_out", lambda p, y, tau: model.g_out(0, p, y, tau, method), centre)

    def log_evidence(self, centre: Array | float) -> Array:
        if isinstance(self.model, Prior):
            return self.model.log_evidence(centre, self.tau)
        return self.model.log_evidence(centre, self._observed(centre), self.tau)

    def log_f(self, x: Array) -> Array:
        if isinstance(self.model, Prior):
            return self.model.log_density(x)
        return np.reshape(self.model.log_likelihood(self._observed(x), x), np.shape(x))

    def objective(self, x: Array, centre: Array | float | None = None) -> Array:
        """F_in of (19), or F_out of (26)."""
        with np.errstate(all="ignore"):
            return np.asarray(self.log_f(x) - (x - (self.centre if centre is None else centre)) ** 2 / (2 * self.tau))

    @cached_property
    def kinks(self) -> Array:
        kinks = self.model.kinks() if isinstance(self.model, Prior) else self.model.kinks(self._observed(np.zeros(1)))
        return np.append(kinks[0], self.unlisted).astype(float)

    @property
    def atoms(self) -> Array:
        """The kinks that hold a mass: the atoms of a prior or a noise, or the solutions of a noiseless measurement."""
        if isinstance(self.model, Prior):
            return self.model.atoms()
        if (of_noise := traits.noise_atoms(self.model)).size:
            return np.asarray(self._observed(of_noise) - of_noise)
        kinks = np.unique(self.kinks)
        beside = brute_force.evaluate(self.log_f, np.add.outer(kinks, np.array([-16, 16]) * EPS * self.size))
        return np.asarray(kinks[np.isfinite(brute_force.evaluate(self.log_f, kinks)) & np.isinf(beside).all(axis=1)])

    @cached_property
    def size(self) -> float:
        """The largest magnitude that takes part, which sets the rounding."""
        return float(np.abs([self.centre, np.sqrt(self.tau), *self.kinks]).max())

    def ladder(self, var: float) -> Ladder:
        # A posterior of deviation s changes when the centre moves by τ/s.
        return Ladder(self.centre, self.tau / np.sqrt(max(var, 1e-6 * self.tau)), self.size)

    def _in_batch(self, name: str, g: Callable[..., tuple[Array, Array]], centre: Array | float) -> tuple[Array, Array]:
        """g at these centres, between two unlike entries: a kernel must not carry a value from one to the next."""
        sd = np.sqrt(self.tau)
        batch = np.concatenate([[self.centre - sd], np.ravel(centre), [self.centre + sd]])
        tau: PerComponent = self.tau
        if self.vector_tau:
            tau = self.tau * np.concatenate([[1.7], np.ones(np.size(centre)), [0.6]])
        arguments = (batch, tau) if self.y is None else (batch, self._observed(batch), tau)
        first, second = self.once((name, self.vector_tau, batch.tobytes()), partial(g, *arguments))
        return first[1:-1].reshape(np.shape(centre)), second[1:-1].reshape(np.shape(centre))

    def _observed(self, like: Array | float) -> Array:
        return np.full(np.shape(like), self.y)


Identity = Callable[[Point], Iterator[Comparison]]


def identities(method: Method, is_prior: bool) -> list[Identity]:
    """Against brute force, for the score, and for the variance."""
    direct = posterior_from_density if method == "sum-product" else mode_is_maximum
    variance = variance_is_slope if is_prior else output_function
    return [direct, partial(score_is_slope, method=method), partial(variance, method=method)]


def variance_is_slope(point: Point, method: Method) -> Iterator[Comparison]:
    """(8b), with (32) or (20): τ ∂x̂/∂centre by finite differences, against the variance reported."""
    rtol = _SLOPE_ACCURACY[method]

    def reported(centre: Array | float) -> _Slope:
        _, var = point.estimate(centre, method)
        noise = JITTER * np.sqrt(var) + 8 * EPS * point.size * (var > 0)
        # A mode on a listed kink is exact. On any other it is only as exact as the search for it.
        noise += 64 * EPS * point.size * bool(point.unlisted)
        return _Slope(var, rtol * var, point.tau * noise)

    ladder = point.ladder(float(point.estimate(point.centre, method)[1]))
    means, _ = point.estimate(ladder.points, method)
    yield _compare_slope(point, method, "variance", ladder, point.tau * means, reported, rtol)


def score_is_slope(point: Point, method: Method) -> Iterator[Comparison]:
    """(38), (113), (123a): the slope of the log evidence, or of the maximum, against (x̂ − centre)/τ."""

    def reported(centre: Array | float) -> _Slope:
        mean, var = point.estimate(centre, method)
        score = (mean - centre) / point.tau if point.y is None else point.g_out(centre, method)[0]
        moved = 8 * EPS * np.maximum(point.size, np.abs(mean))
        allowed = ACCURACY * (np.abs(score) + np.sqrt(var) / point.tau) + moved / point.tau
        return _Slope(score, allowed, JITTER + moved * np.abs(score))

    ladder = point.ladder(max(float(point.estimate(point.centre, method)[1]), point.tau))
    if method == "sum-product":
        values = point.once(("evidence", ladder.points.tobytes()), partial(point.log_evidence, ladder.points))
    else:
        values = point.objective(_inside(point, point.estimate(ladder.points, method)[0]), ladder.points)
    found = _compare_slope(point, method, "score", ladder, values, reported, ACCURACY)
    yield found._replace(quantity=f"{method} slope")


def output_function(point: Point, method: Method) -> Iterator[Comparison]:
    """(24), (27), (36), (37), (39): g_out against the estimate of z, and τ^s against the slope of g_out."""
    tau, where = point.tau, str(point)
    mean, var = map(float, point.estimate(point.centre, method))
    s_hat, tau_s = map(float, point.g_out(point.centre, method))
    moved = 8 * EPS * max(point.size, abs(mean))
    allowed = ACCURACY * np.sqrt(var) + 4 * moved, ACCURACY * var + 1e-9 * tau
    yield compare(f"{method} g_out", point.centre + tau * s_hat, mean, allowed[0], where, rtol=ACCURACY)
    yield compare(f"{method} tau_s", tau * (1 - tau * tau_s), var, allowed[1], where, rtol=ACCURACY)
    yield from output_slope(point, method)


def output_slope(point: Point, method: Method) -> Iterator[Comparison]:
    """(6b): τ^s against the slope of g_out."""
    tau, rtol = point.tau, _SLOPE_ACCURACY[method]

    def reported(centre: Array | float) -> _Slope:
        s_hat, tau_s = point.g_out(centre, method)
        var, moved = np.abs(tau * (1 - tau * tau_s)), 8 * EPS * (point.size + np.abs(tau * s_hat))
        noise = JITTER * (np.sqrt(var) / tau + np.abs(s_hat)) + moved * np.abs(tau_s)
        return _Slope(tau_s, rtol * np.abs(tau_s), noise)

    ladder = point.ladder(tau * max(abs(1 - tau * float(point.g_out(point.centre, method)[1])), 1))
    values = -point.g_out(ladder.points, method)[0]
    yield _compare_slope(point, method, "slope of g_out", ladder, values, reported, rtol)


class _Slope(NamedTuple):
    """A derivative as the model reports it, the error allowed in it, and the noise in the function itself."""

    value: Array
    allowed: Array
    noise: Array


def _compare_slope(
    point: Point,
    method: Method,
    name: str,
    ladder: Ladder,
    values: Array,
    reported: Callable[[Array | float], _Slope],
    rtol: float,
) -> Comparison:
    """The derivative at the point; or its mean nearby, where a kink is too close for finite differences to see."""
    name, (claimed, allowed, noise) = f"{method} {name}", map(float, reported(point.centre))
    at_point = ladder.compare(name, values, noise, claimed, allowed, str(point), rtol)
    if at_point.excess <= 1 or method != "max-sum" or not _passes_kink(point, ladder):
        return at_point
    along = reported(ladder.points)
    return ladder.compare_mean(name, values, along.noise, along.value, along.allowed, str(point), rtol)


def _passes_kink(point: Point, ladder: Ladder) -> bool:
    """Whether the mode moves on both sides of the point, and far enough to meet a kink within 0.01 √τ of it."""
    modes = ladder.near(point.estimate(ladder.points, "max-sum")[0])
    travel = np.ptp(modes, axis=1)
    close = np.abs(point.kinks - modes[0, 0]) <= min(travel.max(), 0.01 * np.sqrt(point.tau))
    return bool(travel.min() > 0 and close.any())


def posterior_from_density(point: Point) -> Iterator[Comparison]:
    """(31), (33), (35): the model's posterior, against brute-force integration of its density."""
    mean, var = map(float, point.estimate(point.centre, "sum-product"))
    anchors = np.append(point.kinks, point.centre)
    log_total, exact_mean, exact_var = point.once(
        "moments", lambda: brute_force.moments(point.objective, anchors, np.sqrt(point.tau), point.atoms)
    )
    # Brute force works in double precision too: its exponent and its nodes are rounded.
    moved = 8 * EPS * max(point.size, abs(mean))
    rtol, sd = ACCURACY + 64 * EPS * abs(log_total), np.sqrt(exact_var)
    # Neither side can place the mass that lies within rounding of a pole.
    poles = point.kinks[brute_force.evaluate(point.log_f, point.kinks) == np.inf]
    steps = 4 * np.spacing(np.abs(poles)) * np.array([[-1], [1]])
    rtol += 10 * np.sum(
        np.exp(brute_force.evaluate(point.objective, poles + steps) - log_total) * np.abs(steps), where=poles != 0
    )
    yield compare("posterior mean", mean, exact_mean, rtol * sd + moved, str(point), rtol=ACCURACY, reference=BY_FORCE)
    allowed = rtol * exact_var + moved * (4 * sd + moved)
    yield compare("posterior variance", var, exact_var, allowed, str(point), rtol=ACCURACY, reference=BY_FORCE)


def mode_is_maximum(point: Point) -> Iterator[Comparison]:
    """(18), (25): no point found by brute force beats the model's mode."""
    mode = _inside(point, np.asarray(point.estimate(point.centre, "max-sum")[0]))
    anchors = np.append(point.kinks, point.centre)
    candidates = point.once("peaks", partial(brute_force.peaks, point.objective, anchors, np.sqrt(point.tau)))
    reached = float(point.objective(mode))
    best = float(point.objective(np.concatenate([candidates, point.kinks, [mode]])).max())
    moved = 8 * EPS * point.size * abs(float(mode) - point.centre) / point.tau
    # A jump that is not listed is found to the documented accuracy only, and the objective has a slope beside it.
    if (np.abs(np.subtract(point.unlisted, mode)) < ACCURACY * np.sqrt(point.tau)).any():
        moved += ACCURACY * (1 + abs(float(mode) - point.centre) / np.sqrt(point.tau))
    yield compare(
        "global maximum", reached, best, 1e-9 + 64 * EPS * abs(best) + moved, str(point), rtol=1e-9, reference=BY_FORCE
    )


def _inside(point: Point, x: Array) -> Array:
    """A mode on the edge of the support, moved back inside if rounding put it out."""
    for ulps in (1, -1, 4, -4):
        outside = np.isneginf(brute_force.evaluate(point.log_f, x))
        nudged = x + ulps * np.spacing(point.size)
        x = np.where(outside & np.isfinite(brute_force.evaluate(point.log_f, nudged)), nudged, x)
    return x
