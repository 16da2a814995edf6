"""The linear steps of GAMP. Algorithms 1 and 2 differ only in how an operator carries variances."""
