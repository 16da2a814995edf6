"""A program written against a release keeps working. The records are never rewritten."""

import json
from pathlib import Path

import pytest

from tests.release import interface

RECORDS = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(scope="module", params=RECORDS, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


def broken_calls(old, new):
    """Why a call with the old arguments could fail with the new ones, or mean something else."""
    places = {text.lstrip(".").partition("=")[0]: (place, text) for place, text in enumerate(new)}
    for place, text in enumerate(old):
        name, has_default, default = text.lstrip(".").partition("=")
        new_place, new_text = places.pop(name, (None, None))
        if new_text is None:
            yield f"{name} is gone"
        elif not text.startswith((".", "**")) and (new_place != place or new_text.startswith(".")):
            yield f"{name} has moved"
        elif has_default and new_text.partition("=")[2] != default:
            yield f"{name} has another default"
    yield from (f"{name} is new, and needed" for name, (_, text) in places.items() if not {"=", "*"} & set(text))


@pytest.mark.parametrize(
    ("new", "faults"),
    [
        (["a", "b=1", "d=0", "c=2", "**more"], []),
        (["a=0", "b=1", ".d=0", ".c=2"], []),
        (["a", "b=1"], ["c is gone"]),
        (["a", "d=0", "b=1", ".c=2"], ["b has moved"]),
        (["a", ".b=1", ".c=2"], ["b has moved"]),
        (["a", "b", ".c=3"], ["b has another default", "c has another default"]),
        (["a", "b=1", ".c=2", ".d"], ["d is new, and needed"]),
    ],
)
def test_each_kind_of_break_is_seen(new, faults):
    assert list(broken_calls(["a", "b=1", ".c=2"], new)) == faults


def test_names_and_arguments_are_kept(released):
    now, names = interface.names(), {name: value for name, value in released.items() if ":" in name}
    assert names and names.keys() - now.keys() == set()
    faults = [
        f"{name}: {fault}" for name, old in names.items() if old is not None for fault in broken_calls(old, now[name])
    ]
    assert faults == []


def test_flags_are_kept(released):
    now, flags = interface.flags(), {name: value for name, value in released.items() if " " in name}
    assert flags and flags.keys() - now.keys() == set()
    for name, old in flags.items():
        new = now[name]
        assert (new["values"], new["default"]) == (old["values"], old["default"]), name
        assert new["required"] <= old["required"], name
        assert new["choices"] is None or set(old["choices"] or [None]) <= set(new["choices"]), name
    commands = {name.split()[0] for name in flags}
    for command in commands:
        # Another spelling of an old flag asks nothing new of a script.
        required = [action.option_strings for action in interface.commands()[command]._actions if action.required]
        assert all(any(f"{command} {flag}" in flags for flag in spellings) for spellings in required if spellings)
    added = [name.split() for name in now.keys() - flags.keys() if now[name]["required"]]
    assert [(command, place) for command, place in added if command in commands and place.isdigit()] == []


def test_abbreviations_are_kept(released):
    """argparse takes any start of a flag that no other flag shares, so a new flag can break a script."""
    for command, parser in interface.commands().items():
        old = [name.split()[1] for name in released if name.startswith(f"{command} --")]
        meanings = {flag: action.dest for action in parser._actions for flag in action.option_strings}
        for flag, start in ((name, name[:end]) for name in old for end in range(3, len(name))):
            if sum(other.startswith(start) for other in old) == 1:
                matches = [start] if start in meanings else [other for other in meanings if other.startswith(start)]
                assert [meanings[other] for other in matches] == [meanings[flag]], f"gamp {command} {start}"
