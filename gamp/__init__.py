"""Generalized Approximate Message Passing (S. Rangan, arXiv:1010.5141): priors, channels and the iteration.

GAMP estimates a vector x of n unknowns from m measurements y. A known matrix A mixes the unknowns into z = A x, and
each y_i is a noisy or nonlinear function of z_i.

Describe x by a model from `gamp.priors`, and y given z by a model from `gamp.channels`. Then call `solve`, which
returns a `Result`. After a max-sum fit such as the LASSO, `infer` gives p-values and confidence intervals.
`gamp.reference` has the paper's algorithms in plain NumPy, `gamp.related` has GAMP's relatives, and `gamp.sklearn` has
estimators for scikit-learn. The package `theory` predicts GAMP's error.

Numbers in brackets, such as (8), are equations of the paper.
"""

from gamp import channels, priors, reference, related
from gamp._groups.group import Group
from gamp._inference.entry import infer, leave_one_out
from gamp._inference.result import Inference, LeaveOneOut
from gamp._iteration import Iteration
from gamp._models.model import UndefinedError
from gamp._numerics.tilted import NumericalError, Tilted
from gamp._solve.entry import ConvergenceWarning, solve, solve_each
from gamp._solve.result import Result

__version__ = "0.2.0"

__all__ = [
    "ConvergenceWarning",
    "Group",
    "Inference",
    "Iteration",
    "LeaveOneOut",
    "NumericalError",
    "Result",
    "Tilted",
    "UndefinedError",
    "channels",
    "infer",
    "leave_one_out",
    "priors",
    "reference",
    "related",
    "solve",
    "solve_each",
]
