"""Type aliases and constants."""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Method: TypeAlias = Literal["sum-product", "max-sum"]
AlgorithmName: TypeAlias = Literal["auto", "gamp", "vamp"]
Field: TypeAlias = Literal["real", "complex"]
Variances: TypeAlias = Literal["vector", "scalar"]
# One number for all components, or one for each: the paper's side information q.
PerComponent: TypeAlias = float | Array

EPS = float(np.finfo(float).eps)
ALGORITHMS: tuple[AlgorithmName, ...] = ("auto", "gamp", "vamp")
FIELDS: tuple[Field, ...] = ("real", "complex")
METHODS: tuple[Method, ...] = ("sum-product", "max-sum")
DOUBLE = np.dtype(float)
