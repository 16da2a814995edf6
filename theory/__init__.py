"""What GAMP does as n → ∞. Nothing here simulates."""

from theory import reference
from theory._appendices.legendre import Legendre, legendre
from theory._appendices.vector import VectorEvolution, embedding, vector_evolution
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
