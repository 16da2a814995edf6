"""The layout that all commands share keeps to its width, and loses nothing."""

import io
import re
import sys

import pytest

from validation._terminal import fields, line_width, paragraph, spelled, table, whole, with_whole

NUMBER = r"-?\d+\.\d+e-\d+"


def widest(text):
    return max(map(len, text.splitlines()))


@pytest.mark.parametrize("before", range(70, 100, 3))
@pytest.mark.parametrize(
    "kept", ["`gamp sweep a.toml --out b`", "pip install 'a-b[c]'", '"awgn var=1"', "-11.7 dB", "1.5 ± 0.2", "a-b/c-d"]
)
def test_what_belongs_together_stays_on_one_line(before, kept):
    text = paragraph(f"{'w' * before} {kept} end")
    assert kept in text and widest(text) <= 100


@pytest.mark.parametrize("path", ["/a folder" * 15, "C:\\My Data" * 15])
def test_a_long_path_gets_a_line_of_its_own(path):
    lines = paragraph(with_whole(f"cannot read {path} at all", [path]), rest="  ").splitlines()
    assert lines == ["cannot read", f"  {path}", "  at all"]
    assert path.replace(" ", "") in paragraph(f"cannot read {path.replace(' ', '')}")


def test_a_long_word_is_folded_between_its_numbers():
    word = "values=" + ",".join(f"{-k / 7e9:.9e}" for k in range(1, 40)) + "x" * 150
    text = paragraph(word, "prior: ")
    assert widest(text) <= 100 and "".join(text.split()) == f"prior:{word}"
    assert re.findall(NUMBER, text) == re.findall(NUMBER, word)


def test_lines_and_indents_are_kept():
    assert paragraph(f"first\n\n    {'word ' * 25}").splitlines() == [
        "first",
        "",
        "   " + " word" * 19,
        "   " + " word" * 6,
    ]


def test_a_long_name_or_command_gets_its_own_line():
    text = fields({"short": "word " * 30, "n" * 60: "below", "Replay": whole(command := "gamp --only " + "i" * 82)})
    assert widest(text) <= 100 and f"\n  {'n' * 60}\n          below\n" in text and text.endswith(f"\n    {command}")


@pytest.mark.parametrize("keys", [1, 3, 12])
def test_a_wide_table_is_continued_with_its_keys(keys):
    columns = {f"column_{j}": [f"{(3 * j + i + 1) / 7e9:.5e}" for i in range(3)] for j in range(30)}
    text = table(columns, keys)
    found = {}
    for block in text.split("\n\n"):
        headings, *rows = map(str.split, block.splitlines())
        assert headings[0] == ("row" if keys == 12 else "column_0")
        found |= dict(zip(headings, map(list, zip(*rows, strict=True)), strict=True))
    assert widest(text) <= 100 and {name: found[name] for name in columns} == columns


def test_a_group_of_columns_stays_together():
    columns = {"t": ["1"]} | {f"{group}_{'x' * 12}_{k}": ["2"] for group in "ab" for k in range(4)}
    blocks = table(columns, starts=[f"b_{'x' * 12}_0"]).split("\n\n")
    assert [set(re.findall(r"\b[ab]", block)) for block in blocks] == [{"a"}, {"b"}]


def test_accents_and_wide_letters_are_aligned():
    assert table({"name": ["x̂", "温度"], "v": ["1", "2"]}, text=["name"]) == "name  v\nx̂     1\n温度  2"


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("utf-8", "τ^r x̂ ‖x‖₁² ± 温"),
        ("cp1252", r"tau^r x_hat ||x||1² ± \u6e29"),
        ("ascii", r"tau^r x_hat ||x||1^2 +/- \u6e29"),
    ],
)
def test_a_letter_that_the_stream_lacks_is_spelled(encoding, expected):
    assert spelled("τ^r x̂ ‖x‖₁² ± 温", io.TextIOWrapper(io.BytesIO(), encoding)) == expected


def test_a_path_is_escaped_and_never_respelled():
    assert paragraph(f"τ {whole('τ.csv')}", stream=io.TextIOWrapper(io.BytesIO(), "ascii")) == r"tau \u03c4.csv"


@pytest.mark.parametrize(("is_window", "columns", "width"), [(True, 80, 80), (True, 200, 100), (False, 80, 100)])
def test_only_a_narrow_window_changes_the_width(is_window, columns, width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setattr(sys, "stdout", io.StringIO())
    sys.stdout.isatty = lambda: is_window
    assert line_width() == width
