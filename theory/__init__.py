"""Predictions of what GAMP does on large problems, computed without any simulation.

The problem is to estimate n unknowns x from m measurements y, each of which depends on one component of z = A x. The
results describe the limit n → ∞ at a fixed ratio β = n/m, for a random matrix A. Capital letters such as X and X̂ stand
for one component, picked at random, of the vectors x and x̂. MSE is the mean squared error E (X − X̂)².

Start with `state_evolution`, which predicts GAMP's error at each iteration. `vamp_evolution` does the same for VAMP,
and `marchenko_pastur` gives it the singular values of a Gaussian matrix.

To learn what any estimator could achieve, use `mmse`, `fixed_points` and `free_energy`. `threshold` and
`critical_point` locate phase transitions. `scalar_channel` treats one unknown in Gaussian noise.

For the LASSO and ℓ1 minimisation, use `lasso`, `best_lasso`, `l1_threshold` and `donoho_tanner`.

The other functions are the special cases and appendices of the paper (S. Rangan, arXiv:1010.5141), to which equation
numbers such as (53) refer. `theory.reference` is a short version of state evolution, written to be read.
"""

from theory import reference
from theory._appendices.legendre import Legendre, legendre
from theory._appendices.vector import VectorEvolution, embedding, vector_evolution
from theory._evolution.blocks import band
from theory._evolution.entry import state_evolution
from theory._evolution.result import StateEvolution
from theory._replica.queries import fixed_points, free_energy, mmse
from theory._replica.transitions import CriticalPoint, critical_point, threshold
from theory._scalar.model import ScalarModel
from theory._scope import JumpWarning, NoPredictionError
from theory._special.additive import amp_evolution, guo_verdu, replica_map, tse_hanly
from theory._special.fisher import fisher_evolution
from theory._special.lasso import Lasso, best_lasso, donoho_tanner, l1_threshold, lasso
from theory._special.scalar_channel import ScalarEstimation, scalar_channel
from theory._vamp.evolution import vamp_evolution
from theory._vamp.laws import marchenko_pastur

__all__ = [
    "CriticalPoint",
    "JumpWarning",
    "Lasso",
    "Legendre",
    "NoPredictionError",
    "ScalarEstimation",
    "ScalarModel",
    "StateEvolution",
    "VectorEvolution",
    "amp_evolution",
    "band",
    "best_lasso",
    "critical_point",
    "donoho_tanner",
    "embedding",
    "fisher_evolution",
    "fixed_points",
    "free_energy",
    "guo_verdu",
    "l1_threshold",
    "lasso",
    "legendre",
    "marchenko_pastur",
    "mmse",
    "reference",
    "replica_map",
    "scalar_channel",
    "state_evolution",
    "threshold",
    "tse_hanly",
    "vamp_evolution",
    "vector_evolution",
]
