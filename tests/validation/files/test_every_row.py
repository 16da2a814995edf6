"""Each line of a table is used, or is named in a message."""

import csv
import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from validation import read_data, read_table
from validation._files import source

VALUES = np.random.default_rng(0).standard_normal((8, 3)).round(4)
LINES = [",".join(map(str, row)) for row in VALUES]
AWKWARD = ["#", "#1", "# 2", "%3", "#N/A", "NA", "", " s", '"', '"s', "a,b", "a;b", "a\tb", "a\n#b", "7", "-", "y", "'"]
LABELS = st.lists(st.sampled_from(AWKWARD) | st.text("#%\"',;|\t\n s1.-é()", max_size=5), min_size=1, max_size=8)
SEEDED = {"derandomize": True, "deadline": None, "suppress_health_check": [HealthCheck.function_scoped_fixture]}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(*lines):
    Path("t").write_text("\n".join(lines) + "\n", "utf-8")
    return "t"


def written(rows, form):
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save("t.xlsx")
        return "t.xlsx"
    csv.writer(text := io.StringIO(), delimiter=form, lineterminator="\n").writerows(rows)
    return saved(text.getvalue())


def assert_whole(data, count=8):
    assert np.column_stack([data.A, data.y]).tolist() == VALUES[:count].tolist()


@pytest.mark.parametrize("form", [",", "\t", ";", "xlsx"])
@settings(max_examples=40, **SEEDED)
@given(labels=LABELS, place=st.sampled_from([0, 0, 1, 3]), response=st.sampled_from(["y", "position"]))
@example(labels=[f"#{k}" if k % 2 else f"s{k}" for k in range(8)], place=0, response="y")
@example(labels=[f"#{k}" for k in range(8)], place=0, response="position")
def test_a_written_table_reads_back_whole_whatever_its_labels(form, labels, place, response):
    rows = [["a", "b", "y"], *VALUES[: len(labels)].tolist()]
    rows = [[*row[:place], label, *row[place:]] for row, label in zip(rows, ["id", *labels], strict=True)]
    response = "y" if response == "y" else rows[0].index("y") + 1
    data = read_table(written(rows, form), response, ["id"] * (place > 0))
    assert_whole(data, len(labels))
    assert (data.names, data.skipped) == (["a", "b"], "")


@pytest.mark.parametrize("form", [",", "\t", " ", "xlsx"])
@pytest.mark.parametrize("marked", [[0], [7], [1, 3, 5], range(8)])
@pytest.mark.parametrize("header", [["sample", "a", "b", "y"], []])
def test_labels_may_start_as_comments_do(form, marked, header):
    rows = [[f"{'#' if k in marked else 's'}{k}", *row] for k, row in enumerate(VALUES.tolist())]
    assert_whole(read_table(name := written([header, *rows], form), "last"))
    np.save("y.npy", VALUES[:, 0])
    assert read_data(name, "y.npy").A.tolist() == VALUES.tolist()


def test_comments_stay_comments_and_are_named(notices):
    comments = ['# it\'s 5" wide, "roughly', "% n = 8, p = 2, k = 1"]
    data = read_table(saved("Run 3", *comments, "a,b,y", *LINES[:4], "", ",,", *LINES[4:], "# end", ""), "y")
    assert_whole(data)
    assert (data.skipped, notices.text) == (
        "line 1 (heading); lines 2-3, 15 (comment); line 9 (blank); line 10 (empty)",
        "",
    )


@pytest.mark.parametrize("delimiter", [" ", ","])
@pytest.mark.parametrize("header", ["8 3", "a b y", "8 rows, 3 columns, 1 y\nand 2 more"])
def test_what_savetxt_writes_is_a_comment(header, delimiter):
    np.savetxt("t", VALUES, delimiter=delimiter, header=header, footer=header)
    assert_whole(read_table("t", "last"))


@pytest.mark.parametrize(
    ("line", "named"),
    [("#1,2,3", "line 2 (comment)"), ("# 1,2,3", "line 2 (comment)"), ("n.d.,n.d.,x", "line 2 (units)")],
)
def test_a_skipped_line_that_may_be_data_is_a_warning(line, named, notices):
    assert_whole(data := read_table(saved("a,b,y", line, *LINES), "y"))
    assert data.skipped == named and f"t: skipped what may be data: {named}" in notices.text


def test_prose_among_labelled_rows_is_a_comment():
    lines = [f"s{k},{line}" for k, line in enumerate(LINES)]
    assert_whole(read_table(saved("id,a,b,y", *lines[:2], "# batch 2, redone on days 3, 4, 5", *lines[2:]), "y"))


def test_a_row_that_may_be_commented_out_is_used_with_a_warning(notices):
    lines = [f"{'#' * (k == 2)}s{k},{line}" for k, line in enumerate(LINES)]
    assert_whole(read_table(saved("name,a,b,y", *lines), "y"))
    assert "line 4: a label starts with #" in notices.text


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["a,b,y", *LINES, "#REF!,1,2"], "line 10, column 1: '#REF!'"),
        (["a,b,y", *LINES, "Source: a survey"], "line 10: 1 cells.*end in a note"),
        (["a,b,y", LINES[0], "1,2"], "line 3: 2 cells.*cut short"),
        (["id,a,y", "#1,1,2", "s2,3,4", "#3,5,6", "#4,7"], "line 5: 2 cells.*cut short"),
        (["id,a,y", "s1,1,2", '"s2,3,4', "s3,5,6", '"s4,7,8', "s5,9,1"], "line 3: .*quotation mark"),
        (["a,y,id", "1,2,s1", "3,4,s2", '5,6,"s3', "7,8,s4"], "line 4: .*quotation mark"),
    ],
)
def test_what_is_neither_row_nor_comment_is_refused(lines, message):
    with pytest.raises(ValueError, match=message):
        read_table(saved(*lines), "y", ["id"] * (lines[0] == "a,y,id"))


def test_a_sheet_has_no_rows_that_are_commented_out():
    with pytest.raises(ValueError, match="line 3, column 1: '#3'"):
        read_table(written([["a", "y"], [1, 2], ["#3", 4], [5, 6]], "xlsx"), "y")


def test_a_mark_may_belong_to_a_name():
    assert read_table(saved("%fat,b,y", *LINES), "%fat").y.tolist() == VALUES[:, 0].tolist()
    assert read_table(written([["# of rooms", "b", "y"], *VALUES.tolist()], "xlsx"), "y").names == ["# of rooms", "b"]


def test_a_large_table_accounts_for_its_lines_too(monkeypatch):
    frame = pd.DataFrame(np.tile(VALUES, (600, 1)), columns=[*"aby"]).rename(lambda k: f"s{k}")
    lines = frame.to_csv().splitlines()
    assert len(read_table(saved(*lines, "#4801,1,2,3"), "y").y) == 4801
    monkeypatch.delattr(source.Source, "text")
    monkeypatch.setattr("validation._files.bulk._BATCH", 20_000)
    data = read_table(saved(*lines[:9], "", *lines[9:3000], "# a note", "", *lines[3000:], "", ""), "y")
    assert (len(data.y), data.skipped) == (4800, "lines 10, 3003 (blank); line 3002 (comment)")
