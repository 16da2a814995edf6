"""The linear stage of VAMP: the posterior of x and z = A x under two Gaussian messages, for each form of A."""
