"""Tables with a response, what must not be misread, and large tables."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.terminal import unwrapped
from validation import read_data, read_table
from validation._cli import main, parser
from validation._files import source
from validation._files.cells import Marks
from validation._files.reading import Layout
from validation._files.short_numbers import of_short_numbers

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.standard_normal((12, 4)).round(4), columns=["1377", "dose (mg)", "y", "age"])
A, Y = FRAME.drop(columns="y").to_numpy(), FRAME.y.to_numpy()
ROWS = [2, 3, 5, 8, 9, 12, 13, 14, 20, 21, 22, 30]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(text, name="t"):
    with open(name, "w", encoding="utf-8") as file:  # noqa: PTH123
        file.write(text)
    return name


def as_r_writes(frame, rows, quote='"'):
    lines = [" ".join(f'"{name}"' for name in frame)]
    return "\n".join(
        lines + [f"{quote}{k}{quote} {' '.join(map(str, row))}" for k, row in zip(rows, frame.to_numpy(), strict=True)]
    )


LAYOUTS = {
    "plain": FRAME.to_csv(index=False),
    "index": FRAME.set_axis(ROWS).to_csv(),
    "id": FRAME.set_axis(ROWS).to_csv(index_label="ID", sep="\t"),
    "names": FRAME.set_axis(list("abcdefghijkl")).to_csv(index_label="patient"),
    "R": as_r_writes(FRAME, ROWS),
    "R without quotes": as_r_writes(FRAME, ROWS, ""),
    "European": "Trial of y;;;\n;;;\n" + FRAME.to_csv(sep=";", decimal=",", index=False),
    "units": FRAME.to_csv(index=False).replace("age\n", "age\n-,mg,1,years\n"),
    "trailing commas": FRAME.to_csv(index=False).replace("\n", ",\n"),
    "comment": "# " + FRAME.to_csv(sep=" ", index=False),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_table_with_a_response(layout):
    data = read_table(saved(LAYOUTS[layout]), "y")
    assert (data.A.tolist(), data.y.tolist(), data.names) == (A.tolist(), Y.tolist(), ["1377", "dose (mg)", "age"])


def test_a_workbook():
    with pd.ExcelWriter("t.xlsx") as book:
        pd.DataFrame({"note": ["made by hand"]}).to_excel(book, sheet_name="About", index=False)
        FRAME.assign(day=pd.Timestamp("2026-01-02")).to_excel(book, sheet_name="Data", startrow=2, startcol=1)
    data = read_table("t.xlsx", "y", drop=["day", "age"])
    assert (data.A.tolist(), data.y.tolist()) == (A[:, :2].tolist(), Y.tolist())
    with pytest.raises(ValueError, match=r"'day' holds text.*--drop"):
        read_table("t.xlsx:Data", "y")
    with pd.ExcelWriter("two.xlsx") as book:
        pd.DataFrame(A).to_excel(book, sheet_name="A"), FRAME.y.to_excel(book, sheet_name="y")
    assert read_data("two.xlsx").A.tolist() == A.tolist()
    with pytest.raises(ValueError, match=r"name one as two\.xlsx:SHEET"):
        read_table("two.xlsx", "y")


@pytest.mark.parametrize(
    "text",
    [
        'a,y\n"1,234.5",1\n"12,000",2\n0.5,"1,000,000"',
        "a;y\n1.234,5;1\n12.000;2\n0,5;1.000.000",
        "a;y\n1 234,5;1\n12 000;2\n0,5;1 000 000",
        "a\ty\n1'234.5\t1\n12'000\t2\n0.5\t1'000'000",
    ],
)
def test_thousands_separators(text):
    data = read_table(saved(text), "y")
    assert (data.A.ravel().tolist(), data.y.tolist()) == ([1234.5, 12000, 0.5], [1, 2, 1e6])
    assert read_data("t", saved("1\n2\n4", "y")).A[0].tolist() == [1234.5, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,Y\n1,2,3\n4,5,6", "unknown response"),
        ("1,2\n3,4", "no header"),
        ("y,a,y\n1,2,3\n4,5,6", "2 columns are named"),
        ("a,y\n1,2\nNA,3", r"line 3, column 1: 'NA'.*column 'a'"),
        ("a,y\n1,up\n2,down\n3,Down", "two words, but it has 3"),
        ("a,y\n1,up\n2,\n3,down", "missing in row 2"),
        ("a,y\n1,234.5,2\n5,100.5,3\n7,1", "thousands separator"),
        ("a,y\n1,234.5,2\n5,100.5,3\n7,100.1,1", "thousands separator"),
        ('a,y\n"1,234",2.5\n"2,000",3.5', "for thousands"),
        ('a,y\n"1,23,456",2\n5,3', "thousands separator"),
        (",a,y\nu,1,2\nv,3,4\nTotal,4,6", "labelled 'Total'"),
        ("a,b,y\n5 kg,1,2\n7 kg,3,4", "'a' holds text"),
        ("y\n1\n2", "no column left"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, message):
    with pytest.raises(ValueError, match=message):
        read_table(saved(text), "y")


@pytest.mark.parametrize("rows", [ROWS, range(1, 13), "abcdefghijkl"])
@pytest.mark.parametrize("quote", ['"', ""])
def test_the_row_names_of_r_are_no_predictor(rows, quote):
    frames = FRAME.drop(columns="y").set_axis(list("abc"), axis=1), FRAME[["y"]]
    data = read_data(*(saved(as_r_writes(frame, rows, quote), name) for frame, name in zip(frames, "Ay", strict=True)))
    assert (data.A.tolist(), data.y.tolist(), data.names) == (A.tolist(), Y.tolist(), list("abc"))


@pytest.mark.parametrize("columns", [[900, 902, 904], [0.1, 0.2, 0.3], [1377, 12, 5], [400.5, 417.25, 460.0]])
@pytest.mark.parametrize("name", [None, 2020])
def test_numeric_headers_never_become_a_measurement(columns, name):
    saved(pd.DataFrame(A, columns=columns).to_csv(index=False), "A")
    with pytest.raises(ValueError, match="ambiguous"):
        read_data("A", saved(pd.Series(Y, name=name).to_csv(index=False), "y"))
    assert read_data("A", saved(FRAME.y.to_csv(index=False), "y")).A.tolist() == A.tolist()


@pytest.mark.parametrize("labels", [np.arange(12), np.array(list("abcdefghijkl"))])
def test_rows_with_different_labels_are_not_paired(labels):
    frame = FRAME.set_axis(labels)
    with pytest.raises(ValueError, match="different row labels: row 2"):
        read_data(saved(frame.drop(labels[1]).to_csv(), "A"), saved(frame.y.drop(labels[-1]).to_csv(), "y"))


LARGE = pd.DataFrame(RNG.standard_normal((2000, 5)), columns=[*"abcd", "y"])
BULK = {
    "plain": lambda frame: frame.to_csv(index=False),
    "index": lambda frame: "Title\n" + frame.to_csv().replace("\n", "\r\n"),
    "labels": lambda frame: frame.rename(lambda k: f"é {k}").to_csv(sep=";", decimal=",", quoting=1),
    "commas": lambda frame: frame.rename(lambda k: f"é {k}").to_csv(sep="\t", decimal=",").rstrip(),
    "spaces": lambda frame: as_r_writes(frame, range(5, 2005)).replace(" ", "  ") + "\n\n# end\n",
    "padded": lambda frame: frame.to_csv(index=False).replace(",", ", ").replace("\n", ",\n") + ",,,,,\n",
}


@pytest.mark.parametrize("frame", [LARGE, LARGE.round(12)], ids=["long", "short"])
@pytest.mark.parametrize("layout", BULK)
def test_a_large_table_is_read_in_batches_to_the_last_digit(layout, frame, monkeypatch):
    monkeypatch.delattr(source.Source, "text")
    monkeypatch.setattr("validation._files.bulk._BATCH", 20_000)
    np.save("y.npy", frame.y)
    assert np.array_equal(read_data(saved(BULK[layout](frame)), "y.npy").A, frame)
    assert np.array_equal(read_table("t", "b", ["c"]).A, frame[["a", "d", "y"]])


@given(st.from_regex(r"[-+]?[0-9]{0,17}\.?[0-9]{0,17}([eE][-+]?[0-9]{0,4})?", fullmatch=True) | st.text("01.eE+- x"))
@example("-0")
@example("123456789012345e22")
@example("9007199254740993")
def test_a_short_number_is_read_as_python_reads_it_or_left(cell):
    found = of_short_numbers(f"{cell},a\n", Layout(",", 2, 0, (0,), (1,), Marks(".", ""), False))
    if re.fullmatch(r"-?\d{1,7}(\.\d{1,7})?(e-?\d)?", cell):
        assert found is not None
    if found is not None:
        assert (found[0].item().hex(), found[1].to_pylist()) == (float(cell).hex(), ["a"])


@pytest.mark.parametrize("digits", [12, 17])
@pytest.mark.parametrize(
    "row", ["1,2,3,4", "1,2,3,4,5,6", "1,,3,4,5", "1,2,inf,4,5", "#N/A,2,3,4,5", "1,2,3,4,0x10", '1,2",3,4,5']
)
def test_a_fault_far_down_a_large_table_is_named(row, digits):
    with pytest.raises(ValueError, match="line 2002"):
        read_table(saved(f"{LARGE.round(digits).to_csv(index=False)}{row}\n1,2,3,4,5\n"), "y")


def test_the_command_on_a_table(capsys):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.standard_normal((300, 3)) * [1e3, 1, 1] + 50, columns=["$a$", "b", "c"])
    frame["y"] = 0.002 * frame["$a$"] + 7 + 0.1 * rng.standard_normal(300)
    frame["sick"] = np.where(rng.logistic(size=300) < 2 * (frame.b - 50), "yes", "no")
    frame.to_csv("t.csv")
    assert main(["solve", "t.csv", "--response", "y", "--drop", "sick", "--intercept", "--plot", "x.svg"]) == 0
    table = pd.read_csv("x.csv", index_col="name")
    assert list(table.index) == ["$a$", "b", "c", "(intercept)"]
    assert (np.abs(table.estimate - [0.002, 0, 0, 7]) < 4 * table.variance**0.5).all()
    assert table.inclusion.round().tolist() == [1, 0, 0, 1]

    found = []
    for labels in ({"yes": "yes", "no": "no"}, {"yes": 1, "no": 0}, {"yes": 1, "no": -1}):
        frame.assign(sick=frame.sick.map(labels)).to_csv("t.csv")
        assert main(["solve", "t.csv", "--response", "sick", "--drop", "y", "--intercept"]) == 0
        found.append(pd.read_csv("x.csv", index_col="name").estimate["b"])
    assert found == pytest.approx([found[0]] * 3, rel=1e-8)
    assert found[0] == pytest.approx(2, abs=0.8)
    assert "favours yes over no" in capsys.readouterr().out
    assert main(["solve", "t.csv"]) == 2
    assert "name a column as the response" in unwrapped(capsys.readouterr().err)


def test_a_long_run_shows_its_progress(capsys, monkeypatch):
    monkeypatch.setattr("validation._progress._FIRST_SILENCE", 0.0)
    main(["solve", saved(LAYOUTS["plain"]), "--response", "y"])
    assert "iteration 1 of at most 5,000" in unwrapped(capsys.readouterr().err)


def test_released_abbreviations_keep_their_meaning():
    arguments = parser().parse_args(["solve", "A", "--p", "gaussian", "--d", "0.5"])
    assert (arguments.prior, arguments.damping) == ("gaussian", 0.5)
