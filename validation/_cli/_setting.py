"""The options that say what an audited solver is meant to do. `audit` and `cases` share them."""

import argparse
from typing import Any

_DEFAULTS: dict[str, Any] = {"method": "sum-product", "seed": 0, "matrix_scale": 1, "learn": False, "damped": False}
_REQUIRED = ("prior", "channel", "beta")
NAMES = (*_REQUIRED, "postulated_prior", "postulated_channel", "start", "field", *_DEFAULTS)


def add_setting(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--prior", metavar="MODEL", help='the true one, as in "bernoulli-gaussian rho=0.1"')
    parser.add_argument("--channel", metavar="MODEL", help='the true one, as in "awgn var=0.01"')
    parser.add_argument("--beta", type=float, metavar="B", help="n/m")
    parser.add_argument("--method", help="sum-product, which is the default, or max-sum")
    parser.add_argument("--postulated-prior", metavar="MODEL", help="what the solver assumes; default: the true one")
    parser.add_argument("--postulated-channel", metavar="MODEL", help="default: the true one")
    parser.add_argument("--matrix-scale", type=float, metavar="C", help="entries have variance C/m; default: 1")
    parser.add_argument("--start", type=float, nargs=2, metavar=("X", "TAU"), help="the first estimate and variance")
    parser.add_argument("--learn", choices=["prior", "channel", "both"], help="what the solver learns by EM")
    parser.add_argument("--damped", action="store_true", default=None, help="it damps, so judge only its end")
    parser.add_argument("--field", choices=["real", "complex"], help="default: real, unless a model is complex")
    parser.add_argument("--seed", type=int, metavar="N", help="default: 0")


def given_setting(arguments: argparse.Namespace) -> dict[str, Any]:
    """As keyword arguments, with specs for the models."""
    if missing := [f"--{name}" for name in _REQUIRED if getattr(arguments, name) is None]:
        raise ValueError(f"give {' and '.join(missing)}")
    given = {name: _DEFAULTS.get(name) if (value := getattr(arguments, name)) is None else value for name in NAMES}
    return given | {"learn": given["learn"] == "both" or given["learn"]}
