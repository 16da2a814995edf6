"""GAMP as people write it: the right ways, and with a place for each mistake that the audit can name.

With no departure, the variances "vector" and "scalar" are Algorithms 1 and 2 of `gamp.reference`, to rounding.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np

from gamp import Iteration
from gamp.channels import Channel
from gamp.internal import Array, mean_square
from gamp.priors import Prior
from validation._audit.setting import Case, Setting, Start

# What a model raises for a variance or an argument that a run has spoilt.
BREAKDOWN = (ValueError, ArithmeticError)
# Of the size of a Gaussian number of variance 1. The real one has the digits that codes give it.
_SQUARED_MEDIANS = {"real": 0.6745**2, "complex": np.log(2)}


class State(NamedTuple):
    """Before iteration t. `last` and `before` are the two previous records, with damping applied."""

    t: int
    last: Iteration
    before: Iteration
    x_bar: Array
    prior: Prior
    channel: Channel


@dataclass(frozen=True)
class Variant:
    """`variances` are Algorithm 1's, Algorithm 2's, or those with ‖A‖² taken as its mean, n times the matrix scale.

    From the iteration `residual` on, g_in is given the noise that the residual shows, in place of τ^r. That comes
    from its mean square, or `by_median` from the median of its size.
    `departures` has for each name in `step` a value for each iteration; the last one repeats.
    """

    setting: Setting
    variances: Literal["vector", "scalar", "nominal"]
    residual: int | None
    start: Start
    by_median: bool = False
    departures: Mapping[str, Sequence[float]] = field(default_factory=dict)
    # Under a profile, whether each block of rows is also weighted by the power of its own residual.
    weighs_by_residual: bool = False

    def departing(self, departures: Mapping[str, Sequence[float]]) -> "Variant":
        return dataclasses.replace(self, departures={**self.departures, **departures})

    def begin(self, case: Case) -> State:
        (m, n), dtype = case.matrix.entries.shape, case.matrix.entries.dtype
        x_hat, tau_x, zero = np.full(n, self.start[0], dtype), np.full(n, float(self.start[1])), np.zeros(m, dtype)
        first = Iteration(-1, zero, zero, 0.0, zero, zero.real, x_hat, 1.0, x_hat, tau_x)
        return State(0, first, first, x_hat, *self.setting.models)

    def run(self, case: Case, state: State | None = None) -> Iterator[tuple[State, Iteration]]:
        """Each step's state and record, until a step breaks down."""
        state = state or self.begin(case)
        while True:
            values = {name: values[min(state.t, len(values) - 1)] for name, values in self.departures.items()}
            try:
                state, record = self.step(case, state, values)
            except BREAKDOWN:
                return
            yield state, record

    def estimates(self, case: Case, count: int, state: State | None = None) -> list[Array]:
        """So many, or fewer if it breaks down."""
        return [record.x_hat for _, record in islice(self.run(case, state), count)]

    @np.errstate(all="ignore")
    def step(self, case: Case, state: State, departures: Mapping[str, float]) -> tuple[State, Iteration]:
        """Equations (5) to (8). Most departures are a factor on the quantity that they name."""
        t, last, setting = state.t, state.last, self.setting
        A, damping = case.matrix.entries, _Damping(departures, t)
        prior, channel = _changed(state.prior, "prior", departures), _changed(state.channel, "channel", departures)

        def factor(name: str) -> float:
            return departures.get(name, 1.0)

        gain = factor("matrix")
        scale = factor("matrix scale") * (1 if self.variances == "nominal" else gain**2)
        tau_p = damping.of("tau_p", factor("tau_p") * scale * self._spread(case, last.tau_x, 0), last.tau_p)
        z_hat = gain * (A @ last.x_hat)
        onsager = _onsager(tau_p, state, departures)
        if t and "new tau_p" in departures:
            onsager = factor("new tau_p") * tau_p * channel.g_out(t, last.p_hat, case.y, tau_p, setting.method)[0]
        p_hat = damping.of("p_hat", z_hat - onsager, last.p_hat)

        s_hat, tau_s = setting.memory.g_out(channel, t, p_hat, case.y, factor("tau_p in g_out") * tau_p)
        if self.weighs_by_residual:
            weights = tau_s / self._powers(s_hat)
            s_hat, tau_s = weights * s_hat, weights * tau_s
        s_hat = damping.of("s_hat", factor("g_out") * s_hat, last.s_hat)
        tau_s = damping.of("tau_s", factor("g_out") * factor("tau_s") * tau_s, last.tau_s)

        tau_r = 1 / (scale * self._spread(case, tau_s, 1))
        if "residual" in damping.names:
            s_hat = damping.of("residual", s_hat, last.s_hat * np.mean(last.tau_r / tau_r))
        x_bar = damping.of("x_bar", last.x_hat, state.x_bar) if "x_bar" in damping.names else last.x_hat
        correlation = s_hat @ A if "no conjugate" in departures else (s_hat.conj() @ A).conj()
        r_hat = damping.of("r_hat", x_bar + factor("step") * gain * tau_r * correlation, last.r_hat)
        tau_r = damping.of("tau_r", tau_r, last.tau_r)

        level = tau_r
        if (self.residual is not None and t >= self.residual) or "residual level" in departures:
            level = tau_r**2 * scale * self._spread(case, self._powers(s_hat), 1)
        level = factor("level") * factor("residual level") * level
        if "noise in level" in departures:
            level = level + (factor("noise in level") - 1) * vars(channel)["var"] / setting.matrix_scale
        x_hat, variance = setting.memory.g_in(prior, t, r_hat, factor("tau_r in g_in") * level)
        x_hat = factor("x_hat") * x_hat
        # The Onsager term needs τ^r times the slope, at whatever level g_in worked.
        tau_x = damping.of("tau_x", variance * (tau_r / level), last.tau_x)
        if not np.isfinite(x_hat).all():
            raise ArithmeticError("x_hat is not finite")

        kept = damping.of("x_hat", x_hat, last.x_hat)
        record = Iteration(t, z_hat, p_hat, tau_p, s_hat, tau_s, r_hat, tau_r, kept, tau_x)
        prior = state.prior.learned(r_hat, level + 0 * tau_x) if setting.learns("prior") else state.prior
        channel = state.channel.learned(s_hat, tau_s) if setting.learns("channel") else state.channel
        shown = record._replace(x_hat=x_hat if "unshown" in damping.names else kept)
        following = State(t + 1, record, last if t else record, x_bar, prior, channel)
        return following, shown._replace(tau_r=level, tau_x=tau_x * (level / tau_r))

    def _powers(self, s_hat: Array) -> Array:
        """For each row, that of its block."""
        count = self.setting.ensemble.block_counts[0]
        return np.repeat([self._power(block) for block in np.split(s_hat, count)], s_hat.size // count)

    def _power(self, values: Array) -> float:
        if not self.by_median:
            return mean_square(values)
        return float(np.median(np.abs(values)) ** 2 / _SQUARED_MEDIANS[self.setting.field])

    def _spread(self, case: Case, variances: Array, axis: int) -> Any:
        """|A|² times the variances if `axis` is 0, or its transpose times them if it is 1."""
        matrix = case.matrix
        if self.variances == "vector":
            return variances @ matrix.squares if axis else matrix.squares @ variances
        shape = matrix.entries.shape
        norm = matrix.squared_norm if self.variances == "scalar" else shape[1] * self.setting.matrix_scale
        if profile := self.setting.ensemble.variance_profile:
            return profile.spread(norm / matrix.entries.size * variances, shape[axis], backward=bool(axis))
        return norm / shape[axis] * variances.mean()


class _Damping:
    """A departure "damping a b" is the share of its previous value that each of the quantities a and b keeps.

    In the first iteration only x̂ and τ^x have such a value, and those that are named with "=0" start from 0.
    """

    def __init__(self, departures: Mapping[str, float], t: int) -> None:
        key = next((name for name in departures if name.startswith("damping ")), "")
        words = [word for word in key.split()[1:] if t or word.endswith(("=0", "x_hat", "tau_x", "unshown"))]
        self.names, self._share = [word.removesuffix("=0") for word in words], departures.get(key, 0.0)

    def of(self, name: str, new: Any, old: Any) -> Any:
        return new + self._share * (old - new) if name in self.names else new


def _onsager(tau_p: Any, state: State, departures: Mapping[str, float]) -> Array:
    """τ^p ŝ(t − 1). In AMP's form that is b z, for the residual z = τ^r ŝ and the coefficient b = τ^p/τ^r."""
    last, before = state.last, state.before
    if stale := next((name for name in departures if name.startswith("old ")), ""):
        growth = np.mean(last.tau_r / before.tau_r)
        coefficient, s_hat = {
            "old tau_p": (last.tau_p, last.s_hat),
            "old coefficient": (last.tau_p * growth, last.s_hat),
            "old s_hat": (tau_p, before.s_hat),
            "old residual": (tau_p / growth, before.s_hat),
        }[stale]
        return np.asarray(departures[stale] * coefficient * s_hat)
    return np.asarray(departures.get("onsager", 1.0) * tau_p * last.s_hat)


def _changed(model: Any, kind: str, departures: Mapping[str, float]) -> Any:
    """A departure such as "prior.rho" is a factor on that parameter."""
    factors = {name.partition(".")[2]: value for name, value in departures.items() if name.startswith(f"{kind}.")}
    changes = {name: value * getattr(model, name) for name, value in factors.items()}
    return dataclasses.replace(model, **changes) if changes else model
