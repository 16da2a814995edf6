"""A verdict on a user's own AMP. `audit.py` has the steps in order."""
