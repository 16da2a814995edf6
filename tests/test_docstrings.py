"""Each public function and class has a docstring in NumPy's style, which names its arguments and has an example."""

import dataclasses
import doctest
import importlib
import inspect
import re
import sys

import pytest

from tests.pages import MODULES

PUBLIC = {
    f"{name}.{attribute}": value
    for name in MODULES
    for attribute in importlib.import_module(name).__all__
    if callable(value := getattr(sys.modules[name], attribute))
}
each_public_name = pytest.mark.parametrize("name", PUBLIC)


def sections(value):
    pieces = re.split(r"^(\w[\w ]*)\n-{4,}\n", inspect.cleandoc(value.__doc__) + "\n", flags=re.MULTILINE)
    return dict(zip(pieces[1::2], pieces[2::2], strict=True))


def described(value):
    text = "".join(sections(value).get(title, "") for title in ("Parameters", "Other Parameters", "Attributes"))
    return {
        name.lstrip("*") for line in re.findall(r"^([\w*, ]+?) : ", text, re.MULTILINE) for name in line.split(", ")
    }


def arguments(value):
    if inspect.isclass(value) and issubclass(value, BaseException):
        return set()
    return {name for name in inspect.signature(value).parameters if not name.startswith("_")}


@each_public_name
def test_it_describes_its_arguments_and_no_others(name):
    value = PUBLIC[name]
    assert arguments(value) <= described(value)
    if inspect.isfunction(value):
        assert {"Returns", "Yields"} & set(sections(value))
        assert described(value) == arguments(value)
    elif dataclasses.is_dataclass(value):
        assert {name for name in described(value) - arguments(value) if not hasattr(value, name)} == set()


@pytest.mark.filterwarnings("error::gamp.ConvergenceWarning")
@each_public_name
def test_its_examples_print_what_they_show(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert ">>> " in sections(PUBLIC[name]).get("Examples", "")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    # With no globals, an example must import what it uses. A class's methods are included.
    for test in doctest.DocTestFinder().find(PUBLIC[name], name, module=False, globs={"__name__": "__main__"}):
        assert not any(example.options.get(doctest.SKIP) for example in test.examples)
        assert not runner.run(test).failed, capsys.readouterr().out
