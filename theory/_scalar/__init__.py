"""The scalar equivalent model of Figure 2."""
