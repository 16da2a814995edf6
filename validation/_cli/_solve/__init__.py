"""The parts of `gamp solve`: how it reads labels, and what it prints."""
