"""Test a prior or a channel, such as your own, against the paper's identities."""

import argparse
from dataclasses import replace

from validation._cli import _help
from validation._terminal import say

DESCRIPTION = f"""
Use this command before you trust a model that you wrote. It compares the model's estimates with brute-force integration
and maximisation, its variances with numerical derivatives, and its random draws with its density. It also checks that
α = 1 in state evolution when GAMP assumes the true model, where α is the factor on x in the noisy copy of x that GAMP
denoises.

Each line of the output is one check. Numbers in round brackets are equations of the paper. The name in square brackets
is the claim of `gamp validate` that tests the built-in models in the same way. A count of the checks
ends each model's result.
{_help.MODELS}
The exit status is 0 if every model passed, 1 if one did not, and 2 for bad input.
"""
EXAMPLES = {
    "Check a built-in prior": 'gamp check --prior "laplace rate=2"',
    "Check the objects prior and channel in your file mine.py": "gamp check --prior mine:prior --channel mine:channel",
}

_SYMBOLS = {
    "prior": "Below, r is x plus Gaussian noise of variance τ, and x̂ is the prior's estimate of x from r.",
    "channel": "Below, z is Gaussian with mean p and variance τ, ẑ is the channel's estimate of z from y, and g_out is"
    " (ẑ − p)/τ.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--prior", metavar="MODEL", help="Check this prior, which is the distribution of each unknown in x.")
    add("--channel", metavar="MODEL", help="Check this channel, which is the distribution of y given z = A x.")
    add(
        "--z-var",
        type=float,
        default=1.0,
        metavar="V",
        help="Try the channel on inputs z of this variance. The default is 1.",
    )
    add("--field", choices=["real", "complex"], help=_help.FIELD)
    add("--seed", type=int, default=0, metavar="N", help=_help.SEED)


def run(arguments: argparse.Namespace) -> int:
    from gamp import channels, priors
    from validation._checks.battery import check_channel, check_prior

    if arguments.prior is None and arguments.channel is None:
        raise ValueError("give --prior, --channel or both")
    prior = None if arguments.prior is None else priors.from_spec(arguments.prior)
    channel = None if arguments.channel is None else channels.from_spec(arguments.channel)
    options = {"seed": arguments.seed, "field": arguments.field}
    results = {} if prior is None else {"prior": check_prior(prior, **options)}
    results |= {} if channel is None else {"channel": check_channel(channel, z_var=arguments.z_var, **options)}
    for k, (kind, result) in enumerate(results.items()):
        say("\n" * k + _SYMBOLS[kind])
        print(replace(result, model=f"the {kind} {getattr(arguments, kind)}"))
    return 0 if all(results.values()) else 1
