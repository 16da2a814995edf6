"""What Claim 1 assumes of g_in and g_out: that they work componentwise, and have no jumps.

Both are found from the functions themselves, at the states that a recursion visits.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Literal, TypeAlias

import numpy as np

from gamp import NumericalError
from gamp.channels import Channel
from gamp.internal import Method, argument, traits
from gamp.priors import Prior
from theory._evolution.bisection import jumps_in_plane, jumps_of_output
from theory._evolution.inputs import InputMoments, InputSide
from theory._evolution.outputs import ScalarChannel
from theory._evolution.probe import Probe, require_real_forms
from theory._evolution.recursion import Recursion, Row
from theory._evolution.stein import input_slopes, output_slopes, planes_of
from theory._resolution import FINEST
from theory._scope import JumpWarning, NoPredictionError

OnJump: TypeAlias = Literal["warn", "raise", "ignore"]

# Jumps count once they move an Onsager term by this share, which is the sampling error of a million components.
_NEGLIGIBLE = 1e-3
# Bisection's rough estimate decides only above this, which leaves it a factor of ten to be wrong by.
_PLAIN = 10 * _NEGLIGIBLE
# A function is examined again once its state has moved by this share. A judgement, which spares the steps near a limit.
_MOVED = 0.01
# Noise below this share of a power leaves Stein's lemma too few digits: ten times the finest deviation, squared.
_LEAST_NOISE = (10 * FINEST) ** 2
# So does a P̂ with less than this share of the power of its error: the terms then cancel to the theory's 1e-6.
_LEAST_POWER = 1e-12


class Assumptions:
    """Examines the steps of one run. A coupled function raises at once, and `report` tells of any jump."""

    def __init__(self, on_jump: OnJump) -> None:
        argument.choice("on_jump", on_jump, ["warn", "raise", "ignore"])
        self._on_jump, self._jump, self._wrong_slope = on_jump, "", ""
        # The first row that the wrong slope moves.
        self._wrong_from = 0
        self._last: dict[object, tuple[tuple[float, ...], Probe]] = {}

    def before_row(self, recursion: Recursion, t: int, state: InputMoments, previous: Row | None) -> None:
        model = recursion.postulated_channel
        # At τ^p = 0 nothing smooths the likelihood, and g_out is its slope.
        if not (traits.is_continuous(model, recursion.method) and (state.tau_x > 0 or model.linear_gaussian)):
            self._at_output(recursion, t, recursion.at_channel(state, previous))

    def before_following(self, recursion: Recursion, t: int, row: Row) -> None:
        self.at_input(recursion.inputs, t, row.scalar, recursion.method, recursion.beta)

    def at_input(self, inputs: InputSide, t: int, scalar: ScalarChannel, method: Method, beta: float) -> None:
        tau_r, xi, alpha = scalar = scalar._replace(tau_r=inputs.level(scalar.tau_r, scalar.xi_r))
        is_settled = not inputs.is_componentwise or traits.is_continuous(inputs.postulate, method)
        if is_settled or not (0 < tau_r < np.inf and 0 < xi < np.inf):
            return
        probe, model = Probe.of_input(inputs, t, scalar, method), inputs.given[1]
        if not self._is_due("input", scalar, probe, model) or xi <= _LEAST_NOISE * alpha**2 * inputs.second_moment:
            return

        def share() -> float:
            for plane, part in zip(planes_of(inputs, alpha, xi), inputs.shares, strict=False):
                if (found := part * jumps_in_plane(plane, t, tau_r, method)) > _PLAIN:
                    return float(found)
            # The Onsager term is β times the mean slope.
            (slope, reported), weight = input_slopes(inputs, t, scalar, method), max(beta, 1)
            if weight * abs(slope - reported) > _NEGLIGIBLE * max(abs(slope), 1):
                # The step's own, finer integral finds the slope of a very steep rise.
                reported = inputs.update(t, *scalar, method).tau_x / tau_r
            return weight * abs(slope - reported) / max(abs(slope), 1)

        self._judge(share, probe, model, t)

    def _at_output(self, recursion: Recursion, t: int, k_z: InputMoments) -> None:
        model, method, tau_p = recursion.postulated_channel, recursion.method, recursion.gain * k_z.tau_x
        if k_z.mse <= _LEAST_NOISE * recursion.inputs.second_moment or tau_p < 0:
            return
        k_p, pairs = recursion.predictions(k_z), recursion.pairs
        if recursion.inputs.dimensions == 2 and traits.has_own_estimator(model):
            require_real_forms(t, recursion.channel, model, k_p, tau_p, method)
        for part, pair in enumerate(pairs):
            probe, state = Probe.of_output(t, *pair, k_p, tau_p, method), (k_p.power, 1 + k_p.bias, k_p.var, tau_p)
            # The slope of g_out multiplies x̂, so it has no say while that is all but 0.
            if not (self._is_due(part, state, probe, model) and k_p.power > _LEAST_POWER * k_p.var):
                continue

            def share(pair: tuple[Channel, Channel] = pair) -> float:
                if (found := jumps_of_output(t, *pair, k_p, tau_p, method)) > _PLAIN:
                    return found
                slope, reported, power = output_slopes(t, *pair, k_p, tau_p, method)
                # The gap moves R̂ by a multiple of X̂. At a high SNR that counts beside the noise, and by its square.
                bias = (slope - reported) ** 2 * k_p.power / (recursion.beta * power) if power else 0.0
                return max(abs(slope - reported) / (max(abs(slope), abs(reported)) or 1.0), bias)

            self._judge(share, probe, model, t)

    def report(self, *, diverges_at: float = np.inf, stacklevel: int) -> None:
        """A run that diverges before a wrong slope has moved any of its rows is reported as diverged."""
        if reason := self._jump or (self._wrong_slope if diverges_at > self._wrong_from else ""):
            if self._on_jump == "raise":
                raise NoPredictionError(reason)
            warnings.warn(reason, JumpWarning, stacklevel=stacklevel + 1)

    def _is_due(self, side: object, state: tuple[float, ...], probe: Probe, model: Prior | Channel) -> bool:
        """Whether to look for jumps here. Raises if the function couples its components."""
        is_open = self._on_jump != "ignore" and not (self._jump or self._wrong_slope)
        if (is_standard := traits.is_standard(model)) and not is_open:
            return False
        if last := self._last.get(side):
            is_near = all(abs(new - old) <= _MOVED * abs(old) for new, old in zip(state, last[0], strict=True))
            # Only a user's own function can change with t.
            with suppress(NumericalError):
                if is_near and (is_standard or probe.agrees_with(last[1])):
                    return False
        self._last[side] = state, probe
        if not is_standard:
            probe.require_componentwise(model)
            if not last:
                probe.lengthened().require_componentwise(model)
        return is_open

    def _judge(self, share: Callable[[], float], probe: Probe, model: Prior | Channel, t: int) -> None:
        # Where these integrals fail, so do those of the step itself, and the loop tells of that.
        with suppress(NumericalError):
            if not share() > _NEGLIGIBLE:
                return
            which = f"at iteration {t} {probe.title(model)}"
            if not traits.is_standard(model) and probe.has_wrong_slope():
                self._wrong_slope = f"{which} reports a slope that is not its own, so its Onsager term is wrong"
                self._wrong_from = t + 1
            else:
                self._jump = f"{which} jumps, which the Onsager term misses, so state evolution does not apply"
        if self._jump and self._on_jump == "raise":
            raise NoPredictionError(self._jump)


def require_componentwise(inputs: InputSide, method: Method = "sum-product") -> None:
    """For results that follow no one run. The noise is taken to be as large as X."""
    if not traits.is_standard(inputs.postulate):
        size = inputs.variance or 1.0
        Probe.of_input(inputs, 0, ScalarChannel(size, size, 1.0), method).require_componentwise(inputs.given[1])
