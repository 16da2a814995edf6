"""List the built-in priors and channels, with their keys."""

import argparse
import inspect
import re
from typing import Any

from validation._terminal import fields, say, whole

DESCRIPTION = """
A prior is the distribution of each unknown in x. A channel is the distribution of each measurement in y, given
z = A x. Other commands, and the specs of sweeps, name a model by text such as "bernoulli-gaussian rho=0.1": its name,
followed by a value for each key that has no default.
"""
EXAMPLES = {"List every model": "gamp models", "Read what a model and its keys mean": "gamp models bernoulli-gaussian"}

_NOTES = f"""\
A key that is shown with a value has that default. You must give the keys that are shown with "...".
Separate the numbers of a list by commas, and reach into an inner model with a full stop:
  {whole('--prior "discrete values=-1,1 probs=0.5,0.5"')}
  {whole('--prior "spike-slab rho=0.1 slab.name=laplace slab.rate=1"')}
In `gamp predict` and in a sweep, "quantizer bits=3" chooses the edges for you.
`gamp models NAME` explains one model and its keys."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="Explain this model. By default all are listed.")


def run(arguments: argparse.Namespace) -> int:
    from gamp.internal import CHANNEL_REGISTRY, PRIOR_REGISTRY, argument

    kinds: dict[str, Any] = {"prior": PRIOR_REGISTRY.models, "channel": CHANNEL_REGISTRY.models}
    if arguments.name is None:
        for kind, models in kinds.items():
            texts = {name: f"{_keys(model)}\n{_summary(model)}" for name, model in models.items()}
            print(f"{kind.title()}s, for --{kind}:\n{fields(texts)}\n")
        say(_NOTES)
        return 0
    argument.choice("model", name := arguments.name, [name for models in kinds.values() for name in models])
    for kind, models in kinds.items():
        if model := models.get(name):
            say(whole(f'--{kind} "{name} {_keys(model)}"'))
            say(f"In Python this is gamp.{kind}s.{model.__name__}.\n\n{_explanation(model)}")
    return 0


def _keys(model: type) -> str:
    slots = inspect.signature(model).parameters.values()
    return " ".join(f"{slot.name}={'...' if slot.default is slot.empty else _value(slot.default)}" for slot in slots)


def _value(default: object) -> str:
    return f"{default:g}" if isinstance(default, float) else str(default)


def _summary(model: type) -> str:
    return (inspect.getdoc(model) or "").partition("\n")[0]


def _explanation(model: type) -> str:
    """The docstring, up to the sections that are about Python. Its lines of prose are joined, to be wrapped afresh."""
    text = re.split(r"\n(?:Attributes|Raises|Notes|See Also|Examples)\n-+\n", inspect.getdoc(model) or "")[0]
    lines: list[str] = []
    is_parameters = False
    for line in text.strip().splitlines():
        is_parameters |= line == "Parameters"
        before = lines[-1] if lines else ""
        # Above the parameters an indented line is a formula. Among them it is prose, and the others are names.
        if line and before and line.startswith(" ") == before.startswith(" ") == is_parameters:
            lines[-1] += " " + line.strip()
        else:
            lines.append(line)
    return "\n".join(lines)
