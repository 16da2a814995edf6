"""Print the state evolution of one model, with its fixed points and its MMSE."""

import argparse
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from validation._trials.problem import Problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--prior", required=True, metavar="MODEL", help='as in "bernoulli-gaussian rho=0.1"')
    parser.add_argument("--channel", required=True, metavar="MODEL", help='as in "awgn var=0.01" or "quantizer bits=3"')
    shape = parser.add_mutually_exclusive_group(required=True)
    shape.add_argument("--beta", type=float, metavar="B", help="n/m")
    shape.add_argument("--delta", type=float, metavar="D", help="m/n")
    parser.add_argument("--snr-db", type=float, metavar="DB", help="sets the channel's var")
    parser.add_argument("--matrix-scale", type=float, metavar="C", help="entries have variance C/m; default: 1")
    parser.add_argument("--postulated-prior", metavar="MODEL", help="default: the true one")
    parser.add_argument("--postulated-channel", metavar="MODEL", help="default: the true one")
    parser.add_argument("--field", choices=["real", "complex"], help="default: real, unless a model is complex")
    parser.add_argument("--learn", choices=["prior", "channel", "both"], help="by EM, from the postulated models")
    parser.add_argument("--method", default="sum-product", help="or max-sum")
    parser.add_argument("--iterations", type=int, default=20, metavar="T", help="default: %(default)s")
    parser.add_argument("--metric", action="append", default=[], metavar="NAME", help="a further column; may repeat")


def run(arguments: argparse.Namespace) -> int:
    from dataclasses import replace

    import pandas as pd

    from gamp.internal import field_of
    from validation._sweeps.plan import plan
    from validation._sweeps.spec import read_spec
    from validation._trials.prediction import NO_PREDICTION, STATE, predicted_columns

    (point,) = plan(read_spec(spec := _spec(arguments)))
    truth, estimator = point.experiment.problem, point.experiment.estimators[0]
    models: tuple[Any, ...] = truth.prior, truth.channel, estimator.prior, estimator.channel
    (point,) = plan(read_spec(spec | {"field": field_of(arguments.field, *filter(None, models))}))
    experiment = replace(point.experiment, isolates=False)
    problem, table = experiment.problem, pd.DataFrame(predicted_columns(experiment))
    print(f"State evolution at beta = {problem.beta:g}; status: {(status := table['status'].iloc[-1])}")
    if status == "no-prediction":
        print(f"No prediction: {table[NO_PREDICTION].iloc[-1]}")
    else:
        _print(table[["t", "mse", "nse_db", *STATE[1:], *experiment.metrics]])
    _print_landscape(problem, is_matched=experiment.solvers[0].is_matched)
    return int(status == "diverged")


def _spec(arguments: argparse.Namespace) -> dict[str, Any]:
    keys = ("prior", "channel", "beta", "delta", "snr_db", "matrix_scale", "iterations", "field")
    postulates = {"prior": arguments.postulated_prior, "channel": arguments.postulated_channel}
    estimator = {"method": arguments.method} | {kind: text for kind, text in postulates.items() if text is not None}
    estimator["learn"] = arguments.learn == "both" or arguments.learn or False
    given = {key: value for key in keys if (value := getattr(arguments, key)) is not None}
    return given | {"trials": 0, "metrics": arguments.metric, "estimators": {"gamp": estimator}}


def _print_landscape(problem: "Problem", *, is_matched: bool) -> None:
    import theory
    from validation._trials.inherited import require_own_law
    from validation._trials.problem import signal_power
    from validation._trials.trial import decibels

    try:
        require_own_law(problem)
        points = theory.fixed_points(
            problem.prior, problem.channel, problem.beta, problem.matrix_scale, field=problem.field
        )
    except theory.NoPredictionError as reason:
        print(f"\nNo fixed points: {reason}")
        return
    points.insert(1, "nse_db", decibels(points["mse"].to_numpy(), signal_power(problem.prior)))
    print("\nFixed points" + ("" if is_matched else " of Bayes-optimal GAMP, which is not the estimator above"))
    _print(points)
    stable = points[points["stable"]]
    best = stable.iloc[stable["free_energy"].argmin()]
    for name, row in (("Bayes-optimal GAMP", stable.iloc[-1]), ("MMSE", best)):
        print(f"{name}: {row['mse']:.6g} ({row['nse_db']:.2f} dB)")


def _print(table: Any) -> None:
    print(table.to_string(index=False, float_format="{:.6g}".format, na_rep="-"))
