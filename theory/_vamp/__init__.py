"""Rotation-invariant matrices: a law of singular values, and VAMP's state evolution for it."""
