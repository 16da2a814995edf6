"""A spec whose trials are slow for as long as a file exists. Its metric imports a helper beside it."""

import json

BRAKES = """
import os, time

def wait():
    if os.path.exists(os.environ.get("BRAKE", "")):
        time.sleep(0.01)
"""
METRIC = """
from brakes import wait

def largest(x, x_hat):
    wait()
    return abs(x - x_hat).max()
"""
SPEC = """
seed = 1
iterations = 3
n = 50
snr_db = 20
prior = "bernoulli-gaussian rho=0.2"
channel = "awgn"
metrics = ["measures:largest"]
grid.beta = [1, 2]
"""


def slow_spec(folder, trials, cluster=None):
    """The spec's file, and the one to name in $BRAKE."""
    table = "".join(f"cluster.{key} = {json.dumps(value)}\n" for key, value in (cluster or {}).items())
    files = {"brakes.py": BRAKES, "measures.py": METRIC, "spec.toml": f"trials = {trials}{SPEC}{table}", "brake": ""}
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder / "spec.toml", folder / "brake"
