"""Generalized Approximate Message Passing (S. Rangan, arXiv:1010.5141): priors, channels and the iteration."""

from gamp import channels, priors, reference, related
from gamp._iteration import Iteration
from gamp._models.model import UndefinedError
from gamp._numerics.tilted import NumericalError, Tilted
from gamp._solve.entry import ConvergenceWarning, solve, solve_each
from gamp._solve.result import Result

__version__ = "0.2.0"

__all__ = [
    "ConvergenceWarning",
    "Iteration",
    "NumericalError",
    "Result",
    "Tilted",
    "UndefinedError",
    "channels",
    "priors",
    "reference",
    "related",
    "solve",
    "solve_each",
]
