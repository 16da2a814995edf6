"""What claims are made of, and what they leave. The claims themselves are in `validation._claims`."""
