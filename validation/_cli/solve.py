"""Estimate x from your own data in files."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from validation._cli import _help
from validation._terminal import fields, notify, whole

if TYPE_CHECKING:
    from gamp import Inference, Result
    from gamp.internal import Array
    from validation._files.samples import Data

DESCRIPTION = f"""
This command estimates the unknowns x from measurements y of z = A x. Give the matrix A and the vector y as two files.
Or give one table with a row for each sample, and name the column that is y with --response; the other columns are then
A. If you name no models, the command learns a sparse prior for x and the level of Gaussian noise in y.

It prints lines of the form "name: text", which say how it read the data, how the run went and how well the estimate
fits. A long text continues on indented lines. The largest estimates follow. It writes every estimate, with its
variance, to a CSV file. After --method max-sum, it gives p-values and confidence intervals where they hold.
{_help.MODELS}
The exit status is 1 if the run diverged or did not converge, 2 for bad input, and otherwise 0.
"""
EXAMPLES = {
    "Regress the last column of a table on the others": "gamp solve table.csv --response last --intercept",
    "Solve a LASSO problem, with A and y in two files": (
        'gamp solve A.csv y.csv --prior "laplace rate=2" --channel "awgn var=0.01" --method max-sum'
    ),
}

# Where the text of each line "name: text" starts.
_TEXT_COLUMN = 12
_FORMATS = (".png", ".pdf", ".svg")
_MODELS = ("prior", "channel")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "matrix",
        metavar="MATRIX",
        help="Read the matrix A, or a table, from this file. It may be text such as CSV, which may be zipped, or .xlsx,"
        " ARFF, .npy, .npz, .mat, Octave, Matrix Market or LIBSVM. FILE:NAME chooses a variable, a sheet or a zipped"
        " file.",
    )
    second = parser.add_argument(
        "measurements",
        metavar="[MEASUREMENTS]",
        help="Read y from this file, which holds one row or one column. By default y is in the first file.",
    )
    # With nargs="?", an option could not stand between the two files.
    second.required = False
    _add_table_options(parser.add_argument_group("reading a table").add_argument)
    _add_model_options(parser.add_argument_group("the model").add_argument)
    _add_output_options(parser.add_argument_group("what is written").add_argument)
    unset = parser.add_argument_group("the algorithm", argument_default=argparse.SUPPRESS)
    _add_algorithm_options(unset.add_argument)
    # Abbreviations in users' scripts, which --plot, --drop and --categorical would make ambiguous.
    unset.add_argument("--c", dest="channel", help=argparse.SUPPRESS)
    unset.add_argument("--p", dest="prior", help=argparse.SUPPRESS)
    unset.add_argument("--d", dest="damping", type=damping, help=argparse.SUPPRESS)


def _add_table_options(add: Callable[..., object]) -> None:
    columns = {"metavar": "COLUMN", "nargs": "+", "action": "extend", "default": []}
    add("--response", metavar="COLUMN", help='Take this column as y. A COLUMN is a name, a position from 1, or "last".')
    add("--drop", **columns, help="Leave these columns out.")
    add(
        "--categorical",
        **columns,
        help="Read these columns as categories. Each category but the first becomes a column of 0 and 1.",
    )
    add(
        "--first-row",
        choices=["names", "data"],
        help="Say what the table's first row holds. By default this is judged from its cells.",
    )


def _add_model_options(add: Callable[..., object]) -> None:
    add(
        "--prior",
        metavar="MODEL",
        help='Assume this distribution for each unknown, such as "laplace rate=2". By default a sparse one is learned.',
    )
    add(
        "--channel",
        metavar="MODEL",
        help='Assume this distribution for y given z, such as "awgn var=0.01". By default Gaussian noise is learned,'
        " but two classes in a table get the logistic channel.",
    )
    add("--intercept", action="store_true", help="Fit z = A x + b, with an unknown constant b. By default b is 0.")
    add(
        "--standardize",
        action=argparse.BooleanOptionalAction,
        help="Apply the prior as if every column of A had the same scale. The estimates stay in your own units. This is"
        " the default for a table with no --prior.",
    )


def _add_output_options(add: Callable[..., object]) -> None:
    add("--out", type=Path, default="x.csv", metavar="FILE", help="Write the estimates here. The default is x.csv.")
    add(
        "--inclusion",
        action="store_true",
        help="Also write the probability that each unknown is not 0. This is the default with one input file, or with"
        " --intercept.",
    )
    add(
        "--confidence",
        type=float,
        metavar="LEVEL",
        help="After max-sum, give the intervals this level, and write them with the p-values. The default is 0.95, and"
        " they are then written with one input file, or with --intercept.",
    )
    add("--plot", type=Path, metavar="FILE", help="Draw the estimates in this .png, .pdf or .svg file.")


def _add_algorithm_options(add: Callable[..., object]) -> None:
    add("--method", choices=["sum-product", "max-sum"], help=_help.METHOD)
    add(
        "--algorithm",
        choices=["auto", "gamp", "vamp"],
        help="Choose GAMP, or VAMP (vector AMP), which copes with correlated columns. The default is auto, which"
        " chooses between them.",
    )
    add(
        "--variances",
        choices=["vector", "scalar"],
        help="Keep a variance for each unknown (vector), or one for all (scalar). GAMP's default is vector.",
    )
    add(
        "--damping",
        type=damping,
        metavar="SHARE",
        help="Slow the iteration down, which can help it to converge: new = SHARE * old + (1 - SHARE) * update. SHARE"
        " is at least 0, which is no damping, and below 1. The default is auto, which adapts SHARE during the run.",
    )
    add("--max-iter", type=int, metavar="N", help="Stop after so many iterations at most. The default is 5000.")
    add(
        "--tol",
        type=float,
        metavar="T",
        help="Stop when the relative change of the estimate is below T. The default is 1e-7."
        " With 0, the run takes every iteration that --max-iter allows.",
    )
    add(
        "--start",
        choices=["spectral"],
        help="Start from a leading eigenvector that is computed from the data. This is the default if y cannot tell x"
        " from −x, as in phase retrieval. Otherwise the run starts from the prior.",
    )
    add(
        "--learn",
        nargs="?",
        const=True,
        choices=["prior", "channel"],
        help="Learn the parameters of this model from the data, starting from the values that you gave. With no value,"
        " both models are learned. By default a model that you name is kept fixed.",
    )


def damping(text: str) -> float | str:
    return text if text == "auto" else float(text)


def run(arguments: argparse.Namespace) -> int:
    import numpy as np

    import gamp
    from gamp.internal import traits
    from validation._cli._solve import summary
    from validation._cli._solve.inference import tested
    from validation._cli._solve.intercept import needs_intercept
    from validation._cli._solve.labels import with_labels
    from validation._cli._solve.largest import deviations_of, groups_in_words, largest_estimates, most_significant
    from validation._files.estimates import intercept_variance, write_estimates
    from validation._progress import Iterations

    names = ("method", "algorithm", "variances", "damping", "max_iter", "tol", "start", "learn", "intercept")
    options: dict[str, Any] = {name: getattr(arguments, name) for name in names if name in arguments}
    prior = None if arguments.prior is None else gamp.priors.from_spec(arguments.prior)
    channel = None if arguments.channel is None else gamp.channels.from_spec(arguments.channel)
    _require_outputs(arguments)
    _require_level(arguments)
    data, is_table = _read(arguments)
    y, channel, labels = with_labels(data, channel, is_table=is_table)
    options["standardize"] = is_table and prior is None if arguments.standardize is None else arguments.standardize

    with closing(Iterations(options.get("max_iter", 5000))) as progress:
        result = gamp.solve(data.A, y, prior, channel, warn=False, callback=progress.count, **options)
    # Programs that read the two columns of a run on two files must find no third.
    is_wide = bool(arguments.inclusion or arguments.confidence or arguments.intercept or arguments.measurements is None)
    is_max_sum = options.get("method") == "max-sum"
    inference, test_lines = tested(data, y, result, arguments.confidence or 0.95) if is_max_sum else (None, {})
    intercept_var = intercept_variance(result, data) if arguments.intercept else None
    write_estimates(
        arguments.out,
        result,
        data,
        intercept_var=intercept_var,
        inclusion=is_wide,
        inference=inference if is_wide else None,
    )
    deviations = deviations_of(data.A) if is_table or options["standardize"] else None
    if arguments.plot:
        _draw(
            arguments.plot, inference or result, data.names, deviations if options["standardize"] or inference else None
        )

    is_learned = {kind: getattr(arguments, kind) is None or options.get("learn") in (True, kind) for kind in _MODELS}
    lacks_intercept = needs_intercept(result, data, y) if is_table and not arguments.intercept else False
    lines = summary.of_data(data, labels)
    lines |= summary.of_run(
        result, data, y, options, is_learned, intercept_var=intercept_var, lacks_intercept=bool(lacks_intercept)
    )
    lines |= (
        {"groups": groups_in_words(result, data.names)}
        | test_lines
        | {"estimates": whole(arguments.out), "plot": whole(arguments.plot) if arguments.plot else ""}
    )
    print(fields({f"{name}:": text for name, text in lines.items() if text}, "", _TEXT_COLUMN))
    if inference:
        print(f"\n{most_significant(inference, result.x, data.names)}", flush=True)
    elif result.status != "diverged":
        print(f"\n{largest_estimates(result, data.names, deviations)}", flush=True)
    for note in _notes(arguments, data, lacks_intercept=lacks_intercept):
        notify("solve", "note", note)
    failed = result.status == "diverged" or (result.status == "max-iter" and options.get("tol") != 0)
    if failed:
        notify("solve", "warning", f"{result.status}: {result.message}")
        if (cells := traits.cells_of(result.channel)) and not np.any(cells[1]):
            advice = 'the channel has no noise, so no label may be wrong; give it a variance, as in "probit var=1"'
            notify("solve", "note", advice)
    return int(failed)


def _notes(arguments: argparse.Namespace, data: "Data", *, lacks_intercept: bool | None) -> Iterator[str]:
    """`lacks_intercept` is None if the data could not be tested for that."""
    if not arguments.intercept and not lacks_intercept and data.categories:
        yield "without --intercept, the baseline category is taken to add 0 to z; most regressions need --intercept"
    elif lacks_intercept is None and abs(data.y.mean()) > 3 * data.y.std() / data.y.size**0.5:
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


def _require_level(arguments: argparse.Namespace) -> None:
    if (level := arguments.confidence) is not None and not 0 < level < 1:
        raise ValueError(f"--confidence must lie between 0 and 1, as 0.95 does, but it is {level:g}")
    if level and getattr(arguments, "method", None) != "max-sum":
        raise ValueError("--confidence is for --method max-sum; sum-product gives posterior standard deviations")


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


def _draw(path: Path, result: "Result | Inference", names: list[str] | None, deviations: "Array | None") -> None:
    from gamp import Result
    from validation import figures
    from validation._files.disk import write_atomically

    is_complex = isinstance(result, Result) and result.x.dtype.kind == "c"
    drawn = figures.plot(result) if is_complex else figures.estimates(result, names, deviations=deviations)
    write_atomically(path, drawn._image(format=path.suffix[1:].lower(), dpi=150))
