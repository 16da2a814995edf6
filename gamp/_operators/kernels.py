"""A product with M and one with |M|², from a single read of M. Sums are in double precision.

Taking four rows at a time shares the traffic to the vectors between them.
"""

from gamp._numerics.compile import summing_kernel
from gamp._numerics.elementwise import square
from gamp._types import Array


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
            s0, s1 = s0 + square(a0) * v[j], s1 + square(a1) * v[j]
            s2, s3 = s2 + square(a2) * v[j], s3 + square(a3) * v[j]
        first[i], first[i + 1], first[i + 2], first[i + 3] = f0, f1, f2, f3
        second[i], second[i + 1], second[i + 2], second[i + 3] = s0, s1, s2, s3
    for i in range(rows - rows % 4, rows):
        for j in range(columns):
            first[i] += M[i, j] * u[j]
            second[i] += square(1.0 * M[i, j]) * v[j]


@summing_kernel
def add_rows(M: Array, u: Array, v: Array, first: Array, second: Array) -> None:
    """first += u M and second += v |M|². It begins at the last rows, which `dot_rows` has left in cache."""
    rows, columns = M.shape
    for i in range(rows - rows % 4, rows):
        for j in range(columns):
            first[j] += M[i, j] * u[i]
            second[j] += square(1.0 * M[i, j]) * v[i]
    for i in range(rows - rows % 4 - 4, -1, -4):
        u0, u1, u2, u3, v0, v1, v2, v3 = u[i], u[i + 1], u[i + 2], u[i + 3], v[i], v[i + 1], v[i + 2], v[i + 3]
        r0, r1, r2, r3 = M[i], M[i + 1], M[i + 2], M[i + 3]
        for j in range(columns):
            a0, a1, a2, a3 = 1.0 * r0[j], 1.0 * r1[j], 1.0 * r2[j], 1.0 * r3[j]
            first[j] += a0 * u0 + a1 * u1 + a2 * u2 + a3 * u3
            second[j] += square(a0) * v0 + square(a1) * v1 + square(a2) * v2 + square(a3) * v3
