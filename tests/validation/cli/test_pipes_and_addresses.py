"""What would only puzzle a person is left out of an error."""

import os
import subprocess
import sys

import pytest

from validation._cli import main


@pytest.mark.skipif(sys.platform == "win32", reason="Windows reports a closed pipe as an invalid argument")
def test_a_reader_that_leaves_early_causes_no_message():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "validation", "models"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_an_error_names_a_function_without_its_address(monkeypatch, capsys):
    def run(arguments):
        raise ValueError(f"{run!r} has no sampler")

    monkeypatch.setattr("validation._cli.models.run", run)
    assert main(["models"]) == 2
    assert "run> has no sampler" in " ".join(capsys.readouterr().err.split())
