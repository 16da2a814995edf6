import io
import shlex
import sys

import pytest

from validation._cli import main


@pytest.fixture
def gamp(tmp_path, monkeypatch):
    """Run a command into a pipe with this encoding, and return all that it printed. Every line must fit."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setenv("COLUMNS", "300")

    def gamp(command, status=0, encoding="utf-8"):
        pipe = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n", write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", pipe)
            patch.setattr(sys, "stderr", pipe)
            try:
                found = main(shlex.split(command))
            except SystemExit as end:
                found = end.code
        text = pipe.buffer.getvalue().decode(encoding)
        assert found == status, text
        assert [line for line in text.splitlines() if len(line) > 100 or not line.isprintable()] == []
        assert "\\u" not in text
        return text

    return gamp
