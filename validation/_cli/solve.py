"""Estimate x from a matrix and measurements in files."""

import argparse
import sys
from pathlib import Path
from typing import Any


def add_arguments(parser: argparse.ArgumentParser) -> None:
    formats = "a text table, .npy, .npz, .mat or Matrix Market file; FILE:NAME chooses a variable"
    parser.add_argument("matrix", metavar="MATRIX", help=formats)
    parser.add_argument("measurements", metavar="MEASUREMENTS", help="the same, with one row or one column")
    parser.add_argument("--prior", metavar="MODEL", help='as in "laplace rate=2"; default: a learned sparse prior')
    parser.add_argument("--channel", metavar="MODEL", help='as in "awgn var=0.01"; default: learned AWGN')
    parser.add_argument("--out", type=Path, default="x.csv", metavar="FILE", help="default: %(default)s")
    unset = parser.add_argument_group("options of gamp.solve", argument_default=argparse.SUPPRESS)
    unset.add_argument("--method", choices=["sum-product", "max-sum"])
    unset.add_argument("--algorithm", choices=["auto", "gamp", "vamp"])
    unset.add_argument("--variances", choices=["vector", "scalar"])
    unset.add_argument("--damping", type=damping, metavar="SHARE", help="auto, or a number in [0, 1)")
    unset.add_argument("--max-iter", type=int, metavar="N")
    unset.add_argument("--tol", type=float, metavar="T")
    unset.add_argument(
        "--start", choices=["spectral"], help="default: spectral for a symmetric model, else the prior's"
    )
    unset.add_argument("--learn", nargs="?", const=True, choices=["prior", "channel"], help="alone: both")


def damping(text: str) -> float | str:
    return text if text == "auto" else float(text)


def run(arguments: argparse.Namespace) -> int:
    import gamp
    from validation._files.data import read_data, write_estimates

    names = ("method", "algorithm", "variances", "damping", "max_iter", "tol", "start", "learn")
    options: dict[str, Any] = {name: getattr(arguments, name) for name in names if name in arguments}
    prior = None if arguments.prior is None else gamp.priors.from_spec(arguments.prior)
    channel = None if arguments.channel is None else gamp.channels.from_spec(arguments.channel)
    out = arguments.out
    if out.is_dir() or not out.resolve().parent.is_dir():
        raise ValueError(f"--out must name a file in a folder that exists, but it is {out}")
    for source in (arguments.matrix, arguments.measurements):
        if out.resolve() in (Path(source).resolve(), Path(source.rpartition(":")[0]).resolve()):
            raise ValueError(f"--out would overwrite the input {source}")

    data = read_data(arguments.matrix, arguments.measurements)
    result = gamp.solve(data.A, data.y, prior, channel, warn=False, **options)
    write_estimates(out, result, data.names)
    m, n = data.A.shape
    print(f"data:       {m} measurements of {n} unknowns")
    print(f"algorithm:  {result.algorithm}\nstatus:     {result.status}\niterations: {result.iterations}")
    print(f"prior:      {result.prior!r}\nchannel:    {result.channel!r}\nestimates:  {out}")
    failed = result.status == "diverged" or (result.status == "max-iter" and options.get("tol") != 0)
    if failed:
        print(f"gamp solve: warning: {result.status}: {result.message}", file=sys.stderr)
    return int(failed)
