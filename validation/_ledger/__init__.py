"""The machinery that runs claims and reports on them. The claims themselves are in `validation._claims`."""
