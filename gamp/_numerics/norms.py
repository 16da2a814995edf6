"""The mean, the size and the extremes of a vector. For a short one, NumPy's own reductions cost far more."""

import cmath

import numpy as np

from gamp._types import DOUBLE, Array, PerComponent


def mean(values: PerComponent) -> float:
    """`np.mean` to the last bit, in a third of its time for a short vector."""
    return float(np.add.reduce(values, None)) / np.size(values)


def mean_square(values: Array) -> float:
    # Unlike `dot`, `vdot` does not warn of an overflow.
    return float(np.vdot(values, values).real) / values.size


def squared(values: Array) -> Array:
    """|values|², in one pass if they are real."""
    return np.square(np.abs(values) if values.dtype.kind == "c" else values)


def least(values: PerComponent) -> float:
    """NaN if any entry is NaN."""
    return values.item(values.argmin()) if isinstance(values, np.ndarray) else values


def largest(values: PerComponent) -> float:
    """NaN if any entry is NaN."""
    return values.item(values.argmax()) if isinstance(values, np.ndarray) else values


def is_positive(values: PerComponent) -> bool:
    """And finite."""
    return least(values) > 0 and largest(values) < np.inf


def is_finite(values: PerComponent) -> bool:
    """For a number or a vector, where NumPy's warnings are off."""
    if not isinstance(values, np.ndarray):
        return cmath.isfinite(values)
    # A sum of squares is finite only if every entry is. It can overflow, though.
    return cmath.isfinite(values.dot(values)) or bool(np.isfinite(values).all())


def are_real_vectors(a: object, b: object, c: object) -> bool:
    """Whether they are as the solver passes them to a real g_out, so that none needs converting or broadcasting."""
    if not (type(a) is np.ndarray and type(b) is np.ndarray and type(c) is np.ndarray):
        return False
    return a.dtype is b.dtype is c.dtype is DOUBLE and a.shape == b.shape == c.shape and a.ndim == 1 and a.size > 0
