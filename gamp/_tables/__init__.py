"""A log-factor as piecewise polynomials, from which any number of posteriors follow without calling it again."""
