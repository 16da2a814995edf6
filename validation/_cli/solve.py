"""Estimate x from a matrix and measurements in files, or from a table with a response."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gamp import Result
    from gamp.internal import Array
    from validation._files.samples import Data

_FORMATS = (".png", ".pdf", ".svg")
_MODELS = ("prior", "channel")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    formats = "text, .xlsx, ARFF, .npy, .npz, .mat, Octave, Matrix Market or LIBSVM; text may be zipped"
    formats += ". FILE:NAME chooses a variable, a sheet or a zipped file"
    parser.add_argument("matrix", metavar="MATRIX", help=f"the matrix, or a table: {formats}")
    second = parser.add_argument("measurements", metavar="[MEASUREMENTS]", help="one row or column; default: in MATRIX")
    # With nargs="?", an option could not stand between the two files.
    second.required = False
    column = 'the column of the table that is y: its name, its position from 1, or "last"'
    parser.add_argument("--response", metavar="COLUMN", help=column)
    for flag, purpose in (("--drop", "to leave out"), ("--categorical", "of categories, to become indicators")):
        parser.add_argument(flag, metavar="COLUMN", nargs="+", action="extend", default=[], help=f"columns {purpose}")
    parser.add_argument("--first-row", choices=["names", "data"], help="of the table; default: as it looks")
    parser.add_argument("--intercept", action="store_true", help="add a constant, with a flat prior")
    parser.add_argument(
        "--standardize",
        action=argparse.BooleanOptionalAction,
        help="the prior describes standardised columns; default: for a table with no --prior",
    )
    parser.add_argument("--inclusion", action="store_true", help="write the probability that each x is not 0")
    parser.add_argument("--plot", type=Path, metavar="FILE", help=f"draw the estimates: {', '.join(_FORMATS)}")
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
    # Abbreviations in users' scripts, which --plot, --drop and --categorical would make ambiguous.
    unset.add_argument("--c", dest="channel", help=argparse.SUPPRESS)
    unset.add_argument("--p", dest="prior", help=argparse.SUPPRESS)
    unset.add_argument("--d", dest="damping", type=damping, help=argparse.SUPPRESS)


def damping(text: str) -> float | str:
    return text if text == "auto" else float(text)


def run(arguments: argparse.Namespace) -> int:
    import numpy as np

    import gamp
    from gamp.internal import traits
    from validation._cli._solve import summary
    from validation._cli._solve.labels import with_labels
    from validation._cli._solve.largest import deviations_of, largest_estimates
    from validation._files.estimates import write_estimates
    from validation._progress import Iterations

    names = ("method", "algorithm", "variances", "damping", "max_iter", "tol", "start", "learn", "intercept")
    options: dict[str, Any] = {name: getattr(arguments, name) for name in names if name in arguments}
    prior = None if arguments.prior is None else gamp.priors.from_spec(arguments.prior)
    channel = None if arguments.channel is None else gamp.channels.from_spec(arguments.channel)
    _require_outputs(arguments)
    data, is_table = _read(arguments)
    y, channel, labels = with_labels(data, channel, is_table=is_table)
    options["standardize"] = is_table and prior is None if arguments.standardize is None else arguments.standardize

    with closing(Iterations(options.get("max_iter", 5000))) as progress:
        result = gamp.solve(data.A, y, prior, channel, warn=False, callback=progress.count, **options)
    # Programs that read the two columns of a run on two files must find no third.
    inclusion = arguments.inclusion or arguments.intercept or arguments.measurements is None
    write_estimates(arguments.out, result, data, intercept=arguments.intercept, inclusion=inclusion)
    deviations = deviations_of(data.A) if is_table or options["standardize"] else None
    if arguments.plot:
        _draw(arguments.plot, result, data.names, deviations if options["standardize"] else None)

    is_learned = {kind: getattr(arguments, kind) is None or options.get("learn") in (True, kind) for kind in _MODELS}
    lines = summary.of_data(data, labels) | summary.of_run(result, y, options, is_learned)
    for name, text in (lines | {"estimates": str(arguments.out), "plot": str(arguments.plot or "")}).items():
        if text:
            print(f"{name + ':':11} {text}")
    if result.status != "diverged":
        print("", *largest_estimates(result, data.names, deviations), sep="\n")
    for note in _notes(arguments, data, is_table=is_table):
        print(f"gamp solve: note: {note}", file=sys.stderr)
    failed = result.status == "diverged" or (result.status == "max-iter" and options.get("tol") != 0)
    if failed:
        print(f"gamp solve: warning: {result.status}: {result.message}", file=sys.stderr)
        if (cells := traits.cells_of(result.channel)) and not np.any(cells[1]):
            advice = 'the channel has no noise, so no label may be wrong; give it a variance, as in "probit var=1"'
            print(f"gamp solve: note: {advice}", file=sys.stderr)
    return int(failed)


def _notes(arguments: argparse.Namespace, data: "Data", *, is_table: bool) -> Iterator[str]:
    if not arguments.intercept and data.categories:
        yield "the first category of a column has no indicator, so it needs --intercept"
    elif not arguments.intercept and is_table and abs(data.y.mean()) > 3 * data.y.std() / data.y.size**0.5:
        yield "the response's mean is not 0; most regressions need --intercept"
    if arguments.inclusion and getattr(arguments, "method", None) == "max-sum":
        yield "max-sum gives no inclusion probabilities"


def _require_outputs(arguments: argparse.Namespace) -> None:
    sources = [source for source in (arguments.matrix, arguments.measurements) if source]
    for flag, out in (("--out", arguments.out), ("--plot", arguments.plot)):
        if out and (out.is_dir() or not out.resolve().parent.is_dir()):
            raise ValueError(f"{flag} must name a file in a folder that exists, but it is {out}")
        for source in sources if out else ():
            if out.resolve() in (Path(source).resolve(), Path(source.rpartition(":")[0]).resolve()):
                raise ValueError(f"{flag} would overwrite the input {source}")
    if (plot := arguments.plot) and (plot.suffix.lower() not in _FORMATS or plot.resolve() == arguments.out.resolve()):
        raise ValueError(f"--plot must be a file of its own that ends in {', '.join(_FORMATS)}, but it is {plot}")


def _read(arguments: argparse.Namespace) -> "tuple[Data, bool]":
    """And whether the file is a table of samples, whose columns each have units of their own."""
    from validation._files.data import read_data, read_table
    from validation._files.source import Source

    if arguments.response is None:
        for option in ("drop", "categorical", "first_row"):
            if getattr(arguments, option):
                raise ValueError(f"--{option.replace('_', '-')} is for a table with a response, so it needs --response")
        return read_data(arguments.matrix, arguments.measurements), Source.of(arguments.matrix).kind == "libsvm"
    if arguments.measurements is not None:
        raise ValueError(f"give either --response or the file of measurements {arguments.measurements}, not both")
    options = {"categorical": arguments.categorical, "first_row": arguments.first_row}
    return read_table(arguments.matrix, arguments.response, arguments.drop, **options), True


def _draw(path: Path, result: "Result", names: list[str] | None, deviations: "Array | None") -> None:
    from validation import figures
    from validation._files.disk import write_atomically

    is_complex = result.x.dtype.kind == "c"
    drawn = figures.plot(result) if is_complex else figures.estimates(result, names, deviations=deviations)
    write_atomically(path, drawn._image(format=path.suffix[1:].lower(), dpi=150))
