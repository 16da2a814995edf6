"""GAMP's relatives, each written from its own equations so that it can be compared with `gamp.solve`.

`belief_propagation` is the algorithm that GAMP simplifies. `amp` is GAMP's forerunner for Gaussian noise. `vector_amp`
is the general recursion from which the paper derives state evolution. These functions are for study: they take a real,
dense matrix, and have no damping and no stopping rule.
"""

from gamp.related._amp import amp
from gamp.related._belief_propagation import belief_propagation
from gamp.related._vector import VectorIterates, vector_amp

__all__ = ["VectorIterates", "amp", "belief_propagation", "vector_amp"]
