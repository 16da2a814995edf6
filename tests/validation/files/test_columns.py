"""Columns by position, categories, zip files, ARFF and complex numbers."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from validation import read_data, read_table

VALUES = np.random.default_rng(0).standard_normal((9, 4)).round(3)
FRAME = pd.DataFrame({"a": VALUES[:, 0], "colour": ["red", "blue", "sea green"] * 3, "b": 2.0, "y": VALUES[:, 3]})
CODED = np.column_stack([FRAME.a, FRAME.colour == "red", FRAME.colour == "sea green", FRAME.b]).tolist()


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="t"):
    Path(name).write_text(text, "utf-8")
    return name


def bare(values, **options):
    return pd.DataFrame(values).to_csv(header=False, index=False, **options)


@pytest.mark.parametrize("top", ["", "Run 7\n", "# made today\n", "p,q,r,s\n", "0,1,2,s\n", "p,q,r,s\nkg,m,-,s\n"])
@pytest.mark.parametrize("response", ["last", "4", 4])
def test_the_response_by_position(top, response):
    data = read_table(saved(top + bare(VALUES)), response, drop=[3])
    assert (data.A.tolist(), data.y.tolist()) == (VALUES[:, :2].tolist(), VALUES[:, 3].tolist())


def test_a_cell_that_equals_the_position_is_no_header():
    values = np.column_stack([[1, 1, 2] * 3, VALUES])
    data = read_table(saved(bare(values, float_format="%g")), 1)
    assert (data.y.tolist(), data.names[0]) == (values[:, 0].tolist(), "column 2")
    assert data.response == "column 1; the table has no header"


@pytest.mark.parametrize(
    ("header", "name", "column"), [("a,last,b,c", "last", 1), ("3,a,b,c", "3", 0), ("0,1,2,3", "3", 3)]
)
def test_a_name_goes_before_a_position_and_says_so(header, name, column, notices):
    assert read_table(saved(f"{header}\n{bare(VALUES)}"), name).y.tolist() == VALUES[:, column].tolist()
    assert f"read as the name of column {column + 1}" in notices.text


def test_columns_of_one_name_are_dropped_together():
    assert read_table(saved(f"a,a,b,y\n{bare(VALUES)}"), "y", "a").names == ["b"]


def test_a_header_of_numbers_is_never_a_row():
    saved(f"900,902,904,906\n{bare(VALUES)}")
    assert len(read_table("t", 906).y) == 9
    with pytest.raises(ValueError, match=r"line 1: ambiguous.*--first-row"):
        read_table("t", "last")
    assert [len(read_table("t", "last", first_row=kind).y) for kind in ("names", "data")] == [9, 10]


def test_a_first_row_with_a_slip_is_no_header():
    with pytest.raises(ValueError, match="line 1: ambiguous"):
        read_table(saved(f"about {bare(VALUES)}"), "last")
    with pytest.raises(ValueError, match="line 1, column 1"):
        read_table("t", "last", first_row="data")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"response": 0}, "counts from 1 to 4"),
        ({"response": -1}, 'or is "last"'),
        ({"response": 5}, "counts from 1 to 4"),
        ({"response": "y"}, "no header.*give a position"),
        ({"response": 1, "drop": ["b"]}, "no header"),
        ({"response": 4, "drop": ["last"]}, "also among the columns to drop"),
        ({"response": 4, "categorical": 4}, "is for predictors"),
        ({"response": 4, "first_row": "header"}, "unknown first_row"),
    ],
)
def test_a_column_that_cannot_be_meant(options, message):
    with pytest.raises(ValueError, match=message):
        read_table(saved(bare(VALUES)), **options)


def test_categories_become_indicators_on_request():
    with pytest.raises(ValueError, match=r"'colour' holds text.*--categorical"):
        read_table(saved(FRAME.to_csv()), "y")
    data = read_table("t", "y", categorical=["colour"])
    assert (data.A.tolist(), data.names) == (CODED, ["a", "colour=red", "colour=sea green", "b"])
    assert data.categories == {"colour": ["blue", "red", "sea green"]}
    assert read_table(saved(bare(FRAME)), "last", categorical=2).A.tolist() == CODED
    large = read_table(saved(pd.concat([FRAME] * 600).to_csv(index=False)), "y", categorical="colour")
    assert large.A.tolist() == CODED * 600


def test_categories_that_are_numbers_or_missing():
    assert read_table(saved("g,y\n10,1\n9,2\n9.0,3\n2,4"), "y", categorical="g").names == ["g=9", "g=10"]
    with pytest.raises(ValueError, match=r"'3\+' is not a finite number.*--categorical"):
        read_table(saved("g,y\n1,1\n2,2\n3+,3\n2,4"), "y")
    with pytest.raises(ValueError, match="'g' is missing in row 2"):
        read_table(saved("g,y\nu,1\n,2\nv,3"), "y", categorical="g")


def test_categories_that_look_alike(notices):
    data = read_table(saved("g,y\né,1\ne\u0301,2\nred,3\nRed.,4"), "y", categorical="g")
    assert data.categories == {"g": ["Red.", "red", "é"]}
    assert "'Red.' and 'red' are read as different categories" in notices.text


@pytest.mark.parametrize("labels", [("+", "-"), ("0", "positive"), ("#a", "b"), ("no", "yes")])
def test_any_two_words_are_classes(labels):
    data = read_table(saved("y,a\n" + "".join(f"{labels[k % 2]},{k}.5\n" for k in range(6))), "y")
    assert (data.classes, data.y.tolist()) == (labels, [0, 1] * 3)


@pytest.mark.parametrize("options", [{}, {"index": False}, {"index": False, "header": False}])
def test_a_file_of_two_words(options):
    data = read_data(saved(bare(VALUES)), saved(pd.Series(["a b", "c", "c"] * 3, name="kind").to_csv(**options), "y"))
    assert (data.classes, data.y.tolist()) == (("a b", "c"), [0, 1, 1] * 3)


def test_zip_files():
    def zipped(**members):
        with zipfile.ZipFile("t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for name, text in members.items():
                archive.writestr(f"data/{name}.csv", text)
                archive.writestr(f"__MACOSX/data/._{name}.csv", "\0")
        return "t.zip"

    assert read_table(zipped(t=FRAME.to_csv(), README="Hello"), "y", categorical="colour").A.tolist() == CODED
    assert read_data(zipped(A=bare(VALUES), y=bare(VALUES[:, 0]))).A.tolist() == VALUES.tolist()
    with pytest.raises(ValueError, match=r"\[data/train.csv, data/test.csv\]; name one as t.zip:NAME"):
        read_table(zipped(train=bare(VALUES), test=bare(VALUES[:4])), "last")
    assert len(read_table("t.zip:test.csv", "last").y) == 4


ARFF = """% A note
@RELATION 'a test'

