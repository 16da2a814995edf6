"""The models and the state that a run begins with."""
