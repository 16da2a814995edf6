"""The output side of Algorithm 3: expectations over (Z, P̂, Y), equation (50).

Given P̂, Z is Gaussian, so Y has the true channel's evidence as its density. By Stein's lemma the
derivative in (53d) is E[g · (Z − E[Z|P̂])]/Var(Z|P̂), and averaging over Z given Y turns the second factor
into the true channel's own score. That form exists also where h(z, w) has no derivative.

For a complex z these are the integrals of the channel's real forms: of each part, or of the magnitude, given |P̂|.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gamp import NumericalError, Tilted, UndefinedError
from gamp.channels import Channel
from gamp.internal import Array, Method, log_normal, output_posterior, traits
from theory._evolution.fast.choice import fast_moments
from theory._evolution.landmarks import VISIBLE_SHARE, landmarks
from theory._evolution.many_cells import MANY_EDGES, Terms, over_cells
from theory._evolution.possible import is_possible
from theory._evolution.predictions import LEAST_POWER, PREDICTION_SPREAD, Predictions
from theory._evolution.quadrature import TOLERANCE, integrate, with_tails, within
from theory._resolution import FINEST, FLOOR, DivergenceError, ResolutionError
from theory._scope import NoPredictionError

# Where its terms cancel, the mean of τ^s may be off by this share of their typical size. A judgement: TOLERANCE/100.
_CANCELLATION_ERROR = 1e-10
# An expectation fails beyond so many values of p̂ at once. A round number: each needs its own integral over y.
_MAX_PREDICTIONS = 10_000
# Panels in the magnitude of a complex p̂ start at these deviations. The mass beyond is exp(−6.2²) = 2e-17.
_MAGNITUDE_SDS = np.array([0.0, 1.5, 3.0, 6.2])
# The range of p̂ grows by these factors while its ends count, as under an exponential. The last ends at e^−677.
_WIDENINGS = (1.0, 1.3, 1.7, 2.3, 3.2, 4.33)
# Pairs of p̂ and a discrete y that are taken at once, and at most. Round numbers, which bound memory and time.
_BATCH_PAIRS, _MAX_PAIRS = 500_000, 200_000_000

# Maps p̂, y and the true posterior of Z given both to one row for each function to be averaged.
OutputFunctions = Callable[[Array, Array, Tilted], Array]


class Postulate(NamedTuple):
    """The g_out that the averaged functions hold, which tells where they change fast."""

    channel: Channel
    tau_p: float
    method: Method


class ScalarChannel(NamedTuple):
    """R̂ = alpha_r X + N(0, xi_r), which g_in takes for X + N(0, tau_r)."""

    tau_r: float
    xi_r: float
    alpha_r: float


class OutputMoments(NamedTuple):
    """−E ∂g/∂p̂, E g² and E ∂g/∂z."""

    curvature: float
    power: float
    sensitivity: float

    def channel(self) -> ScalarChannel:
        """Equations (53b) to (53d), for matrix_scale = 1."""
        if not any(self):
            return ScalarChannel(np.inf, np.inf, 1.0)
        if self.curvature <= 0:
            raise DivergenceError(f"tau_r is not positive and finite: the mean of tau_s is {self.curvature:g}")
        if not np.isfinite(sum(self)):
            raise NumericalError(f"the expectations of the output step are not finite: {self}")
        tau_r = 1 / self.curvature
        return ScalarChannel(tau_r, tau_r * self.power * tau_r, tau_r * self.sensitivity)


def real_pairs(truth: Channel, postulate: Channel, dimensions: int) -> list[tuple[Channel, Channel]]:
    """The distinct pairs of real channels, whose expectations average to those of this pair."""
    if dimensions == 1:
        return [(truth, postulate)]
    traits.require_complex(truth)
    traits.require_complex(postulate)
    if traits.is_radial(truth) != traits.is_radial(postulate):
        raise NoPredictionError(
            "of a complex z, both channels must see the magnitude or both the two parts, but they are"
            f" {truth!r:.80} and {postulate!r:.80}"
        )
    try:
        return list(dict.fromkeys(zip(traits.real_forms(truth), traits.real_forms(postulate), strict=True)))
    except UndefinedError as error:
        raise NoPredictionError(str(error)) from None


def output_moments(
    t: int, truth: Channel, postulate: Channel, k_p: Predictions, tau_p: float, method: Method
) -> OutputMoments:
    """The three expectations of (53b) to (53d)."""
    _require_readable(truth, postulate, k_p)
    if traits.is_additive(truth) and traits.is_additive(postulate):
        # Only Y − P̂ counts, which is the noise plus a Gaussian. That leaves one integral.
        k_p = Predictions(0.0, 0.0, k_p.var + k_p.power_of(k_p.bias))
    elif found := fast_moments(t, truth, postulate, k_p, tau_p, method):
        return OutputMoments(*found)
    moments = general_moments(t, truth, postulate, k_p, tau_p, method)
    if not any(moments) and 0 < k_p.var < (visible := VISIBLE_SHARE * k_p.power):
        # Either y tells nothing, or it does so only in layers that no node has met. A wider error shows which.
        wider = general_moments(t, truth, postulate, k_p._replace(var=visible), max(tau_p, visible), method)
        if wider.power * visible > FLOOR:
            raise ResolutionError(
                f"g_out is 0 at every node, though not at a larger error: {truth!r:.80} changes only in places too"
                " narrow or too rare to find. Name them as `points`, or as a subclass's `landmarks`"
            )
    return moments


def general_moments(
    t: int, truth: Channel, postulate: Channel, k_p: Predictions, tau_p: float, method: Method
) -> OutputMoments:
    """The same by adaptive quadrature, which assumes nothing of the channels."""
    # Then g_out would compute the true posterior a second time.
    is_same = method == "sum-product" and (k_p.bias, k_p.var) == (0, tau_p) and postulate == truth
    is_same = is_same and traits.is_built_in(truth)

    def functions(p: Array, y: Array, true: Tilted) -> Array:
        s_hat, tau_s = (true.score, true.curvature) if is_same else postulate.g_out(t, p, y, tau_p, method)
        if p.size and not np.isfinite(s_hat + tau_s).any() and traits.has_own_function(postulate):
            raise DivergenceError("g_out is not finite")
        return np.array([tau_s, s_hat**2, s_hat * true.score])

    assumed = Postulate(postulate, tau_p, method)
    moments = OutputMoments(*map(float, expect(functions, truth, k_p, assumed, scores=True)))
    gap = abs(moments.curvature - moments.power)
    if gap <= TOLERANCE * moments.power or gap * k_p.var >= 100 * _CANCELLATION_ERROR:
        return moments
    if method == "sum-product" and traits.is_numerical(postulate) and tau_p > 0:
        # Quadrature gives τ^s to a share of 1/τ^p, however little y tells.
        if _is_true_score(moments) and moments.power * tau_p > _CANCELLATION_ERROR:
            return moments._replace(curvature=moments.power)
        if max(gap, moments.power) * tau_p < _CANCELLATION_ERROR:
            return _after_cancelling(moments, _CANCELLATION_ERROR / tau_p, k_p)
    typical = expect(lambda *at: functions(*at)[:1] ** 2, truth, k_p, assumed)[0] ** 0.5
    # Where ŝ is 0 throughout, the mean of τ^s is all error, and a kink lets that reach the full tolerance.
    rounding = (TOLERANCE if moments.power < FLOOR * typical else _CANCELLATION_ERROR) * typical
    return moments if gap >= rounding else _after_cancelling(moments, rounding, k_p)


def _after_cancelling(moments: OutputMoments, rounding: float, k_p: Predictions) -> OutputMoments:
    """E τ^s is within its `rounding` of E ŝ², as in phase retrieval with little overlap, where it nearly cancels."""
    if moments.power < rounding and k_p.power <= FLOOR * k_p.var:
        return OutputMoments(0.0, 0.0, 0.0)
    if _is_true_score(moments):
        return moments._replace(curvature=moments.power)
    if moments.power < rounding:
        raise ResolutionError(f"the mean of tau_s cancels to {moments.curvature:.1g}, beyond double precision")
    return moments


def _is_true_score(moments: OutputMoments) -> bool:
    """Then E τ^s and E ŝ² are one number, and the mean of squares keeps its digits."""
    return bool(np.isclose(moments.sensitivity, moments.power, rtol=1e-7, atol=0))


def expect(
    functions: OutputFunctions,
    truth: Channel,
    k_p: Predictions,
    postulate: Postulate | None = None,
    *,
    scores: bool = False,
) -> Array:
    """E functions(P̂, Y, ·). `scores` says that they are products of scores, which symmetry can cancel to rounding."""
    least = 1e-14 / (k_p.power + k_p.var) if scores and k_p.power + k_p.var else 0.0

    def terms(p: Array, y: Array, weight: Array) -> Array:
        """The functions, and in a last row 1, times weight · p(y | p̂)."""
        count, used = y.size, np.flatnonzero(is_possible(truth, (1 + k_p.bias) * p, y, k_p.var))
        p, y, weight = (p, y, weight) if used.size == count else (p[used], y[used], weight[used])
        at = (1 + k_p.bias) * p, y, np.full(y.size, k_p.var)
        true = truth.integrate(*at) if k_p.var else output_posterior(truth, *at)
        density = np.exp(true.log_evidence) * weight
        values = np.concatenate([functions(p, y, true) * density, density[None]])
        if used.size == count:
            return values
        whole = np.zeros((len(values), count), values.dtype)
        whole[:, used] = values
        return whole

    if (cells := traits.cells_of(truth)) and cells[0].size > MANY_EDGES:
        totals = over_cells(terms, truth, k_p, postulate and postulate.channel, least)
    else:
        totals = _over_predictions(terms, truth, k_p, postulate, least)
    if not abs((mass := totals[-1]) - 1) <= 1e-6:
        if not traits.has_own_function(truth):
            raise NumericalError(f"the quadrature over the outputs of {truth!r:.80} covers a probability of {mass:.9g}")
        raise ValueError(
            f"the outputs of the true channel have a total probability of {mass:.9g}, not 1: its likelihood"
            " must be normalised over y. A discrete y must be listed as `values`, and point masses as `atoms`"
        )
    return np.asarray(totals[:-1])


def _over_predictions(
    terms: Terms, truth: Channel, k_p: Predictions, postulate: Postulate | None, least: float
) -> Array:
    """The integral over p̂ of that over y. Sizes below `least` do not matter."""
    slope = 1 + k_p.bias
    # The mean absolute value of each function. Where the mean over y cancels, its error is still on this scale.
    uncancelled: Array | None = None

    def given_prediction(p: Array, weight: Array) -> Array:
        atoms, edges, atom_share, open_ended = truth.outputs(slope * p, k_p.var)
        total = np.zeros(1) if atoms is None else _over_atoms(terms, p, weight, atoms, atom_share or np.ones_like)
        if edges is None:
            return total
        if not np.isfinite(edges).all():
            raise ResolutionError(f"the outputs of {truth!r:.80} are too large for double precision")
        is_narrow = np.ptp(edges, axis=1) < FINEST * np.abs(edges).max(axis=1)
        # Far beyond an end at which y saturates, nothing is left of its density.
        if is_narrow.any() and (atoms is None or not np.isin(edges[is_narrow], atoms).any(axis=1).all()):
            raise ResolutionError(f"the noise of {truth!r:.80} and the error are too small for double precision")
        if p.size > _MAX_PREDICTIONS:
            raise NumericalError("an expectation of state evolution does not converge in p_hat")

        def rest(y: Array, row: Array) -> Array:
            values = terms(p[row], y, weight[row])
            return values if atom_share is None else values * (1 - atom_share(y))

        def floor(sizes: Array) -> Array:
            # Improbable predictions need few digits: their error is judged against the average row.
            nonlocal uncancelled
            average = (sizes + np.abs(total)).mean(axis=1, keepdims=True)
            uncancelled = average / weight.mean() if uncancelled is None else uncancelled
            return np.asarray(average + least * weight.mean())

        edges = with_tails(rest, edges, np.abs(total).sum(axis=-1)) if open_ended else edges
        if postulate:
            edges = within(edges, postulate.channel.corners(p, postulate.tau_p, postulate.method))
        return total + integrate(rest, edges, floor)

    if k_p.power < LEAST_POWER:
        return given_prediction(np.zeros(1), np.ones(1))[:, 0]
    on_ray, sd = traits.is_on_ray(truth), np.sqrt(k_p.power)
    marks = [landmarks(truth, k_p.var, truth, k_p) / (abs(slope) if on_ray else slope)] if slope else []
    marks += [landmarks(postulate.channel, postulate.tau_p, truth, k_p)] if postulate else []
    # Of the latest integral: the functions at its outer ends, and the sizes that its errors are judged against.
    ends: list[Array] = []
    scale = np.zeros((1, 1))

    def integrand(p: Array, _: Array) -> Array:
        weight = 2 * p / k_p.power * np.exp(-p / k_p.power * p) if on_ray else np.exp(log_normal(p, k_p.power))
        values = given_prediction(p, weight)
        ends[:] = ends or [values[:, -1], values[:, -1 if on_ray else 0]]
        return values

    def outer_floor(sizes: Array) -> Array:
        nonlocal scale
        scale = np.maximum(sizes, least + 1e-3 * (0 * sizes if uncancelled is None else uncancelled))
        return np.asarray(scale)

    for widening in _WIDENINGS:
        ends.clear()
        spread = widening * sd * (_MAGNITUDE_SDS if on_ray else PREDICTION_SPREAD)
        edges = _thin(within(spread[None], np.concatenate([[], *marks])[None]), np.sqrt(k_p.var))
        totals = integrate(integrand, edges, outer_floor)
        if (sd * np.abs(ends) <= TOLERANCE * scale[:, 0]).all():
            return totals[:, 0]
    raise ResolutionError("an expectation of state evolution rests on values of p_hat too rare for double precision")


def _over_atoms(terms: Terms, p: Array, weight: Array, atoms: Array, share: Callable[[Array], Array]) -> Array:
    """The sum over a discrete y, for each p̂."""
    if p.size * atoms.size > _MAX_PAIRS:
        raise NumericalError(f"a sum over {atoms.size:,} values of y at {p.size:,} values of p_hat would take too long")
    sums, step = [], max(_BATCH_PAIRS // atoms.size, 1)
    for start in range(0, p.size, step):
        own, weights = p[start : start + step], weight[start : start + step]
        values = terms(own.repeat(atoms.size), np.tile(atoms, own.size), weights.repeat(atoms.size))
        sums.append(values.reshape(-1, own.size, atoms.size) @ share(atoms))
    return np.hstack(sums)


def _thin(edges: Array, sd: float) -> Array:
    """Drop the near twins that arise when truth and postulate mark the same places, but no edges `sd` apart."""
    points = np.sort(edges[0])
    return np.asarray(points[np.diff(points, prepend=-np.inf) > np.minimum(1e-7 * np.abs(points), sd / 100)][None])


def _require_readable(truth: Channel, postulate: Channel, k_p: Predictions) -> None:
    """Raise if the truth produces a y that the postulated channel cannot take."""
    if postulate is truth or postulate == truth:
        return
    atoms, edges, atom_share, _ = truth.outputs(np.zeros(1), z_var := k_p.var + k_p.power_of(1 + k_p.bias))
    # With a share, the integral only stands in for a sum over large counts.
    y = np.concatenate([np.ravel(part) for part in (atoms, None if atom_share else edges) if part is not None])
    try:
        postulate.check_observations(y[is_possible(truth, np.zeros(y.size), y, z_var)])
    except ValueError as error:
        raise ValueError(f"postulated_channel cannot take what {truth!r} produces: {error}") from None
