"""Expectation-maximisation (EM) inside a run: its steps, their acceleration, and its restarts."""
