"""Algorithm 3: state evolution, by deterministic quadrature."""
