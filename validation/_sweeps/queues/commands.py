"""Running a queue's commands."""

import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple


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
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            outputs, outcome = (late.stdout or b"", late.stderr or b""), f"did not end within {seconds:g} s"
    out, err = (output.decode(errors="replace") for output in outputs)
    said = " ".join(f"{err} {out}".split()) or f"no message, exit status {process.returncode}"
    return Reply(out, err, outcome and f"{command[0]} {outcome}: {said}")
