"""The matched model as a landscape: its free energy, fixed points and phase transitions."""
