"""Figures, in the one style that reports, sweeps and the book share."""
