"""The layout of `--help`, and the sentences that several commands share."""

import argparse
import re
import sys
from collections.abc import Mapping
from typing import Any, NoReturn

from validation._terminal import line_width, lines_of, paragraph, say, whole

MODELS = """
A MODEL is a name followed by key=value pairs, in quotes, as in "laplace rate=2". `gamp models` lists the names and
their keys. For a model of your own, write module:attribute, as in mine:prior for the name `prior` in mine.py.
"""
PRIOR = 'Draw each unknown in x from this prior, such as "bernoulli-gaussian rho=0.1".'
CHANNEL = 'Draw each measurement in y from this channel, given z = A x. An example is "awgn var=0.01".'
BETA = "Set β = n/m, the number of unknowns for each measurement."
MATRIX_SCALE = "Give the entries of A the variance C/m. The default is 1."
METHOD = (
    "Choose sum-product, which estimates the posterior mean, or max-sum, which estimates the most probable x."
    " The default is sum-product."
)
FIELD = "Say whether the numbers are real or complex. The default is real, unless a model is complex."
SEED = "Seed the random numbers. The default is 0."

# The column at which the text of an option starts.
_HELP_COLUMN = 28


class _Formatter(argparse.HelpFormatter):
    def __init__(self, prog: str, **options: Any) -> None:
        super().__init__(prog, max_help_position=_HELP_COLUMN, width=line_width(), **options)

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        """A blank line parts two paragraphs."""
        return "\n\n".join(paragraph(" ".join(part.split()), indent) for part in re.split(r"\n\s*\n", text.strip()))

    def _split_lines(self, text: str, width: int) -> list[str]:
        return lines_of(" ".join(text.split()), width)


class Parser(argparse.ArgumentParser):
    """Its help ends with `examples`: what each does, and its command."""

    def __init__(self, *, examples: Mapping[str, str], **options: Any) -> None:
        super().__init__(formatter_class=_Formatter, add_help=False, **options)
        self.add_argument("-h", "--help", action="help", help="Show this help and exit.")
        self._examples = examples

    def format_help(self) -> str:
        examples = (
            f"{paragraph(f'{purpose}:', '  ')}\n{paragraph(whole(command), '    ')}\n"
            for purpose, command in self._examples.items()
        )
        return f"{super().format_help()}\nexamples:\n" + "\n".join(examples)

    def error(self, message: str) -> NoReturn:
        self.print_usage(sys.stderr)
        say(f"{self.prog}: error: {message}\n`{self.prog} --help` explains the options.", rest="  ", stream=sys.stderr)
        self.exit(2)
