"""VAMP's state evolution, for any truth and any postulate.

The prior's message is a variable R that is jointly Gaussian with X once both are rotated. The channel's is
a Z + N(0, ξ), which it takes for Z + N(0, σ²). The linear stage treats each singular direction by itself, and keeps the
share d = σ²/(σ² + v s²) of R there, where v is the variance that R claims. g_in and g_out then meet the same scalar
problems as in Algorithm 3. See Fletcher and Rangan, arXiv:1706.06549, for the matched case with any channel.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gamp import Tilted
from gamp.channels import Channel
from gamp.internal import MIN_VARIANCE_RATIO, Array, Field, Method, traits
from gamp.priors import Prior
from theory._evolution.assumptions import OnJump
from theory._evolution.entry import Start, checked_recursion, evolve
from theory._evolution.inputs import InputMoments
from theory._evolution.learning import Learn
from theory._evolution.outputs import Postulate, ScalarChannel, expect
from theory._evolution.predictions import Predictions
from theory._evolution.recursion import Recursion, Row
from theory._evolution.result import StateEvolution
from theory._progress import shows_progress
from theory._resolution import DivergenceError
from theory._scope import NoPredictionError
from theory._vamp.spectrum import Spectrum, Values

# Quadrature can carry a share of τ this far beyond 1: it is its tolerance.
_ROUNDING = 1e-8
# A message's variance is a difference of two integrals. Below this share of τ^p that has too few digits. A judgement.
_LEAST_DIFFERENCE = 1e-4
# Added to a share of τ^p while it is integrated, so that quadrature stops at 1e-14 and does not chase its rounding.
_CUSHION = 1e-6
# Below this 1 − α, dividing by its square would magnify quadrature's error too much. A round number.
_LEAST_REST = 1e-2


class ChannelMessage(NamedTuple):
    """gain Z + N(0, noise), which the linear stage takes for Z + N(0, claimed)."""

    claimed: float
    noise: float
    gain: float


class _Output(NamedTuple):
    scalar: ScalarChannel
    message: ChannelMessage


@dataclass(frozen=True)
class VampRecursion(Recursion):
    spectrum: Spectrum

    def at_channel(self, k_x: InputMoments, previous: Row | None) -> InputMoments:
        return self._on_z(self._from_prior(k_x, previous.scalar), previous.memory.message) if previous else k_x

    def row(self, t: int, k_x: InputMoments, previous: Row | None) -> Row:
        """Its `memory` is the output step, and the message that the channel makes of it."""
        message = k_x if previous is None else self._from_prior(k_x, previous.scalar)
        k_z = k_x if previous is None else self._on_z(message, previous.memory.message)
        if (scalar := self.output_step(t, k_z)).tau_r == np.inf:
            return Row(k_x, scalar, k_z)
        z_message = self._from_channel(t, k_z, scalar)
        return Row(k_x, self._on_x(message, z_message), k_z, _Output(scalar, z_message))

    def output_of(self, row: Row) -> ScalarChannel:
        output: _Output = row.memory
        return output.scalar

    def _from_prior(self, k_x: InputMoments, scalar: ScalarChannel) -> InputMoments:
        """R = (X̂ − α R̂)/(1 − α), with α = E ∂X̂/∂R̂. By Stein's lemma it is uncorrelated with the noise in R̂."""
        (tau_r, xi, a), signal = scalar, self.inputs.second_moment
        if (alpha := k_x.tau_x / tau_r) > 1 + _ROUNDING:
            raise DivergenceError(f"the prior's precision is negative: tau_x is {alpha:.3g} times tau_r")
        rest, along = max(1 - alpha, MIN_VARIANCE_RATIO), k_x.mse + k_x.cross
        mse = k_x.mse - alpha * ((1 - a) * (2 * along - alpha * (1 - a) * signal) + alpha * xi)
        power = k_x.power - alpha * (a * (2 * (k_x.power + k_x.cross) - alpha * a * signal) + alpha * xi)
        mse, power = max(mse, 0.0) / rest**2, max(power, 0.0) / rest**2
        along = (along - alpha * (1 - a) * signal) / rest
        if rest < _LEAST_REST:
            # `power` is then a difference of order rest². But X = R + (X − R) fixes it, and P̂'s power depends on that.
            along = np.clip(along, -np.sqrt(signal * mse), np.sqrt(signal * mse))
            power = max(signal - 2 * along + mse, 0.0)
        cross = along - mse
        # For a Gaussian prior R is 0, and only rounding is left of these.
        bound = np.sqrt(mse * power)
        return InputMoments(k_x.tau_x / rest, mse, float(np.clip(cross, -bound, bound)), power, k_x.turn / rest)

    def _from_channel(self, t: int, k_z: InputMoments, scalar: ScalarChannel) -> ChannelMessage:
        """P̂ + Ŝ/E τ^s, whose moments are in the R̂ that GAMP would make of Ŝ."""
        truth, postulate = traits.linear_form(self.channel), traits.linear_postulate(self.postulated_channel)
        tau_p, gain = self.gain * k_z.tau_x, scalar.alpha_r
        if truth and postulate:
            actual = truth.var + abs(truth.offset - postulate.offset) ** 2
            claimed, noise = postulate.var / postulate.gain**2, actual / postulate.gain**2
        else:
            claimed = self.matrix_scale * scalar.tau_r - tau_p
            noise = self.matrix_scale * scalar.xi_r - self.gain * _square(k_z, gain - 1, gain)
            if tau_p and min(claimed, noise) < _LEAST_DIFFERENCE * tau_p and k_z.mse >= self.inputs.least_error:
                unit = ScalarChannel(self.matrix_scale * scalar.tau_r, self.matrix_scale * scalar.xi_r, gain)
                k_p = self.predictions(k_z)
                parts = [_precise_message(t, *pair, k_p, tau_p, self.method, unit) for pair in self.pairs]
                claimed, noise = np.mean(parts, axis=0)
        return ChannelMessage(float(max(claimed, MIN_VARIANCE_RATIO * tau_p)), float(max(noise, 0.0)), gain)

    def _on_x(self, message: InputMoments, z_message: ChannelMessage) -> ScalarChannel:
        (claimed, noise, gain), (squares, shares, _) = z_message, self.spectrum
        kept, centred = self._kept(message, z_message, shares)
        reach = shares @ (squares * kept)
        if message.tau_x:
            # s² d = (1 − d) σ²/v, but each form cancels at one end.
            centred = centred * claimed / message.tau_x if shares @ kept < 0.5 else squares * kept - reach
        else:
            centred = squares - reach
        xi_r = shares @ centred**2 * _square(message, gain - 1, gain) + shares @ (squares * kept**2) * noise
        return ScalarChannel(float(claimed * (shares @ kept) / reach), float(xi_r / reach**2), gain)

    def _on_z(self, message: InputMoments, z_message: ChannelMessage) -> InputMoments:
        """Z − P̂ and P̂ as combinations of R, X − R and the channel's noise, in each direction."""
        squares, _, shares = self.spectrum
        kept, centred = self._kept(message, z_message, shares)
        own, other = kept / (mean := shares @ kept), -centred / mean
        missed, noise = other * (1 - z_message.gain), shares @ other**2 * z_message.noise
        error, estimate = (missed, own + missed), (own + other * z_message.gain, other * z_message.gain)
        mse, cross, power = (
            shares @ (squares * _product(message, *pair)) + sign * noise
            for pair, sign in (((error, error), 1), ((estimate, error), -1), ((estimate, estimate), 1))
        )
        turn = shares @ (squares * (estimate[0] * error[1] - estimate[1] * error[0])) * message.turn
        moments = message.tau_x * (shares @ (squares * own)), max(mse, 0.0), cross, max(power, 0.0), turn
        return InputMoments(*(float(moment / self.gain) for moment in moments))

    def _kept(self, message: InputMoments, z_message: ChannelMessage, shares: Array) -> tuple[Array, Array]:
        """d, and d less its mean."""
        taken = message.tau_x / z_message.claimed * self.spectrum.squares if message.tau_x else 0 * shares
        kept = 1 / (1 + taken)
        return kept, kept - shares @ kept if shares @ kept < 0.5 else shares @ (taken * kept) - taken * kept


