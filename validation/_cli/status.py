"""Show what a sweep's folder holds, what is left, and whether a sweep is writing."""

import argparse
from pathlib import Path

# Some beats of a writer's pulse, with time for a shared file system to show them.
_WATCH_SECONDS = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument(
        "--summary", action="store_true", help="also make summary.csv and the figures from what is done"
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
        print(f"A sweep is writing{who(holder)}. It is starting its workers, and nothing is done yet.")
        return 0
    print_table(table := progress_table(folder))
    done, failed, left = table[["done", "failed", "left"]].sum()
    again = f", {failed:,} to repeat since something failed" * bool(failed)
    print(f"Trials: {done:,} done, {left:,} left{again}. Predictions left: {(table['theory'] != 'done').sum():,}.")
    print("No sweep is writing." if holder is None else f"A sweep is writing{who(holder)}.")
    for entry in require_manifest(folder)["code"]:
        if accepted := entry.get("accepted"):
            print(f"An edit was accepted ({', '.join(accepted['changed'])}): {accepted['reason']}")
    if arguments.summary:
        write_csv(folder / "summary.csv", summary := summarize(folder))
        show_results(summary, folder)
    return 0
