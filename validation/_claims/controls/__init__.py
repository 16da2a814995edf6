"""Negative controls: deliberately wrong code, and the claims that must catch it."""

from validation._claims.controls import beyond, edge_cases, hard_cases, paper, statistical
from validation._claims.controls.faults import Control

__all__ = ["CONTROLS", "Control"]

CONTROLS = (*paper.CONTROLS, *beyond.CONTROLS, *edge_cases.CONTROLS, *hard_cases.CONTROLS, *statistical.CONTROLS)
