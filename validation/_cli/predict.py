"""Predict GAMP's error at each iteration, without simulating."""

import argparse
from typing import TYPE_CHECKING, Any

from validation._cli import _help, _profile
from validation._terminal import fields, say

if TYPE_CHECKING:
    import pandas as pd

    from validation._trials.problem import Problem

DESCRIPTION = f"""
GAMP estimates n unknowns x from m measurements y of z = A x. This command runs state evolution, the recursion that
predicts GAMP's error for a large matrix A of independent Gaussian entries. It prints the error at each iteration, and
says whether the error has settled. It then prints the errors at which GAMP can come to rest, which are called fixed
points, and the MMSE, which is the least mean squared error of any estimator.
{_help.MODELS}
The exit status is 1 if GAMP is predicted to diverge, 2 for bad input, and otherwise 0.
"""
EXAMPLES = {
    "Predict the error for a sparse x, with two one-bit measurements for each unknown": (
        'gamp predict --prior "bernoulli-gaussian rho=0.1" --channel "probit var=0.01" --beta 0.5'
    ),
    "Predict it for half as many noisy linear measurements as unknowns": (
        'gamp predict --prior "bernoulli-gaussian rho=0.1" --channel awgn --snr-db 30 --delta 0.5'
    ),
}

_COLUMNS = {
    "mse": "The mean squared error of x̂(t), the estimate after t iterations.",
    "nse_db": "That error over the mean of x², in dB. Guessing 0 gives 0 dB, and lower is better.",
    "tau_x, tau_p": "The variances that GAMP itself assigns to its estimates of x and of z = A x.",
    "alpha_r, xi_r": "GAMP makes x̂(t + 1) from r̂ = alpha_r x + Gaussian noise of variance xi_r.",
    "tau_r": "The variance that GAMP assumes for that noise.",
}
_MATCHED = "This GAMP knows the true models, so tau_x = mse, alpha_r = 1 and tau_r = xi_r."
_FIXED_POINTS = (
    "A fixed point is an error that a further iteration leaves as it is. GAMP stops at the stable one with the largest"
    " error. The stable one with the lowest free energy gives the MMSE, the least mean squared error of any estimator."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    # --pr is an abbreviation in users' scripts, which --profile would make ambiguous.
    add("--prior", "--pr", required=True, metavar="MODEL", help=_help.PRIOR)
    add("--channel", required=True, metavar="MODEL", help=_help.CHANNEL)
    shape = parser.add_mutually_exclusive_group(required=True)
    shape.add_argument("--beta", type=float, metavar="B", help=_help.BETA)
    shape.add_argument("--delta", type=float, metavar="D", help="Set δ = m/n, which is 1/β, in place of --beta.")
    shape.add_argument(
        "--rate", type=float, metavar="R", help="For the prior sections, set β from the bits for each measurement."
    )
    add(
        "--snr-db",
        type=float,
        metavar="DB",
        help="Set the channel's var from this signal-to-noise ratio in dB: the variance of the signal to which the"
        " noise is added, over that of the noise. By default the channel's own var is used. A channel without"
        " additive noise has no such ratio.",
    )
    add("--matrix-scale", type=float, metavar="C", help=_help.MATRIX_SCALE)
    add("--profile", metavar="PROFILE", help=_profile.HELP)
    add("--n", type=int, metavar="N", help="Sample so many unknowns, for a denoiser of the whole signal.")
    add("--postulated-prior", metavar="MODEL", help="Let GAMP assume this prior. The default is the true one.")
    add("--postulated-channel", metavar="MODEL", help="Let GAMP assume this channel. The default is the true one.")
    add("--field", choices=["real", "complex"], help=_help.FIELD)
    add(
        "--learn",
        choices=["prior", "channel", "both"],
        help="Let GAMP learn the parameters of these models by expectation maximisation (EM), starting from the"
        " postulated ones. By default it learns nothing.",
    )
    add("--method", default="sum-product", help=_help.METHOD)
    add("--iterations", type=int, default=20, metavar="T", help="Predict so many iterations. The default is 20.")
    add(
        "--metric",
        action="append",
        default=[],
        metavar="NAME",
        help="Add a column for another measure of the error, such as absolute-error, support-error, symbol-error or"
        " z-error. Repeat the option for several. By default there is none.",
    )


def run(arguments: argparse.Namespace) -> int:
    from gamp.internal import interpreting

    # Most predictions are done long before their kernels could be compiled.
    with interpreting():
        return _predict(arguments)


def _predict(arguments: argparse.Namespace) -> int:
    from dataclasses import replace

    import pandas as pd

    from gamp.internal import field_of
    from validation._cli._output import print_table
    from validation._cli._settling import ending_in_words
    from validation._sweeps.plan import plan
    from validation._sweeps.spec import read_spec
    from validation._trials.prediction import NO_PREDICTION, SAMPLING_ERROR, STATE, predicted_columns

    (point,) = plan(read_spec(spec := _spec(arguments)))
    truth, estimator = point.experiment.problem, point.experiment.estimators[0]
    models: tuple[Any, ...] = truth.prior, truth.channel, estimator.prior, estimator.channel
    (point,) = plan(read_spec(spec | {"field": field_of(arguments.field, *filter(None, models))}))
    experiment = replace(point.experiment, isolates=False)
    problem, table = experiment.problem, pd.DataFrame(predicted_columns(experiment))
    status, is_matched = table["status"].iloc[-1], experiment.solvers[0].is_matched
    say(f"State evolution at beta = n/m = {problem.beta:g}, for n unknowns x and m measurements\n\n")
    if status == "no-prediction":
        say(f"No prediction: {table[NO_PREDICTION].iloc[-1]}", rest="  ")
    else:
        sampled = (
            {SAMPLING_ERROR: "The standard error of mse, which is measured on samples."}
            if SAMPLING_ERROR in table
            else {}
        )
        print_table(table[["t", "mse", *sampled, "nse_db", *STATE[1:], *experiment.metrics]], most_rows=None)
        metrics = {"a metric": "A dash stands where it has no prediction."} if experiment.metrics else {}
        print(f"\n{fields(_COLUMNS | sampled | metrics)}", flush=True)
        if is_matched:
            say(_MATCHED, "  ")
    points = _fixed_points(problem)
    if status != "no-prediction":
        limits = points["mse"][points["stable"]].tolist() if is_matched and not isinstance(points, str) else []
        say(f"\n{ending_in_words(table, limits)}")
    _print_landscape(points, is_matched=is_matched)
    return int(status == "diverged")


def _spec(arguments: argparse.Namespace) -> dict[str, Any]:
    keys = ("prior", "channel", "beta", "delta", "rate", "n", "snr_db", "matrix_scale", "iterations", "field")
    postulates = {"prior": arguments.postulated_prior, "channel": arguments.postulated_channel}
    estimator = {"method": arguments.method} | {kind: text for kind, text in postulates.items() if text is not None}
    estimator["learn"] = arguments.learn == "both" or arguments.learn or False
    given = {key: value for key in keys if (value := getattr(arguments, key)) is not None}
    given |= {"matrix": _profile.matrix_of(arguments.profile)} if arguments.profile else {}
    return given | {"trials": 0, "metrics": arguments.metric, "estimators": {"gamp": estimator}}


def _fixed_points(problem: "Problem") -> "pd.DataFrame | str":
    """Those of Bayes-optimal GAMP, or the reason why they are not known."""
    import theory
    from validation._trials.inherited import require_own_law
    from validation._trials.problem import signal_power
    from validation._trials.trial import decibels

    if problem.ensemble.variance_profile or not problem.prior.separable:
        return "they are listed only for independent unknowns, and without a profile"
    try:
        require_own_law(problem)
        points = theory.fixed_points(
            problem.prior, problem.channel, problem.beta, problem.matrix_scale, field=problem.field
        )
    except theory.NoPredictionError as reason:
        return str(reason)
    points.insert(1, "nse_db", decibels(points["mse"].to_numpy(), signal_power(problem.prior)))
    return points


def _print_landscape(points: "pd.DataFrame | str", *, is_matched: bool) -> None:
    from validation._cli._output import print_table

    if isinstance(points, str):
        say(f"\nNo fixed points: {points}")
        return
    say("\nFixed points of Bayes-optimal GAMP, which is sum-product GAMP with the true models")
    say("" if is_matched else "They are shown for comparison: the estimator above is a different one.\n\n")
    print_table(points, most_rows=None)
    print()
    say(f"{_FIXED_POINTS}\n\n", "  ")
    stable = points[points["stable"]]
    reached, best = stable.iloc[-1], stable.iloc[stable["free_energy"].argmin()]
    for name, row in (("Bayes-optimal GAMP", reached), ("MMSE", best)):
        say(f"{name}: {row['mse']:.6g} ({row['nse_db']:.2f} dB)")
    if reached.name == best.name:
        say("The two are equal, so no estimator does better than Bayes-optimal GAMP here.")
    else:
        say("The two differ: the measurements allow a smaller error than the one at which GAMP stops.")
