"""Scalar numerics shared by priors and channels: a factor exp f(x) against a Gaussian."""
