"""Show how far a sweep has come, and whether it is still running."""

import argparse
from pathlib import Path

from validation._terminal import fields, say

DESCRIPTION = """
For each point of the sweep's grid, this command counts the trials that are done and those that are left. It runs no
trial, and you can use it while the sweep is running.
"""
EXAMPLES = {
    "Count the trials of the sweep in the folder sigmoid": "gamp status sigmoid",
    "Also look at its results so far": "gamp status sigmoid --summary",
}

# Some beats of a writer's pulse, with time for a shared file system to show them.
_WATCH_SECONDS = 5
_LEGEND = {
    "done, left": "The numbers of trials that are stored, and that are still to run.",
    "failed": "The number of trials in which something failed. Resuming the sweep repeats them.",
    "theory": "Whether the prediction of state evolution is done, left or failed.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="Read this folder, which `gamp sweep --out` wrote.")
    parser.add_argument(
        "--summary",
        action="store_true",
        help="Also print the results of the trials that are done, and write summary.csv and the figures from them.",
    )


def run(arguments: argparse.Namespace) -> int:
    from validation._cli._output import print_table, show_results
    from validation._files.disk import despite_stale_handles, write_csv
    from validation._sweeps.lock import who, writer
    from validation._sweeps.manifest import require_manifest
    from validation._sweeps.results import progress_table
    from validation._sweeps.summary import summarize

    folder = arguments.folder
    holder = writer(folder, _WATCH_SECONDS) if folder.is_dir() else None
    if holder is not None and not despite_stale_handles((folder / "manifest.json").exists):
        say(f"A sweep is writing{who(holder)}. It is starting its workers, and nothing is done yet.")
        return 0
    table = progress_table(folder)
    print_table(table, list(table).index("done"))
    print(f"\n{fields(_LEGEND)}\n")
    done, failed, left = table[["done", "failed", "left"]].sum()
    again = f", {failed:,} to repeat since something failed" * bool(failed)
    say(f"Trials: {done:,} done, {left:,} left{again}. Predictions left: {(table['theory'] != 'done').sum():,}.")
    say("No sweep is running in this folder." if holder is None else f"A sweep is writing{who(holder)}.")
    for entry in require_manifest(folder)["code"]:
        if accepted := entry.get("accepted"):
            say(f"An edit was accepted ({', '.join(accepted['changed'])}): {accepted['reason']}")
    if arguments.summary:
        write_csv(folder / "summary.csv", summary := summarize(folder))
        print()
        show_results(summary, folder)
    return 0
