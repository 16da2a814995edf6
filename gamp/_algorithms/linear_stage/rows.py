"""A stage with scalar variances, for measurements whose noise differs in a known way."""

import numpy as np

from gamp._algorithms.linear_stage.stage import Belief, Message, Stage
from gamp._types import Array, PerComponent


class Whitened(Stage):
    """`inner` is the stage of diag(`factors`) A, in whose z the noise is even."""

    def __init__(self, inner: Stage, factors: Array) -> None:
        self._inner, self._factors = inner, factors

    def pooled(self, values: Array) -> PerComponent:
        return self._inner.pooled(values)

    def curvature(self, tau_s: Array) -> PerComponent:
        return np.asarray(np.mean(tau_s / self._factors**2) * self._factors**2)

    def first(self, x: Message, s_hat: Array) -> Belief:
        return self._out(self._inner.first(x, s_hat / self._factors))

    def on_z(self, x: Message, z: Message) -> Belief:
        return self._out(self._inner.on_z(x, self._in(z)))

    def on_x(self, x: Message, z: Message) -> Belief:
        return self._inner.on_x(x, self._in(z))

    def redundancy(self, x: Message) -> PerComponent:
        return np.asarray(self._inner.redundancy(x) / self._factors**2)

    def widest(self, x: Message, z: Message) -> PerComponent:
        return self._inner.widest(x, self._in(z))

    def _in(self, z: Message) -> Message:
        return Message(self._factors * z.value, z.slope / self._factors, float(np.mean(self._factors**2 * z.var)))

    def _out(self, z: Belief) -> Belief:
        return Belief(z.value / self._factors, self._factors * z.slope, z.tau / self._factors**2)
