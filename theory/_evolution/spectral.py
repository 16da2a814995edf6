"""The scalar channel of the spectral start, as n → ∞.

With the ratio R = E[Z² | Y]/E Z² and h = T/(1 − b T), an eigenvalue stands out of the bulk if b E h (R − 1) = β has a
root with k E h² < 1, where k = b²/β. The eigenvector's squared overlap with x is then
(1 − k E h²)/(1 + k E h² (R − 1)).

An eigenvector has no sign or phase. The solver takes the one that its postulates find likeliest, and so does this.
"""

from contextlib import suppress

import numpy as np
from scipy import optimize

from gamp import Tilted, UndefinedError
from gamp.internal import Array, fitted_scale, power_ratios, row_weights, traits, turns_of
from gamp.priors import Prior
from theory._evolution.inputs import InputSide
from theory._evolution.outputs import ScalarChannel, expect
from theory._evolution.predictions import Predictions
from theory._evolution.recursion import Recursion
from theory._scope import NoPredictionError

# Two turns whose merits differ by less than this, for each unknown, are tied: it is ten times quadrature's error.
_TIE = 1e-7
# Phases that are compared, in each period of the prior. The best must be a peak to a twentieth of the second number.
_PHASES, _NEAR = 12, 0.02


def spectral_channel(recursion: Recursion, assumed_power: float) -> ScalarChannel | None:
    """R̂(−1), or None if the eigenvector holds nothing of x. `assumed_power` is the estimator's first E X²."""
    if recursion.inputs.dimensions == 2 and not traits.is_radial(recursion.channel):
        raise NoPredictionError(
            f'for a complex z, the theory of start="spectral" is for magnitudes, not {recursion.channel!r:.80}'
        )
    beta, (truth, postulate) = recursion.beta, recursion.pairs[0]
    power = recursion.gain * recursion.inputs.second_moment
    k_p, first = Predictions(0.0, 0.0, power), recursion.gain * assumed_power

    def mean_ratio(scale: float) -> float:
        return float(expect(lambda p, y, true: power_ratios(postulate, y, scale * first)[None], truth, k_p)[0])

    fitted = first * fitted_scale(mean_ratio)

    def resolvent(b: float, weights: Array) -> Array:
        # The bulk's edge comes before any pole that has weight; beyond it, only the excess of k E h² counts.
        return np.asarray(1 / np.maximum(1 - b * weights, 1e-3))

    def moments(b: float) -> Array:
        """b E h (R − 1)/β, k E h² and k E h² (R − 1)."""

        def functions(p: Array, y: Array, true: Tilted) -> Array:
            weights = row_weights(power_ratios(postulate, y, fitted), beta)
            excess = (true.mean**2 + true.var) / power - 1
            h = b * weights * resolvent(b, weights)
            return np.array([h * excess, h**2, h**2 * excess]) / beta

        return expect(functions, truth, k_p)

    top, given = 1.0, recursion.postulated_channel
    while moments(top)[1] < 1:
        if (top := 2 * top) > 1e8:
            raise NoPredictionError(
                f'start="spectral" needs a y that depends on |z|, but under {given!r:.80} it does not'
            )
    edge = optimize.brentq(lambda b: moments(b)[1] - 1, 0, top, rtol=1e-10)
    if moments(edge)[0] <= 1:
        return None
    _, noise, coupling = moments(memory := optimize.brentq(lambda b: moments(b)[0] - 1, 0, edge, rtol=1e-10))
    overlap = (1 - noise) / (1 + coupling)
    xi_r = (1 - overlap) / overlap * fitted / recursion.gain
    scalar = ScalarChannel(xi_r, xi_r, float(np.sqrt(fitted / power)))

    def pulls(p: Array, y: Array, true: Tilted) -> Array:
        """The first score times A R̂, which is (α Z + noise)/(1 − b T); and the size of that."""
        score = postulate.g_out(0, 0 * p, y, fitted, "sum-product")[0]
        factor = (
            scalar.alpha_r * score * resolvent(memory, row_weights(power_ratios(postulate, y, fitted), beta)) / beta
        )
        return np.array([factor * true.mean, factor**2 * power])

    pull, square = (0.0, 0.0) if traits.is_radial(given) else expect(pulls, truth, k_p, scores=True)
    return scalar._replace(alpha_r=scalar.alpha_r * _likeliest_sign(recursion, scalar, pull, square**0.5))


def _likeliest_sign(recursion: Recursion, scalar: ScalarChannel, pull: float, pull_size: float) -> float:
    """The solver adds the prior's log-evidence of R̂ to the channel's `pull`, and turns R̂ to where that is largest."""
    inputs, is_complex = recursion.inputs, recursion.inputs.dimensions == 2
    order = turns_of(inputs.given[1], recursion.method, is_complex)
    if pull_size <= _TIE and order == (0 if is_complex else 2):
        # Nothing tells the turns apart, and errors are those of the best one.
        return 1.0
    angles = 2 * np.pi * np.arange(_PHASES) / _PHASES / order if is_complex else None
    turns = np.array([1.0, -1.0]) if angles is None else np.exp(1j * angles)
    merits = _log_evidence(inputs, scalar, turns) + pull * turns.real
    best, second = np.argsort(-merits)[:2]
    if merits[best] - merits[second] <= _TIE * (1 + pull_size):
        raise NoPredictionError(
            "the postulates find no sign or phase of the spectral start likeliest, so chance picks one"
        )
    if is_complex:
        before, at, after = _log_evidence(inputs, scalar, turns[best] * np.exp(1j * _NEAR * np.arange(-1, 2)))
        is_peak = abs(after - before) <= 0.1 * (2 * at - before - after)
        if not (is_peak and (best == 0 or (order == 1 and 2 * best == _PHASES))):
            raise NoPredictionError(
                "the postulated prior turns the spectral start in phase against x, and state evolution does not follow"
                " that through a magnitude"
            )
    return float(np.sign(turns[best].real))


def _log_evidence(inputs: InputSide, scalar: ScalarChannel, turns: Array) -> Array:
    """The mean of the postulate's for each turn of R̂, less that of no turn. A bare g_in has none."""

    def mean(truth: Prior, postulate: Prior) -> Array:
        def rows(r: Array, tau: Array) -> Array:
            values = postulate.log_evidence(np.outer(np.append(1, turns), r), tau)
            # With 1 added, a difference that is only rounding still converges.
            return np.asarray(1 + values[1:] - values[0])

        return np.asarray(inputs.of(truth, postulate).average(rows, *scalar).real - 1)

    with suppress(UndefinedError):
        return np.asarray(inputs.shares @ [mean(*pair) for pair in inputs.groups()])
    return np.zeros(turns.size)
