"""A product with M and one with |M|², from a single read of M. Sums are in double precision.

Taking four rows at a time shares the traffic to the vectors between them.
"""

from typing import TypeAlias

from gamp._numerics.compile import exact_kernel, summing_kernel
from gamp._types import Array

# The gain of a linear channel and its square, and the damping of ŝ and of τ^s.
Rule: TypeAlias = tuple[float, float, float, float]


@summing_kernel
def dot_rows(M: Array, u: Array, v: Array, first: Array, second: Array) -> None:
    """first += M u and second += |M|² v."""
    rows, columns = M.shape
    for i in range(0, rows - 3, 4):
        f0, f1, f2, f3 = first[i], first[i + 1], first[i + 2], first[i + 3]
        s0, s1, s2, s3 = second[i], second[i + 1], second[i + 2], second[i + 3]
        r0, r1, r2, r3 = M[i], M[i + 1], M[i + 2], M[i + 3]
        for j in range(columns):
            a0, a1, a2, a3 = 1.0 * r0[j], 1.0 * r1[j], 1.0 * r2[j], 1.0 * r3[j]
            f0, f1, f2, f3 = f0 + a0 * u[j], f1 + a1 * u[j], f2 + a2 * u[j], f3 + a3 * u[j]
            s0, s1 = s0 + _square(a0) * v[j], s1 + _square(a1) * v[j]
            s2, s3 = s2 + _square(a2) * v[j], s3 + _square(a3) * v[j]
        first[i], first[i + 1], first[i + 2], first[i + 3] = f0, f1, f2, f3
        second[i], second[i + 1], second[i + 2], second[i + 3] = s0, s1, s2, s3
    for i in range(rows - rows % 4, rows):
        for j in range(columns):
            first[i] += M[i, j] * u[j]
            second[i] += _square(1.0 * M[i, j]) * v[j]


@summing_kernel
def add_rows(M: Array, u: Array, v: Array, first: Array, second: Array) -> None:
    """first += u M and second += v |M|²."""
    rows, columns = M.shape
    for i in range(0, rows - 3, 4):
        u0, u1, u2, u3, v0, v1, v2, v3 = u[i], u[i + 1], u[i + 2], u[i + 3], v[i], v[i + 1], v[i + 2], v[i + 3]
        r0, r1, r2, r3 = M[i], M[i + 1], M[i + 2], M[i + 3]
        for j in range(columns):
            a0, a1, a2, a3 = 1.0 * r0[j], 1.0 * r1[j], 1.0 * r2[j], 1.0 * r3[j]
            first[j] += a0 * u0 + a1 * u1 + a2 * u2 + a3 * u3
            second[j] += _square(a0) * v0 + _square(a1) * v1 + _square(a2) * v2 + _square(a3) * v3
    for i in range(rows - rows % 4, rows):
        for j in range(columns):
            first[j] += M[i, j] * u[i]
            second[j] += _square(1.0 * M[i, j]) * v[i]


@summing_kernel
def through_rows(M: Array, u: Array, v: Array, given: Array, rule: Rule, found: Array, sums: Array) -> None:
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
    z: float, tau_p: float, y: float, var: float, old_s: float, old_tau_s: float, rule: Rule
) -> tuple[float, float]:
    """ŝ and τ^s, bit for bit as the step gets them from AWGN."""
    gain, gain_squared, s_damping, tau_damping = rule
    precision = gain / (var + gain_squared * tau_p)
    s, tau_s = precision * (y - gain * (z - tau_p * old_s)), gain * precision
    return s + s_damping * (old_s - s) if s_damping else s, tau_s + tau_damping * (old_tau_s - tau_s)


@summing_kernel
def _square(a: complex) -> float:
    return (a * a.conjugate()).real
