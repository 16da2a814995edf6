from contextlib import closing

import pytest

from validation._progress import Bar


@pytest.mark.parametrize(
    ("seconds_a_step", "logged"), [(1, range(0, 101, 10)), (61, range(0, 101, 5)), (301, range(101))]
)
def test_a_log_gets_each_tenth_and_breaks_a_long_silence(seconds_a_step, logged, capsys, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "0")
    with closing(Bar("checks")) as bar:
        for done in range(101):
            bar.get_time = lambda done=done: done * seconds_a_step
            bar.show(done, 100)
    lines = capsys.readouterr().err.splitlines()
    assert [line.split()[-2] for line in lines] == [f"{done}/100" for done in logged]


def test_a_bar_that_never_started_prints_nothing(capsys):
    with closing(Bar()) as bar:
        assert bar.done == 0
    assert capsys.readouterr().err == ""
