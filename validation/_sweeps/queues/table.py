"""A spec's [cluster] table, checked. dask-jobqueue checks no types, and puts each value into a shell script."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from dask.utils import parse_bytes, parse_timedelta

from gamp.internal import argument
from validation._sweeps.queues import sbatch, settings
from validation._sweeps.queues.kinds import KINDS, SLURM, Kind
from validation._sweeps.values import Table

# Keys that hold shell code, such as job_script_prologue, belong in Dask's own configuration and not in a spec.
_FOR_ALL = (
    *("cores", "memory", "processes", "job_name", "job_extra_directives", "job_directives_skip"),
    *("log_directory", "local_directory", "death_timeout", "interface"),
)
_FOR_SOME = sorted({key for kind in KINDS.values() for key in kind.keys})
# The queues' own words for our keys.
_QUEUES_WORDS = {
    "partition": "queue",
    "project": "account",
    "time": "walltime",
    "mem": "memory",
    "cpus_per_task": "cores",
    "ncpus": "cores",
}
_WORD, _WORDS = r"[\w./:@+=,%-]+", r"[\w ./:@+=,%-]+"
_PATH = rf"({_WORDS[:-1]}|\$\w|\$\{{\w+\}})+"
# These stand in comments of the script, where the shell does not read them.
_DIRECTIVE = r"""[\w ./:@+=,%\[\]()<>|&!*"'-]+"""


class Queue(NamedTuple):
    """`scheduler` has the arguments of Dask's scheduler, and `options` those of dask-jobqueue's job.

    `notices` say where they depart from what the user wrote.
    """

    kind: Kind
    jobs: int
    scheduler: Table
    options: Table
    notices: list[str]


def read_queue(table: Table) -> Queue:
    for key in table:
        if ours := _QUEUES_WORDS.get(str(key).lower().replace("-", "_")):
            raise ValueError(f"[cluster] has no key {key!r}; that setting is called {ours!r} here")
        argument.choice("key in [cluster]:", key, ("kind", "jobs", "host", *_FOR_ALL, *_FOR_SOME))
    _require(table, "kind", "jobs")
    argument.choice("cluster.kind", name := _text("kind", table["kind"], _WORD), KINDS)
    values = {key: _value(key, value, name == "htcondor") for key, value in table.items()}
    for key in values.keys() & _FOR_SOME - (kind := KINDS[name]).keys.keys():
        raise ValueError(f"cluster.{key} does not apply to {name}; job_extra_directives can say what its queue needs")
    if "walltime" in values:
        kind.walltime.seconds(values["walltime"], "cluster.walltime")
    if "host" in values and "interface" in values:
        raise ValueError("the cluster needs either host or interface, but it has both")
    scheduler = settings.scheduler_options(kind, values.get("host"), values.get("interface"))
    values = _with_settings(values, kind)
    _require(values, "cores", "memory", *["disk"] * ("disk" in kind.keys))
    notices = []
    if values.setdefault("processes", cores := values["cores"]) > cores:
        if "processes" in table:
            raise ValueError(f"cluster.processes is {values['processes']}, but a job has only {cores} cores")
        notices.append(f"jobqueue.yaml has {values['processes']} processes, but a job gets {cores}, one for each core")
        values["processes"] = cores
    options = {kind.keys.get(key, key): value for key, value in values.items() if key in (*_FOR_ALL, *_FOR_SOME)}
    options, limits = sbatch.with_limits(options) if kind is SLURM else (options, [])
    return Queue(kind, values["jobs"], scheduler, options, notices + limits)


def _require(table: Table, *keys: str) -> None:
    for key in keys:
        if key not in table:
            raise ValueError(f"the cluster needs the key {key!r}")


def _with_settings(values: Table, kind: Kind) -> Table:
    """With those of jobqueue.yaml that a sweep must know, or that dask-jobqueue would drop for the table's."""
    given = {key: settings.setting(kind, key) for key in ("cores", "memory", "processes", "disk") if key not in values}
    try:
        merged = values | {key: _value(key, value, False) for key, value in given.items() if value is not None}
    except ValueError as error:
        raise ValueError(f"{error} in jobqueue.yaml") from None
    for key in ("job_extra_directives", "job_directives_skip"):
        if key == "job_extra_directives" and kind.name == "HTCondor":
            merged[key] = dict(settings.setting(kind, key) or {}) | values.get(key, {})
        else:
            merged[key] = [*settings.listed(kind, key), *values.get(key, [])]
    return merged


def _value(key: str, value: Any, has_table: bool) -> Any:
    match key:
        case "jobs" | "cores" | "processes":
            return argument.whole(f"cluster.{key}", value, 1)
        case "memory" | "disk":
            return _amount(key, value, parse_bytes, 'a size such as "4 GB"')
        case "death_timeout":
            return f"{_amount(key, value, parse_timedelta, 'a number of seconds'):g}"
        case "local_directory":
            path = _text(key, value, _PATH)
            return path if re.fullmatch(_WORD, path) else f'"{path}"'
        case "job_extra_directives" if has_table:
            if not isinstance(value, Mapping):
                raise ValueError(f"for htcondor, cluster.{key} must be a table, but it is {value!r:.80}")
            return {
                _text(key, name, r"\+?[\w.]+"): _text(key, _spelt(item), _DIRECTIVE) for name, item in value.items()
            }
        case "job_extra_directives" | "job_directives_skip":
            items = [value] if isinstance(value, str) else value
            if not isinstance(items, list | tuple) or not all(isinstance(item, str) and item.strip() for item in items):
                raise ValueError(f"cluster.{key} must be a list of texts, none empty, but it is {value!r:.80}")
            return [_text(key, item, _DIRECTIVE) for item in items]
    return _text(key, value, _WORDS if key == "resource_spec" else _WORD)


def _spelt(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool | float) else value


def _text(key: str, value: Any, pattern: str) -> str:
    if isinstance(value, bool | float | list | tuple | Mapping) or value is None:
        raise ValueError(f"cluster.{key} must be one text, but it is {value!r:.80}")
    if not re.fullmatch(pattern, str(value)):
        rule = "plain text" + " without spaces" * (pattern == _WORD)
        raise ValueError(f"cluster.{key} goes into a job script, so it must be {rule}, but it is {value!r:.80}")
    return str(value)


def _amount(key: str, value: Any, parse: Any, example: str) -> Any:
    try:
        if not isinstance(value, bool) and 0 < (amount := parse(value)) < float("inf"):
            return amount
    except (ValueError, TypeError, AttributeError, LookupError, OverflowError):
        pass
    raise ValueError(f"cluster.{key} must be {example}, but it is {value!r:.80}")
