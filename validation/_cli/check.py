"""Check a prior or a channel, such as your own, against the paper's identities."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--prior", metavar="MODEL", help='as in "laplace rate=2", or module:attribute')
    parser.add_argument("--channel", metavar="MODEL", help='as in "probit var=0.1", or module:attribute')
    parser.add_argument("--z-var", type=float, default=1.0, metavar="V", help="the variance of z to try a channel at")
    parser.add_argument("--field", choices=["real", "complex"], help="default: real, unless a model is complex")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: %(default)s")


def run(arguments: argparse.Namespace) -> int:
    from gamp import channels, priors
    from validation._checks.battery import check_channel, check_prior

    if arguments.prior is None and arguments.channel is None:
        raise ValueError("give --prior, --channel or both")
    prior = None if arguments.prior is None else priors.from_spec(arguments.prior)
    channel = None if arguments.channel is None else channels.from_spec(arguments.channel)
    options = {"seed": arguments.seed, "field": arguments.field}
    results = [] if prior is None else [check_prior(prior, **options)]
    results += [] if channel is None else [check_channel(channel, z_var=arguments.z_var, **options)]
    print(*results, sep="\n")
    return 0 if all(results) else 1