def _precise_message(
    t: int, truth: Channel, postulate: Channel, k_p: Predictions, tau_p: float, method: Method, unit: ScalarChannel
) -> tuple[float, float]:
    """The claimed and the true variance of the message, each as a mean of small terms."""
    tau_r, _, gain = unit
    if traits.is_additive(truth) and traits.is_additive(postulate):
        k_p = Predictions(0.0, 0.0, k_p.var + k_p.power_of(k_p.bias))

    def functions(p: Array, y: Array, true: Tilted) -> Array:
        s_hat, tau_s = postulate.g_out(t, p, y, tau_p, method)
        miss = (1 - gain - gain * k_p.bias) * p + tau_r * s_hat - gain * k_p.var * true.score
        return np.array([1 - tau_p * tau_s, (miss**2 + gain**2 * true.var) / tau_p]) + _CUSHION

    kept, noise = expect(functions, truth, k_p, Postulate(postulate, tau_p, method)) - _CUSHION
    return kept * tau_r, noise * tau_p


def _product(k: InputMoments, first: tuple[Array, Array], second: tuple[Array, Array]) -> Array:
    """Re E (a R + b (X − R))* (c R + d (X − R))."""
    (a, b), (c, d) = first, second
    return np.asarray(a * c * k.power + (a * d + b * c) * k.cross + b * d * k.mse)


