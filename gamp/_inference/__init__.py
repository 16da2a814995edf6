"""Standard errors, p-values and leave-one-out predictions for a convex max-sum fit, from the data alone."""
