"""The iteration and its driver."""
