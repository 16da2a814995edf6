"""MATLAB's containers and version 7.3, Octave's text, Matrix Market and LIBSVM."""

import bz2
import itertools
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from validation import read_data

A, Y = np.array([[1.5, 0, 3], [0, -5, 6]]), np.array([1.0, -1.0])


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("y.npy", Y)


def matrix(*sources):
    data = read_data(*sources)
    np.testing.assert_array_equal(data.y, Y)
    return data.A.toarray() if sparse.issparse(data.A) else data.A


def test_structs_and_cells():
    cell = np.empty(2, object)
    cell[:] = "text", 2 * A
    scipy.io.savemat("p.mat", {"Problem": {"A": sparse.csc_array(A), "b": Y, "name": "x", "aux": {"C": cell}}})
    np.testing.assert_array_equal(matrix("p.mat"), A)
    np.testing.assert_array_equal(matrix("p.mat:Problem.aux.C{2}", "p.mat:Problem.b"), 2 * A)
    np.testing.assert_array_equal(matrix("p.mat:Problem.aux", "y.npy"), 2 * A)


def test_version_7_3():
    def put(group, name, values, kind="double"):
        group[name] = np.transpose(values)
        group[name].attrs["MATLAB_class"] = np.bytes_(kind)
        return group[name]

    with h5py.File("p.mat", "w", userblock_size=512) as file:
        put(file, "A", A), put(file, "y", Y[:, None]), put(file, "title", np.uint16([[104, 105]]), "char")
        put(file, "Z", np.rec.fromarrays([A, -A], names="real,imag"))
        put(file, "C", np.array([[put(file.create_group("#refs#"), "a", 2 * A).ref]], h5py.ref_dtype), "cell")
        inner, stored = file.create_group("Problem/S"), sparse.csc_array(3 * A)
        file["Problem"].attrs["MATLAB_class"] = np.bytes_("struct")
        inner.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(2))
        inner.update(data=stored.data, ir=np.uint64(stored.indices), jc=np.uint64(stored.indptr))
    with Path("p.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    for name, factor in (("", 1), (":Z", 1 - 1j), (":C{1}", 2), (":Problem.S", 3)):
        np.testing.assert_array_equal(matrix(f"p.mat{name}", "p.mat"), factor * A)


OCTAVE = {
    "matrix": "matrix\n# rows: 2\n# columns: 3\n 1.5 0 3\n 0 -5 6",
    "by dimensions": "float matrix\n# ndims: 2\n 2 3\n 1.5\n 0\n 0\n -5\n 3\n 6",
    "sparse": "sparse matrix\n# nnz: 4\n# rows: 2\n# columns: 3\n1 1 1.5\n2 2 -5\n1 3 3\n2 3 6",
    "complex": "complex matrix\n# rows: 2\n# columns: 3\n (1.5,0) (0,0) (3,0)\n (0,0) (-5,0) (6,0)",
}
OCTAVE["struct"] = f"scalar struct\n# ndims: 2\n 1 1\n# length: 1\n# name: M\n# type: {OCTAVE['matrix']}"
OCTAVE["cell"] = f"cell\n# rows: 1\n# columns: 1\n# name: <cell-element>\n# type: {OCTAVE['sparse']}"


@pytest.mark.parametrize("kind", OCTAVE)
def test_octave(kind):
    rest = "# name: s\n# type: string\n# elements: 1\n# length: 2\nhi\n\n"
    rest += "# name: y\n# type: matrix\n# rows: 2\n# columns: 1"
    Path("p.mat").write_text(f"# Created by Octave\n# name: B\n# type: {OCTAVE[kind]}\n\n\n{rest}\n 1\n -1\n")
    np.testing.assert_array_equal(matrix("p.mat"), A)
    Path("p.mat").write_text(f"# name: B\n# type: {OCTAVE[kind].rpartition(' ')[0]}")
    with pytest.raises(ValueError, match="cut short"):
        read_data("p.mat", "y.npy")


@pytest.mark.parametrize(
    ("field", "entry", "value"),
    [
        ("integer", "1 1 0.75", 0.75),
        ("integer", "1 1 1e+16", 1e16),
        ("real", "  1\t1 +1.5D+2 ", 150),
        ("real", "1 1 1.25E 02", None),
        ("real", "1 1 1.5.2", None),
        ("real", "1 1 2 3", None),
        ("real", "1.5 1 2", None),
        ("pattern", "1 1 2", None),
    ],
)
def test_matrix_market_is_read_whole_or_refused(field, entry, value):
    Path("A").write_text(f" %%MatrixMarket matrix coordinate {field} general\n % a note\n2 2 1\n{entry}\n")
    if value is None:
        with pytest.raises(ValueError, match="line 4"):
            read_data("A", "y.npy")
    else:
        assert matrix("A", "y.npy")[0, 0] == value


def test_libsvm():
    Path("d.bz2").write_bytes(bz2.compress(b"# a note\n+1 1:1.5 3:3\n-1 2:-5 3:6 # another\n"))
    np.testing.assert_array_equal(matrix("d.bz2"), A)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.datasets", None)
    Path("d").write_text("1 1:2\n")
    with pytest.raises(ValueError, match='the extra "sklearn"'):
        read_data("d")


def entry(name, kind, *lines):
    return "\n".join([f"# name: {name}", f"# type: {kind}", *lines]) + "\n\n\n"


def dense(name, values):
    values = np.reshape(values, (2, -1))
    return entry(
        name, "matrix", "# rows: 2", f"# columns: {values.shape[1]}", *(" ".join(map(str, row)) for row in values)
    )


HANDLE = (
    entry("f", "function handle", "@<anonymous>", "@(x) A * x + y", "# length: 2") + dense("A", 9 * A) + dense("y", -Y)
)
BYSTANDERS = {
    "handle": HANDLE,
    "handle in a cell": entry("c", "cell", "# rows: 1", "# columns: 2") + HANDLE + dense("<cell-element>", 9 * A),
    "handle in a struct": entry("s", "scalar struct", "# ndims: 2", " 1 1", "# length: 2") + HANDLE + dense("A", 9 * A),
    "object": entry("o", "class", "# classname: model", "# length: 1") + dense("A", 9 * A),
    "index": entry("k", "lazy_index") + entry("index_value", "scalar", "1"),
    "string": entry("s", "string", "# elements: 1", "# length: 30", "é\0\n# name: A\n# type: scalar\n3"),
    "constant range": entry("w", "range", "# base, length, increment", "1 5 0"),
    "endless range": entry("w", "double_range", "# base, limit, increment", "0 Inf 1"),
    "empty range": entry("w", "range", "# base, limit, increment", "5 1 1"),
    "axis": entry("t", "double_range", "# base, limit, increment", "1 2 1"),
}


@pytest.mark.parametrize("other", BYSTANDERS)
def test_no_entry_of_octave_displaces_or_blocks_a_variable(other):
    for parts in itertools.permutations([dense("A", A), BYSTANDERS[other], dense("seen", Y)]):
        Path("p").write_text("".join(parts), "utf-8")
        np.testing.assert_array_equal(matrix("p"), A)


@pytest.mark.parametrize(("numbers", "y"), [("1 -1 -2", [1, -1]), ("3 2 0", [3, 3])])
def test_a_range_may_be_the_measurements(numbers, y):
    Path("p").write_text(dense("A", A) + dense("v", Y) + entry("y", "range", "# base, limit, increment", numbers))
    assert read_data("p").y.tolist() == y


@pytest.mark.parametrize("form", ["array", "coordinate"])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_matrix_market_has_all_of_its_entries(symmetry, form):
    B = np.arange(9.0).reshape(3, 3) * (1 + 1j if symmetry == "hermitian" else 1)
    B = {"general": B, "skew-symmetric": B - B.T}.get(symmetry, B + B.conj().T)
    scipy.io.mmwrite("A.mtx", B if form == "array" else sparse.coo_array(B), symmetry=symmetry)
    np.save("y.npy", np.ones(3))
    np.testing.assert_array_equal(sparse.coo_array(read_data("A.mtx", "y.npy").A).toarray(), B)
    Path("A.mtx").write_text("".join(Path("A.mtx").read_text().splitlines(True)[:-1]))
    with pytest.raises(ValueError, match="cut short"):
        read_data("A.mtx", "y.npy")


FRAME, BOTH = pd.DataFrame(A, columns=[*"abc"]), {"A": A, "y": Y, "unused": np.arange(30.0)}
WRITERS = {
    "t.npy": lambda name: np.save(name, A),
    "t.npz": lambda name: np.savez(name, **BOTH),
    "t.mat": lambda name: scipy.io.savemat(name, BOTH),
    "packed.mat": lambda name: scipy.io.savemat(name, BOTH, do_compression=True),
    "old.mat": lambda name: scipy.io.savemat(name, BOTH, format="4"),
    "t.xlsx": lambda name: FRAME.to_excel(name),
    "t.txt": lambda name: Path(name).write_text(dense("A", A) + HANDLE + dense("z", A).rstrip() + "\n"),
} | dict.fromkeys(["t.zip", "t.gz", "t.bz2", "t.xz"], FRAME.to_csv)


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_short_is_refused(name):
    WRITERS[name](name)
    np.testing.assert_array_equal(matrix(name, "y.npy"), A)
    whole = Path(name).read_bytes()
    for lost in (1, 2, 9, 30):
        Path(name).write_bytes(whole[:-lost])
        with pytest.raises(ValueError, match="cut short"):
            read_data(name, "y.npy")
