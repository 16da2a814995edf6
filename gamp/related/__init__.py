"""GAMP's relatives, each written from its own equations so that it can be compared with `gamp.solve`."""

from gamp.related._amp import amp
from gamp.related._belief_propagation import belief_propagation
from gamp.related._vector import VectorIterates, vector_amp

__all__ = ["VectorIterates", "amp", "belief_propagation", "vector_amp"]
