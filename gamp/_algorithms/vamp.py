"""VAMP's step, with what the loop needs around it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from gamp._algorithms.change import StepChange
from gamp._algorithms.linear_stage.stage import Message, Stage
from gamp._algorithms.protocol import Algorithm, Coordinates, near
from gamp._algorithms.vamp_step import Messages, Traits, messages_after, step
from gamp._iteration import Cause, Iteration, StepError
from gamp._models.model import UndefinedError
from gamp._models.pair import Models
from gamp._operators.matrix import Matrix
from gamp._operators.operator import Operator
from gamp._transforms.system import System
from gamp._types import Array, PerComponent


class Vamp(Algorithm[Messages]):
    """The system's start may be the end of an `earlier` run of VAMP."""

    # Its first step can be far smaller than the solution, if A is ill-conditioned.
    max_growth = 1e30
    p_hat_leads = True

    def __init__(
        self, stage_for: Callable[[Operator], Stage], earlier: Iteration | None, system: System, models: Models
    ) -> None:
        super().__init__(system, models)
        self._is_blind = models.method == "sum-product" and models.is_symmetric(system.A, system.start)
        self._stage, self._is_max_sum = stage_for(system.A), models.method == "max-sum"
        self.can_accelerate = not (self._is_max_sum and self._stage.is_per_component)
        # Max-sum's variances are step sizes. But where no optimum exists, only they show that x is still on its way.
        self._needs_variances = not (self._is_max_sum and models.channel.linear_gaussian)
        prior_var = np.inf
        with suppress(UndefinedError):
            prior_var = np.inf if self._is_max_sum else float(np.max(models.prior.moments()[1]))
        self._traits = Traits(prior_var, models.channel.sharp)
        with np.errstate(all="ignore"):
            self._start = self._first(earlier)

    def init(self) -> Messages:
        return self._start

    def _first(self, earlier: Iteration | None) -> Messages:
        (_, x_hat, tau_x, s_hat, _), stage = self.system.start, self._stage
        is_same = earlier and np.array_equal(earlier.x_hat, x_hat) and np.array_equal(earlier.s_hat, s_hat)
        var = stage.pooled(tau_x)
        if (
            earlier
            and is_same
            and (np.ndim(earlier.tau_p), np.ndim(earlier.tau_r)) == (stage.is_per_component, np.ndim(var))
        ):
            return messages_after(earlier, stage, self._traits)
        slope = -self.system.A.rmatvec(s_hat) if s_hat.any() else 0 * x_hat
        return Messages(0, Message(x_hat, slope, var), Message(0 * s_hat, s_hat, np.inf), tau_x, x_hat)

    def step(self, state: Messages, models: Models, damping: float) -> tuple[Messages, Iteration]:
        if self._is_blind:
            raise StepError(Cause.NO_INFORMATION)
        g_out, g_in = partial(self.system.g_out, models), partial(self.system.g_in, models)
        following, record = step(state, self._stage, g_out, g_in, self._traits, damping)
        if self.can_accelerate:
            return following, record
        shift = self._towards_the_fit(models, record, following.fit)
        x = following.x._replace(value=following.x.value + (1 - damping) * shift)
        return following._replace(x=x), record._replace(r_hat=record.r_hat + shift, x_hat=record.x_hat + shift)

    def _towards_the_fit(self, models: Models, record: Iteration, fit: Array) -> Array:
        """Along a straight piece of the penalty, x̂ may as well be the linear stage's own x. Between nearly parallel
        columns only that one keeps the digits of A x.
        """
        slope = (record.x_hat - record.r_hat) / record.tau_r
        tau = np.minimum(record.tau_r, np.where(fit * slope != 0, np.abs(fit / slope), np.inf))
        x_hat = self.system.g_in(models, record.t, fit - tau * slope, tau)[0]
        is_on_it = np.abs(x_hat - fit) <= 1e-9 * np.abs(fit) + 1e-6 * np.abs(record.x_hat - fit)
        return np.where((record.tau_x == record.tau_r) & is_on_it, x_hat - record.x_hat, 0)

    def change(self, state: Messages, record: Iteration) -> StepChange:
        """With the change in the prior's slope, which is all that moves where x̂ is pinned.

        The variances count among the means, so that no test overlooks them where they are needed.
        """
        found = StepChange.of(state, record)
        slope = (record.x_hat - record.r_hat) / record.tau_r
        means = found.means + float(np.sum(record.tau_r * np.abs(slope - state.x.slope) ** 2))
        A, terms = self.system.A, np.sum(np.abs(record.z_hat) ** 2)
        terms += A.margins[1].squares @ np.abs(record.x_hat) ** 2 if isinstance(A, Matrix) else 0
        means += found.deviations if self._needs_variances else 0.0
        return found._replace(means=means, deviations=0.0, terms=float(terms * np.mean(np.abs(record.tau_s))))

    def coordinates(self, state: Messages, record: Iteration) -> Coordinates[Messages]:
        def pack(state: Messages) -> Array:
            return np.hstack([*state.x, *state.z, state.tau_x])

        def unpack(vector: Array, like: Messages) -> Messages:
            parts = np.split(vector, np.cumsum([np.size(part) for part in (*like.x, *like.z)]))
            x, z = (
                Message(value, slope, near(var.reshape(np.shape(old.var)), old.var)[()])
                for (value, slope, var), old in ((parts[:3], like.x), (parts[3:6], like.z))
            )
            return like._replace(x=x, z=z, tau_x=near(parts[6], like.tau_x))

        def units(message: Message, tau: PerComponent) -> list[Array]:
            sd, share = np.broadcast_to(np.sqrt(tau), message.value.shape), tau / (message.var + tau) ** 2
            return [1 / sd, sd, share * np.sqrt(sd.size / np.size(share))]

        scales = *units(state.x, record.tau_r), *units(state.z, record.tau_p), 0 * state.tau_x
        return Coordinates(np.hstack(scales), pack, unpack)

    def inflated(self, state: Messages, factor: float) -> Messages:
        x, z = (Message(value, slope / factor, var * factor) for value, slope, var in (state.x, state.z))
        return state._replace(x=x, z=z, tau_x=state.tau_x * factor)

    def negative_precisions(self, state: Messages) -> int:
        return state.negatives
