"""Running a queue's commands."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import psutil


class Reply(NamedTuple):
    """`failure` is empty after a success, and else has all that the command said."""

    out: str
    err: str
    failure: str


def run(command: Sequence[str], environment: Mapping[str, str], seconds: float, text: str = "") -> Reply:
    """With `text` as its input. In a session of its own, so that what ends the driver cannot lose a job's id."""
    pipe = subprocess.PIPE
    try:
        process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=pipe, env=environment, start_new_session=True
        )
    except OSError as error:
        return Reply("", "", f"{command[0]} cannot be run: {error.strerror}")
    with process:
        try:
            outputs = process.communicate(text.encode(), seconds)
            outcome = "failed" if process.returncode else ""
        except subprocess.TimeoutExpired as late:
            _kill_with_children(process.pid)
            outputs, outcome = (late.stdout or b"", late.stderr or b""), f"did not end within {seconds:g} s"
    out, err = (output.decode(errors="replace") for output in outputs)
    said = " ".join(f"{err} {out}".split()) or f"no message, exit status {process.returncode}"
    return Reply(out, err, outcome and f"{command[0]} {outcome}: {said}")


def _kill_with_children(pid: int) -> None:
    if sys.platform == "win32":
        family = []
        with suppress(psutil.NoSuchProcess):
            family = [parent := psutil.Process(pid), *parent.children(recursive=True)]
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
    else:
        with suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)
