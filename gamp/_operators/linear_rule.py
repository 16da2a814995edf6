"""One pass over a real A under Gaussian noise, all in compiled code. It is a tenth faster than calling g_out."""

from typing import NamedTuple, TypeAlias

import numpy as np

from gamp._numerics.compile import exact_kernel, summing_kernel
from gamp._types import Array, PerComponent

# The gain and its square, and the damping of ŝ and of τ^s.
_Numbers: TypeAlias = tuple[float, float, float, float]


class LinearRule(NamedTuple):
    """g_out for y = offset + gain z + N(0, var), and then the damping of its results towards the old ŝ and τ^s."""

    y_less_offset: Array
    gain: float
    var: PerComponent
    s_hat: Array
    tau_s: Array
    s_damping: float
    tau_damping: float

    def packed(self) -> tuple[Array, _Numbers]:
        """As `through_rows` takes it."""
        given = np.empty((self.s_hat.size, 4))
        given[:, 0], given[:, 1], given[:, 2], given[:, 3] = self.y_less_offset, self.var, self.s_hat, self.tau_s
        return given, (self.gain, self.gain**2, float(self.s_damping), float(self.tau_damping))


@summing_kernel
def through_rows(M: Array, u: Array, v: Array, given: Array, rule: _Numbers, found: Array, sums: Array) -> None:
    """For a real M. The columns of `found` get M u, M² v, ŝ and τ^s; and `sums` gains ŝ M and τ^s M².

    Two rows stream in from memory while the two before them, now in cache, are added. So neither waits for the other.
    """
    last, first, second = len(M) - 1, sums[0], sums[1]
    u0 = u1 = v0 = v1 = 0.0
    for i in range(0, len(M) + 2, 2):
        r0, r1, q0, q1 = M[min(i, last)], M[min(i + 1, last)], M[max(i - 2, 0)], M[min(max(i - 1, 0), last)]
        f0 = f1 = s0 = s1 = 0.0
        for j in range(M.shape[1]):
            a0, a1, b0, b1 = 1.0 * r0[j], 1.0 * r1[j], 1.0 * q0[j], 1.0 * q1[j]
            f0, f1, s0, s1 = f0 + a0 * u[j], f1 + a1 * u[j], s0 + a0 * a0 * v[j], s1 + a1 * a1 * v[j]
            first[j] += b0 * u0 + b1 * u1
            second[j] += b0 * b0 * v0 + b1 * b1 * v1
        u0 = u1 = v0 = v1 = 0.0
        if i <= last:
            u0, v0 = _linear_output(f0, s0, given[i, 0], given[i, 1], given[i, 2], given[i, 3], rule)
            found[i, 0], found[i, 1], found[i, 2], found[i, 3] = f0, s0, u0, v0
        k = i + 1
        if k <= last:
            u1, v1 = _linear_output(f1, s1, given[k, 0], given[k, 1], given[k, 2], given[k, 3], rule)
            found[k, 0], found[k, 1], found[k, 2], found[k, 3] = f1, s1, u1, v1


@exact_kernel
def _linear_output(
    z: float, tau_p: float, y: float, var: float, old_s: float, old_tau_s: float, rule: _Numbers
) -> tuple[float, float]:
    """ŝ and τ^s, bit for bit as the step gets them from AWGN."""
    gain, gain_squared, s_damping, tau_damping = rule
    precision = gain / (var + gain_squared * tau_p)
    s, tau_s = precision * (y - gain * (z - tau_p * old_s)), gain * precision
    return s + s_damping * (old_s - s) if s_damping else s, tau_s + tau_damping * (old_tau_s - tau_s)
