"""What GAMP does as n → ∞. Nothing here simulates."""

from theory._evolution.driver import StateEvolution, state_evolution

__all__ = ["StateEvolution", "state_evolution"]