def _square(k: InputMoments, a: float, b: float) -> float:
    return max(a * a * k.power + 2 * a * b * k.cross + b * b * k.mse, 0.0)


@shows_progress
def vamp_evolution(
    prior: Prior,
    channel: Channel,
    beta: float,
    singular_values: Values,
    matrix_scale: float = 1,
    postulated_prior: Prior | None = None,
    postulated_channel: Channel | None = None,
    method: Method = "sum-product",
    iterations: int | None = None,
    *,
    tol: float = 0,
    start: Start | None = None,
    field: Field | None = None,
    learn: Learn = False,
    on_jump: OnJump = "warn",
) -> StateEvolution:
    """Predict the error of VAMP at each iteration, in the limit of a large problem.

    Vector AMP (VAMP) is made for matrices whose entries are not independent. This prediction is for n → ∞ with n/m = β
    and a rotation-invariant matrix

        A = U diag(s) Vᵀ

    where U and V are independent and uniformly distributed (Haar) orthogonal matrices, and s holds any singular values.
    As in `state_evolution`, each estimate behaves as the denoiser g_in applied to α^r X + N(0, ξ^r).

    Parameters
    ----------
    prior : Prior
        The true distribution of each unknown X.
    channel : Channel
        The true distribution of a measurement Y given Z, which is a component of z = A x.
    beta : float
        The number of unknowns for each measurement, β = n/m.
    singular_values : array of shape (k,) or callable
        The min(m, n) singular values of A, as a sample of their law, which may have any length k. A function is called
        with β and must return such a sample; `marchenko_pastur` is an example.
    matrix_scale : float, default 1
        A factor on the squares of the singular values.
    postulated_prior : Prior, optional
        The prior that the estimator assumes. The default is the true prior.
    postulated_channel : Channel, optional
        The channel that the estimator assumes. The default is the true channel.
    method : {"sum-product", "max-sum"}, default "sum-product"
        Sum-product aims at the posterior mean, and max-sum at the posterior mode.
    iterations : int, optional
        The number of iterations. The default is 20, or at most 10,000 with a `tol`.
    tol : float, default 0
        Stop once a step changes τ^x and the second moments K^x of (X, X̂) by less than this, relatively. 0 turns the
        test off.
    start : tuple, float or "informed", optional
        The first estimate, as in `state_evolution`. There is no spectral start.
    field : {"real", "complex"}, optional
        "complex" takes a circular complex A and the complex forms of the models. The default is "real", unless a model
        is complex.
    learn : bool, "prior" or "channel", default False
        Which postulated models have their parameters learned by expectation-maximisation (EM), as in the solver. Such
        a model gives only the starting values. True learns both. Learning needs sum-product.
    on_jump : {"warn", "raise", "ignore"}, default "warn"
        What to do if an estimation function jumps or reports a wrong slope, in which case the result describes no run.
        "warn" issues a `JumpWarning`, "raise" raises `NoPredictionError`, and "ignore" skips the test.

    Returns
    -------
    StateEvolution
        The same kind of result as `state_evolution` returns.

    See Also
    --------
    state_evolution : The same for GAMP, with independent Gaussian entries.

    Examples
    --------
    Compare two matrices of equal power. The first has equal singular values, and the second has a condition number of
    100, which raises the error after five iterations.

    >>> import numpy as np
    >>> import theory
    >>> from gamp import channels, priors
    >>> sparse, noise = priors.BernoulliGaussian(0.1), channels.AWGN(0.01)
    >>> for condition in (1, 100):
    ...     s = np.geomspace(1, condition, 500)
    ...     s *= np.sqrt(2 / np.mean(s**2))  # a mean square of β gives ‖A‖²_F = n
    ...     se = theory.vamp_evolution(sparse, noise, beta=2, singular_values=s, iterations=5)
    ...     print(condition, f"{se.table['mse'].iloc[-1]:.4f}")
    1 0.0024
    100 0.0222
    """
    if isinstance(start, str) and start == "spectral":
        raise ValueError('the theory of start="spectral" is for independent entries; give VAMP an overlap instead')
    models = prior, channel, postulated_prior, postulated_channel
    plain = checked_recursion(models, beta, matrix_scale, method, field, learn)
    if not plain.inputs.is_componentwise:
        raise NoPredictionError(
            f"VAMP's state evolution is for a separable postulate, not {plain.inputs.postulate!r:.80}"
        )
    traits.refuse_residual_level(plain.inputs.postulate, "VAMP")
    spectrum = Spectrum.of(singular_values, plain.beta, plain.matrix_scale)
    sides = plain.inputs, plain.channel, plain.postulated_channel
    recursion = VampRecursion(*sides, plain.beta, spectrum.matrix_scale, method, spectrum, learns=plain.learns)
    return evolve(recursion, start, iterations, tol, on_jump)
