"""What priors and channels have in common: parameters, equality and names."""
