"""The user's settings for dask-jobqueue, from jobqueue.yaml. A [cluster] table overrules them, or adds to them."""

import signal
import sys
import threading
from collections.abc import Mapping
from typing import Any

import dask
from distributed.comm.addressing import parse_address, parse_host_port

from validation._sweeps.queues.kinds import Kind
from validation._sweeps.values import Table

# dask-jobqueue still reads these older names.
_FORMERLY = {
    "worker-extra-args": "extra",
    "job-extra-directives": "job-extra",
    "job-directives-skip": "header-skip",
    "job-script-prologue": "env-extra",
}


def cluster_class(kind: Kind) -> Any:
    if "dask_jobqueue" not in sys.modules and threading.current_thread() is not threading.main_thread():
        raise ValueError("only the main thread can import dask_jobqueue: import it there, before this sweep starts")
    interrupt = signal.getsignal(signal.SIGINT)
    try:
        import dask_jobqueue
    except ImportError:
        raise ValueError("a [cluster] table needs dask-jobqueue: install the extra gamp-harness[cluster]") from None
    # Its import makes Ctrl-C exit with status 0, as if the sweep were done.
    if interrupt is not None and signal.getsignal(signal.SIGINT) is not interrupt:
        signal.signal(signal.SIGINT, interrupt)
    return getattr(dask_jobqueue, f"{kind.name}Cluster")


def setting(kind: Kind, key: str) -> Any:
    """None if it is not set."""
    section, key = f"jobqueue.{cluster_class(kind).job_cls.config_name}", key.replace("_", "-")
    values = (dask.config.get(f"{section}.{name}", None) for name in (key, _FORMERLY.get(key, key)))
    return next((value for value in values if value not in (None, [], (), {})), None)


def listed(kind: Kind, key: str) -> list[str]:
    value = setting(kind, key) or []
    return [value] if isinstance(value, str) else list(map(str, value))


def scheduler_options(kind: Kind, host: str | None, interface: str | None) -> Table:
    """The table's `host` or `interface` replaces those of the settings. Their port stays."""
    if not isinstance(given := setting(kind, "scheduler-options") or {}, Mapping):
        raise ValueError(f"scheduler-options in jobqueue.yaml must be a table, but it is {given!r:.80}")
    options = {key.replace("-", "_"): value for key, value in given.items() if value is not None}
    if host or interface:
        options.pop("interface", None)
        if port := host_and_port(options.pop("host", ""))[1]:
            options.setdefault("port", port)
        if host and host_and_port(host)[1]:
            options.pop("port", None)
        options |= {"host": host} if host else {"interface": interface}
    elif "interface" not in options and not (name := host_and_port(options.get("host", "")))[0]:
        if not (interface := setting(kind, "interface")):
            raise ValueError(
                "the cluster needs either host or interface: the scheduler listens there, for the jobs to reach"
            )
        options.pop("host", None)
        options |= {"interface": interface} | ({"port": name[1]} if name[1] else {})
    # Even without a dashboard a scheduler serves HTTP, by default on every interface.
    return {"dashboard": "dashboard_address" in options, "dashboard_address": "127.0.0.1:0"} | options


def host_and_port(address: str) -> tuple[str, int]:
    """The port is 0 if it is left to the system."""
    try:
        host, port = parse_host_port(parse_address(address)[1], 0)
        if 0 <= port < 2**16:
            return host, port
    except ValueError:
        pass
    raise ValueError(f"the cluster's host must be a name or an address, and perhaps a port, but it is {address!r:.80}")