@ATTRIBUTE 'dose, in \\'mg\\''\tREAL
@attribute colour {red, 'sea, green', "50%"} % another
@attribute note string
@attribute class{2,1}
@data
"""
DENSE = "1.5,red,'a, b',2\n% more\n0, 'sea, green', ?, 1 % and more\n-2,\"50%\",'{',2\n"
SPARSE = "{0 1.5, 2 'a, b'}\n% more\n{1 'sea, green',3 1}\n{ 0 -2 , 1 '50%' }\n"


@pytest.mark.parametrize("rows", [DENSE, SPARSE])
def test_arff(rows):
    data = read_table(saved(ARFF + rows), "last", "note")
    assert sparse.issparse(data.A) == (rows == SPARSE)
    assert sparse.coo_array(data.A).toarray().tolist() == [[1.5, 1, 0], [0, 0, 1], [-2, 0, 0]]
    assert data.names == ["dose, in 'mg'", "colour=red", "colour=sea, green"]
    assert (data.y.tolist(), data.classes, data.skipped) == ([1, 0, 1], ("1", "2"), "line 10 (comment)")
    assert read_table("t", 1, "note").y.tolist() == [1.5, 0, -2]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("?,red,a,1", "line 13: .*mg.* is missing"),
        ("1,?,a,1", "line 13: 'colour' is missing"),
        ("1,pink,a,1", "'pink', which is none of its declared"),
        ("1,red,a", "line 13: 3 values.*cut short"),
        ("{0 1, 1 re", "cut short"),
        ("{4 1}", "index from 0 to 3"),
        ("1,red,a,1,{5}", "weights are not read"),
    ],
)
def test_a_bad_row_of_arff_is_named(row, message):
    with pytest.raises(ValueError, match=message):
        read_table(saved(ARFF + DENSE + row), "class", "note")


def test_row_labels_as_the_response_get_a_warning(caplog):
    read_table(saved('"",a,b\n1,0.5,2\n2,0.1,7\n3,0.9,1\n'), "1")
    assert "suggests row labels" in caplog.text


def test_a_declared_label_is_not_missing():
    assert read_table(saved((ARFF + DENSE).replace("red", "NA")), "class", "note").names[1] == "colour=NA"


@pytest.mark.parametrize("separator", [",", " ", "\t", ";"])
@pytest.mark.parametrize("form", ["({0},{1}{2})", "{0} {1} {2}im", "{0}{1}{2}im", "{0} {1}{2}i", "{0}f0 {1} {2}f0im"])
def test_complex_numbers_as_julia_and_cpp_print_them(form, separator):
    values = VALUES[:, :2] + 1j * VALUES[:, 2:]
    cells = [
        [form.format(v.real, "+-"[int(v.imag < 0)], abs(v.imag)).replace(",+", ",") for v in row] for row in values
    ]
    saved("\n".join(map(separator.join, cells)))
    data = read_data("t", saved("\n".join(row[0] for row in cells), "y"))
    assert (data.A.tolist(), data.y.tolist()) == (values.tolist(), values[:, 0].tolist())
    assert read_table("t", "last").y.tolist() == values[:, 1].tolist()


@pytest.mark.parametrize("column", [("(1,5)", "2,5"), ("(1,234)", "(12,000)")])
def test_an_accountants_brackets_are_no_complex_number(column):
    with pytest.raises(ValueError, match="may be a complex number, or a negative one"):
        read_table(saved("a;y\n{};1\n{};2".format(*column)), "y")
