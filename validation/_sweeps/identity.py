"""Which code made a folder's rows, and whether other code may add to them."""

import importlib.metadata
import logging
import re
from pathlib import Path

from distributed import Client

from validation._code.own import OwnCode
from validation._provenance import package, package_files
from validation._sweeps import store
from validation._sweeps.values import Table

_MOST_NAMED = 5
_REMEDY = "Give every worker the driver's code, and restart those that ran while it changed"


def history(old: Table | None, own: OwnCode, folder: Path, accept_edit: str | None) -> list[Table]:
    """The manifest's `code`, ending with the present one. Raises for a change that needs to be accepted."""
    if accept_edit is not None and not (isinstance(accept_edit, str) and accept_edit.strip()):
        raise ValueError(f"accept_edit must be the reason why the edit is harmless, but it is {accept_edit!r:.80}")
    entry: Table = {"package": package(), "own": own.identity}
    if old is None or store.is_empty(folder):
        return [entry]
    entries: list[Table] = old["code"]
    before, now = entries[-1]["package"], entry["package"]
    changed = own.changes(entries[-1]["own"])
    if _release(now) < _release(before):
        changed.append(f"package, from version {before['version']} back to {now['version']}")
    if changed and accept_edit is None:
        raise ValueError(
            f"the code has changed since the results in {folder} were made: the {_listed(changed, ', the ')}. "
            "Use another folder; or, if no result can differ, give --accept-edit REASON (in Python, accept_edit=)"
        )
    if before != now:
        unchecked = " It holds no record of your own code, which is not checked." * bool(own.identity)
        logging.getLogger("gamp").warning(
            "%s was filled by other code of this package (version %s, now %s); its manifest records both.%s",
            *(folder, before["version"], now["version"], "" if before["digest"] else unchecked),
        )
    if (before, entries[-1]["own"]) == (now, own.identity):
        return entries
    return [*entries, entry | ({"accepted": {"reason": accept_edit, "changed": changed}} if changed else {})]


def expected_of_workers(own: OwnCode) -> Table:
    return {"digest": package()["digest"], "libraries": own.libraries}


def code_mismatch(reply: Table, own: OwnCode) -> ValueError:
    """For a worker that found its code to differ."""
    ours, theirs = package_files() | own.libraries, reply["files"] | reply["libraries"]
    different = [
        name + " (missing)" * (theirs.get(name) is None)
        for name in sorted(ours.keys() | theirs.keys())
        if ours.get(name) != theirs.get(name)
    ]
    return ValueError(
        f"the worker {reply['worker']} has other code than the driver (gamp-harness {reply['version']} against "
        f"{package()['version']}): they differ in {_listed(different, ', ')}. {_REMEDY}"
    )


def import_failure(error: Exception, client: Client) -> ValueError:
    """For a worker that could not even look: it lacks this package, or has a release from before the check."""
    replies = client.run(importlib.metadata.version, "gamp-harness", on_error="return")
    versions = {reply if isinstance(reply, str) else "none" for reply in replies.values()}
    return ValueError(
        f"a worker cannot load the driver's code ({error}). The driver has gamp-harness {package()['version']}, "
        f"and the workers have {' and '.join(sorted(versions)) or 'left'}. {_REMEDY}"
    )


def _release(package: Table) -> tuple[int, ...]:
    found = re.match(r"\d+(\.\d+)*", package["version"])
    return tuple(map(int, found[0].split("."))) if found else ()


def _listed(names: list[str], between: str) -> str:
    more = len(names) - _MOST_NAMED
    return between.join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)
