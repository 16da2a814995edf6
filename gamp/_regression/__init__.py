"""Regression and classification on top of `solve`: what the scikit-learn estimators and the command share."""
