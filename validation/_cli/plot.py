"""Draw a sweep's stored results for a paper, and print the caption."""

import argparse
import sys
from pathlib import Path

_FORMATS = ("pdf", "svg", "eps", "png")
_INCH_CM = 2.54
# Below the first no label fits, and the second is a poster's.
_LEAST_CM, _MOST_CM = 4, 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("--x", metavar="AXIS", help="an axis of the grid, or t for the iteration")
    parser.add_argument("--y", metavar="AXIS", help="a second one: draw a map, or for success a phase diagram")
    parser.add_argument("--metric", metavar="NAME", help="median_db, which is the default; mean_db; or a metric")
    parser.add_argument("--estimators", nargs="+", action="extend", metavar="NAME", help="default: all")
    parser.add_argument(
        "--at", nargs="+", action="extend", default=[], metavar="AXIS=V,V", help="keep only these values of an axis"
    )
    parser.add_argument("--iteration", type=int, metavar="T", help="default: the last")
    parser.add_argument("--width", type=_length, default="8.5", metavar="CM", help="default: 8.5; or as in 3.5in, 88mm")
    parser.add_argument("--height", type=_length, metavar="CM", help="default: what the panels and the legend need")
    parser.add_argument("--seconds", type=float, default=60, help="the most time for theory between the grid's points")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="a .pdf, .svg, .eps or .png; default: DIR/figures/plot.pdf"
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
    print(plot.caption)
    print(f"Wrote {path}", file=sys.stderr)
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
