"""Copy the example specs and scripts to a folder."""

import argparse
from pathlib import Path

from validation._terminal import say, whole

DESCRIPTION = """
The examples are specs, which are TOML files that describe an experiment for `gamp sweep`, and some Python scripts.
Start your own experiment from a copy of one. A file that is already in the folder is never overwritten.
"""
EXAMPLES = {"Copy them to the folder examples": "gamp examples", "Copy them to the folder lab": "gamp examples lab"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        nargs="?",
        default="examples",
        metavar="DIR",
        help="Copy them to this folder. The default is examples.",
    )


def run(arguments: argparse.Namespace) -> int:
    from validation._files.disk import make_folder, write_atomically

    root = Path(__file__).parents[2]
    # A wheel has the first, and a checkout the second.
    source = root / "gamp_examples" if (root / "gamp_examples").is_dir() else root / "examples"
    make_folder(arguments.folder)
    for example in sorted(path for path in source.iterdir() if path.suffix in (".py", ".toml")):
        if not (target := arguments.folder / example.name).exists():
            write_atomically(target, example.read_bytes())
        say(whole(target) + ": yours differs, and is kept" * (target.read_bytes() != example.read_bytes()))
    return 0
