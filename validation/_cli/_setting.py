"""The options that say what an audited solver is meant to do. `audit` and `cases` share them."""

import argparse
from typing import Any

from validation._cli import _help, _profile

_DEFAULTS: dict[str, Any] = {"method": "sum-product", "seed": 0, "matrix_scale": 1, "learn": False, "damped": False}
_REQUIRED = ("prior", "channel", "beta")
NAMES = (*_REQUIRED, "postulated_prior", "postulated_channel", "start", "field", "profile", *_DEFAULTS)


def add_setting(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the problem, for which --prior, --channel and --beta are needed").add_argument
    add("--prior", metavar="MODEL", help=_help.PRIOR)
    add("--channel", metavar="MODEL", help=_help.CHANNEL)
    add("--beta", type=float, metavar="B", help=_help.BETA)
    add("--matrix-scale", type=float, metavar="C", help=_help.MATRIX_SCALE)
    add("--profile", metavar="PROFILE", help=_profile.HELP)
    add("--field", choices=["real", "complex"], help=_help.FIELD)
    add("--seed", type=int, metavar="N", help=_help.SEED)
    add = parser.add_argument_group("what your solver is meant to do").add_argument
    add("--method", help=_help.METHOD)
    add("--postulated-prior", metavar="MODEL", help="Your solver assumes this prior. The default is the true one.")
    add("--postulated-channel", metavar="MODEL", help="Your solver assumes this channel. The default is the true one.")
    add(
        "--start",
        type=float,
        nargs=2,
        metavar=("X", "TAU"),
        help="Your solver starts each unknown at the estimate X, with the variance TAU. By default the usual starts are"
        " recognised.",
    )
    add(
        "--learn",
        choices=["prior", "channel", "both"],
        help="Your solver learns the parameters of these models by expectation maximisation (EM). By default it learns"
        " nothing.",
    )
    add(
        "--damped",
        action="store_true",
        default=None,
        help="Your solver damps its updates, so only its final estimate is judged. By default its path is judged too.",
    )


def given_setting(arguments: argparse.Namespace) -> dict[str, Any]:
    """As keyword arguments, with specs for the models."""
    if missing := [f"--{name}" for name in _REQUIRED if getattr(arguments, name) is None]:
        raise ValueError(f"give {' and '.join(missing)}")
    given = {name: _DEFAULTS.get(name) if (value := getattr(arguments, name)) is None else value for name in NAMES}
    given["profile"] = given["profile"] and _profile.weights_of(given["profile"])
    return given | {"learn": given["learn"] == "both" or given["learn"]}
