"""Special cases, each from its own scalar equations. None runs Algorithm 3."""
