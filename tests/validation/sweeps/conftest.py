import os
import sys

import pytest

from validation import local_cluster


@pytest.fixture(scope="package")
def client():
    with local_cluster(2) as client:
        yield client


@pytest.fixture
def tool(tmp_path, monkeypatch):
    """Writes a stand-in for one of a queue's commands."""
    if sys.platform == "win32":
        pytest.skip("the stand-ins are shell scripts")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)

    def write(name, text):
        (tmp_path / "draft").write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / "draft").chmod(0o755)
        (tmp_path / "draft").replace(tmp_path / name)

    return write
