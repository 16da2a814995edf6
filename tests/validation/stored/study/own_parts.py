"""Part of a stored sample. The sweep knows this text by its digest."""

from gamp import priors

prior = priors.BernoulliGaussian(0.3)


def largest(x, x_hat):
    return abs(x - x_hat).max()
