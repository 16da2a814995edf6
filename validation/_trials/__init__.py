"""The one trial runner: validation, sweeps and the book all get their Monte Carlo from here."""
