"""The one loop, its state, and the stages that damp it and stop it."""
