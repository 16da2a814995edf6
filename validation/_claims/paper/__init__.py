"""What the paper states. A module follows one of its sections, algorithms or appendices."""
