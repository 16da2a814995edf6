import gzip
import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from gamp import channels, priors
from tests.terminal import unwrapped
from validation import read_data
from validation._cli import main

RNG = np.random.default_rng(0)
A, Y = RNG.standard_normal((6, 3)), RNG.standard_normal(6)
NAMES = ["größe", "b c", "d"]
FRAME, SERIES = pd.DataFrame(A, columns=NAMES), pd.Series(Y, name="y")


def savetxt(values, **options):
    buffer = io.StringIO()
    np.savetxt(buffer, values, **options)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(matrix, measurements):
        for name, content in (("A", matrix), ("y", measurements)):
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(tmp_path / "A", tmp_path / "y")

    return read


NAMED = {
    "plain": lambda data: data.to_csv(index=False),
    "index": lambda data: data.to_csv(),
    "shuffled index": lambda data: data.set_axis([5, 9, 2, 7, 1, 3]).to_csv(),
    "labels": lambda data: data.set_axis(list("uvwxyz")).to_csv(index_label="sample"),
    "short header": lambda data: data.to_csv(index_label=False),
    "tabs": lambda data: data.to_csv(sep="\t"),
    "semicolons": lambda data: data.to_csv(sep=";", decimal=",", index=False),
    "semicolons and index": lambda data: data.to_csv(sep=";", decimal=","),
    "quoted": lambda data: data.to_csv(index=False, quoting=1),
    "quoted decimal commas": lambda data: data.to_csv(decimal=","),
    "title": lambda data: "Run 3, June 2026\n\n" + data.to_csv(index=False),
    "padded title": lambda data: "Run 3;;;\n;;;\n" + data.to_csv(sep=";", decimal=","),
    "groups": lambda data: ",Values,,\n" * (data.ndim - 1) + data.to_csv(),
    "blank lines": lambda data: "\n" + data.to_csv(index=False).replace("\n", "\n  \n\n"),
    "trailing commas": lambda data: data.to_csv(index=False).replace("\n", ",\n"),
    "declared": lambda data: "sep=|\n" + data.to_csv(sep="|"),
}
ENCODINGS = {
    "utf-8": str.encode,
    "mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page and CR": lambda text: text.replace("\n", "\r").encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("layout", NAMED)
def test_tables_with_names(read, layout, encoding):
    data = read(*(ENCODINGS[encoding](NAMED[layout](values)) for values in (FRAME, SERIES)))
    assert (data.A.tolist(), data.y.tolist(), data.names) == (A.tolist(), Y.tolist(), NAMES)


BARE = {
    "savetxt": savetxt,
    "comments": lambda values: savetxt(values, header="made by 2 people\nin 2026 or so", footer="end"),
    "aligned": lambda values: savetxt(values, fmt="%30.18e"),
    "spaces and decimal commas": lambda values: savetxt(values).replace(".", ","),
    "Fortran": lambda values: savetxt(values).replace("e", "D"),
    "pandas": lambda values: pd.DataFrame(values).to_csv(),
    "pandas without index": lambda values: pd.DataFrame(values).to_csv(index=False),
    "title": lambda values: "The data of run 7\n" + savetxt(values),
}


@pytest.mark.parametrize("y", [Y, Y[None]], ids=["column", "row"])
@pytest.mark.parametrize("layout", BARE)
def test_tables_without_names(read, layout, y):
    data = read(BARE[layout](A), BARE[layout](y))
    assert (data.A.tolist(), data.y.tolist()) == (A.tolist(), Y.tolist())


def test_complex_numbers_and_truth_values(read):
    data = read("a,b\nTrue,0\nFALSE,2\n", savetxt(np.array([1 - 2j, 3j])))
    assert (data.A.tolist(), data.y.tolist()) == ([[1, 0], [0, 2]], [1 - 2j, 3j])


def test_a_first_label_of_0_is_data_when_the_sizes_say_so(read):
    assert read(savetxt(A), "0\n1\n1\n0\n1\n0\n").y.tolist() == [0, 1, 1, 0, 1, 0]


@pytest.mark.parametrize(
    ("matrix", "y", "message"),
    [
        ("a,b,c\n1,2,3\n4,,6\n", "1\n2", "A, line 3, column 2: the cell is empty"),
        ("1,,3\n4,5,6\n", "1\n2", "A, line 1, column 2: the cell is empty"),
        (",2,3\n4,5,6\n7,8,9", "1\n2", "A, line 1, column 1: the cell is empty"),
        ("1\t2\t3\n4\t\t6\n", "1\n2", "A, line 2, column 2: the cell is empty"),
        ("1,NA,3\n4,5,6\n", "1\n2", "line 1, column 2: 'NA' is not a finite"),
        ("1 2 3\n4 x 6\n", "1\n2", "line 2, column 2: 'x' is not"),
        ("1,2\n4,5,6\n7,8,9\n", "1\n2\n3", "line 1: 2 cells, where other rows have 3"),
        ("1,2,3\n4,5,6\n7,8,9\n1,2,3,4\n3,2,1", "1\n2\n3", "line 4: 4 cells"),
        ("a,b\n7,1,2\n3,4,5\n9,1,1", "1\n2\n3", "line 1: 2 names, but the rows have 3"),
        ("1,5;2.5\n1;2", "1\n2", "column 2: '2.5' is not a finite number, in a file with decimal commas"),
        ("1,5\n2,5\n4,1", "1\n2\n3", "A, line 1: ambiguous; either commas separate columns, or commas are decimal"),
        ("0,5,5\n1,2,2\n2,4,7", "1\n2\n3", "ambiguous; either column 1 is data, or column 1 numbers the rows"),
        ("1.234;5\n2.000;7", "1\n2", "line 1: ambiguous; the mark in '1.234'"),
        ("1 2\n3 4\n5 6", 'y\n1.5\n""\n2', "y, line 3, column 1: the cell is empty"),
        ("1 2\n3 4\n5 6", "1.5\n\n2", "has 3 rows .*has 2 values .*line 2 among them is blank.*transposed"),
        ("1 2\n3 4", "1 2\n3 4", "one row or one column"),
        (",a,b\nu,1,2\nv,3,4", ",y\nv,1\nu,2", "different orders"),
        ("1.5,2\n(3.5),4", "1\n2", r"line 2, column 1: '\(3.5\)' is not"),
        ("1 2\n3 4\n5 6", "1.5x\n3\n2", "below the heading '1.5x'"),
        ("", "1", "A holds no row of numbers"),
        (b"\x00\x01\x02\x03", "1", "not text"),
        (b"\x93NUMPY\x01\x00junk", "1", "not a readable .npy"),
        ("%%MatrixMarket matrix array real general\n1 1\n1,5\n", "1", "line 3: ','"),
    ],
)
def test_a_bad_file_is_named_with_line_and_cause(read, matrix, y, message):
    with pytest.raises(ValueError, match=message):
        read(matrix, y)


def test_binary_formats(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sparse = scipy.sparse.csr_array(A)
    np.save("A.npy", A), np.save("y.npy", Y), np.savez("both.npz", Phi=A, other=A.T, b=Y)
    scipy.io.savemat("both.mat", {"M": sparse, "v": Y, "sigma": 1.0, "note": "text"})
    scipy.io.mmwrite("A.mtx", sparse), scipy.io.mmwrite("y.mtx", Y[:, None]), scipy.sparse.save_npz("A.npz", sparse)
    for files in ("A.npy y.npy", "both.npz both.npz", "both.mat both.mat", "A.mtx y.mtx", "A.npz both.npz:b"):
        data = read_data(*files.split())
        assert scipy.sparse.issparse(data.A) == ("npy" not in files and "both.npz " not in files)
        assert (scipy.sparse.coo_array(data.A).toarray().tolist(), data.y.tolist()) == (A.tolist(), Y.tolist())
    np.savez("two.npz", first=A, second=A)
    with pytest.raises(ValueError, match=r"name the matrix as two\.npz:NAME"):
        read_data("two.npz", "y.npy")
    np.save("objects.npy", np.array([{}]))
    with pytest.raises(ValueError, match="pickled"):
        read_data("objects.npy", "y.npy")


def test_a_problem_too_big_is_refused_from_its_header(read):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (10**7, 10**7)})
    with pytest.raises(MemoryError, match="needs 800 TB"):
        read(header.getvalue(), "1")
    with pytest.raises(MemoryError, match="needs 640 TB"):
        read(f"%%MatrixMarket matrix coordinate real general\n{10**12} {10**12} 1\n1 1 1\n", "1")


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rng, names = np.random.default_rng(0), ["=1+1", "+a", "-b", "@c", "é", *(f"x{k}" for k in range(95))]
    matrix, x = rng.standard_normal((80, 100)), priors.BernoulliGaussian(0.1).sample(rng, 100)
    pd.DataFrame(matrix, columns=names).to_csv("A.csv")
    np.savetxt("y.txt", channels.AWGN(1e-4).sample(rng, matrix @ x))

    assert main(["solve", "A.csv", "y.txt"]) == 0
    table, printed = pd.read_csv("x.csv"), capsys.readouterr().out
    assert list(table) == ["name", "estimate", "variance"]
    assert table.name[:6].tolist() == ["'=1+1", "'+a", "'-b", "'@c", "é", "x0"]
    np.testing.assert_allclose(table.estimate, x, atol=0.01)
    assert all(text in printed for text in ("converged", "iterations", "BernoulliGaussian(rho=", "AWGN(var="))

    assert main(["solve", "A.csv", "y.txt", "--prior", "gaussian", "--channel", "awgn var=1", "--max-iter", "1"]) == 1
    assert "stopped after 1" in unwrapped(capsys.readouterr().err)
    assert main(["solve", "A.csv", "--out", "y.txt", "y.txt"]) == 2
    assert "would overwrite" in unwrapped(capsys.readouterr().err)
