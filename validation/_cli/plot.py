"""Draw a sweep's stored results for a paper, and print the caption."""

import argparse
import sys
from pathlib import Path
from typing import Any

from validation._terminal import say, whole

DESCRIPTION = """
This command redraws the results that `gamp sweep` stored, and runs no trial. Simulations are drawn as points, and the
predictions of state evolution as lines. The figure fits one column of a paper. An AXIS is a setting that the sweep's
grid varies, such as snr_db.
"""
EXAMPLES = {
    "Draw the error against the signal-to-noise ratio": "gamp plot sigmoid --x snr_db --out error.pdf",
    "Draw it against the iteration, at two of the ratios": "gamp plot sigmoid --x t --at snr_db=10,20 --out path.png",
}

_FORMATS = ("pdf", "svg", "eps", "png")
_INCH_CM = 2.54
# Below the first no label fits, and the second is a poster's.
_LEAST_CM, _MOST_CM = 4, 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="Read this folder, which `gamp sweep --out` wrote.")
    add(
        "--x",
        metavar="AXIS",
        help="Put this axis across the figure, or t for the iteration. The default is delta or beta, then snr_db, then"
        " the first axis that varies, and t if none does.",
    )
    add(
        "--y",
        metavar="AXIS",
        help="Draw a map over this second axis, or a phase diagram if the metric is success. By default curves are"
        " drawn.",
    )
    add(
        "--metric",
        metavar="NAME",
        help="Draw median_db or mean_db, which are the median and the mean of the normalised squared error in dB, or a"
        " metric that the spec lists. The default is median_db.",
    )
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add("--estimators", **several, metavar="NAME", help="Show only these estimators. By default all are shown.")
    add(
        "--at", **several, default=[], metavar="AXIS=V,V", help="Keep only these values of an axis. The default is all."
    )
    add("--iteration", type=int, metavar="T", help="Show the results after T iterations. The default is the last.")
    add(
        "--width",
        type=_length,
        default="8.5",
        metavar="CM",
        help="Set the width in cm, or with a unit, as in 3.5in, 88mm or 252pt. The default is 8.5 cm.",
    )
    add("--height", type=_length, metavar="CM", help="Set the height. The default is what the panels and legend need.")
    add(
        "--seconds",
        type=float,
        default=60,
        help="Spend at most so long on predicting the lines between the grid's points. The default is 60.",
    )
    add(
        "--out",
        type=Path,
        metavar="FILE",
        help="Write this .pdf, .svg, .eps or .png file. The default is DIR/figures/plot.pdf.",
    )


def _length(text: str) -> float:
    """In inches."""
    units = {"cm": 1, "mm": 0.1, "in": _INCH_CM, "pt": _INCH_CM / 72.27}
    number, unit = (text[:-2], text[-2:]) if text[-2:] in units else (text, "cm")
    try:
        centimetres = float(number) * units[unit]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no length, such as 8.5, 88mm, 3.5in or 252pt") from None
    if not _LEAST_CM <= centimetres <= _MOST_CM:
        raise argparse.ArgumentTypeError(f"it must be from {_LEAST_CM} to {_MOST_CM} cm, but is {centimetres:g} cm")
    return centimetres / _INCH_CM


def run(arguments: argparse.Namespace) -> int:
    from validation._figures.choice import Choice, draw_choice
    from validation._figures.style import Page
    from validation._files.disk import make_folder, write_atomically

    path = arguments.out or arguments.folder / "figures" / "plot.pdf"
    if (kind := path.suffix[1:].lower()) not in _FORMATS:
        raise ValueError(f"--out must end in .{', .'.join(_FORMATS)}, but it is {path}")
    choice = Choice(
        arguments.x, arguments.y, arguments.metric, arguments.estimators, _values(arguments.at), arguments.iteration
    )
    plot = draw_choice(arguments.folder, choice, Page(arguments.width, arguments.height), arguments.seconds)
    # The whole figure, even if the user's matplotlibrc crops: the width is a promise.
    image = plot._image(kind, dpi=600, bbox_inches=plot.figure.bbox_inches)
    make_folder(path.parent)
    write_atomically(path, image)
    say(plot.caption)
    say(f"Wrote {whole(path)}", stream=sys.stderr)
    return 0


def _values(words: list[str]) -> dict[str, list[float]]:
    chosen: dict[str, list[float]] = {}
    for word in words:
        axis, _, values = word.partition("=")
        try:
            chosen.setdefault(axis.strip(), []).extend(map(float, values.split(",")))
        except ValueError:
            raise ValueError(f"--at takes an axis and numbers, as in snr_db=10,20, but it got {word!r}") from None
    return chosen
