"""Negative controls: deliberately wrong code, and the claims that must catch it."""

from validation._claims.controls import beyond, edge_cases, groups, hard_cases, inference, paper, statistical, structure
from validation._claims.controls.faults import Control

__all__ = ["CONTROLS", "Control"]

_MODULES = paper, beyond, edge_cases, hard_cases, inference, groups, structure, statistical
CONTROLS = tuple(control for module in _MODULES for control in module.CONTROLS)
