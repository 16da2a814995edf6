"""A folder of cases, for code in another language. It holds the problems, and later that code's results."""

import json
from collections.abc import Mapping
from importlib import resources
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import io

from gamp import channels, priors
from gamp.internal import Array, Field, Method, argument, field_of
from validation._audit.audit import judge
from validation._audit.distance import Course
from validation._audit.reading import right_variants
from validation._audit.result import Audit
from validation._audit.saved import SavedEstimates
from validation._audit.setting import LOOKS, SIZE_NAMES, Case, Cases, Learn, Matrix, Setting, drawn_cases
from validation._files.disk import make_folder, read_text, write_atomically
from validation._provenance import text_digest

Spec = str | Mapping[str, Any]

FORMAT, VERSION = "gamp-audit-cases", 1
MANIFEST, TEMPLATE, PAGE, TRUTH = "cases.json", "run_cases.m", "README.md", "truth.npz"
# The solver is asked for so many times the iterations in which ours comes to rest; and if it is damped.
_STRETCH, _DAMPED_STRETCH, _FEWEST_ITERATIONS = 2, 6, 20
# The entries of A are rounded to so many digits, so that the CSV file is short and still exact.
_DIGITS = 6


def write_cases(
    folder: str | Path,
    prior: Spec,
    channel: Spec,
    beta: float,
    method: Method = "sum-product",
    seed: int = 0,
    postulated_prior: Spec | None = None,
    postulated_channel: Spec | None = None,
    matrix_scale: float = 1,
    start: tuple[float, float] | None = None,
    learn: Learn = False,
    damped: bool = False,
    *,
    field: Field | None = None,
    iterations: int | None = None,
    profile: ArrayLike | None = None,
) -> None:
    """Write the problems of an audit to files, for AMP code in MATLAB, Octave or any other language.

    This is the first of three steps. Next, run your code on each problem, and save its estimates in the subfolder
    `results`. Then `audit_folder` judges them. The problems are written both as .mat and as CSV files, and take about
    50 MB. The folder also gets a README.md that says what to save, and a template run_cases.m for MATLAB and Octave.

    The arguments are those of `audit`, except that each model is given as a spec, so that it can be stored. A spec is
    text such as "awgn var=0.01", or a dictionary such as `{"name": "awgn", "var": 0.01}`.

    Parameters
    ----------
    folder : str or Path
        Where to write. It must be empty, or not exist yet.
    prior, channel : str or dict
        The true models, from which the problems are drawn.
    beta : float
        β = n/m, the number of unknowns for each measurement.
    method : {"sum-product", "max-sum"}, default "sum-product"
        The form of GAMP that the solver is meant to be.
    seed : int, default 0
        Another seed gives other problems.
    postulated_prior, postulated_channel : str or dict, optional
        The models that the solver assumes. By default they are the true ones.
    matrix_scale : float, default 1
        The entries of A have variance matrix_scale/m.
    start : tuple of two floats, optional
        The solver's first estimate x̂(0) and its variance τ^x(0). Without it, the audit recognises the usual starts.
    learn : bool, "prior" or "channel", default False
        Which models the solver learns by expectation-maximisation; True means both.
    damped : bool, default False
        Whether the solver damps its updates. If so, only its fixed point is judged.
    field : {"real", "complex"}, optional
        Whether the data are real or complex. The default is "real", unless a model is complex.
    iterations : int, optional
        How many iterations the solver is to run, at least 20. The default is twice what the reference needs to come to
        rest, or six times that need if the solver is damped, and never below 20.
    profile : array of shape (block rows, block columns), optional
        A variance profile for A, as in `theory.state_evolution`. Your solver may then keep a variance for each block.

    Returns
    -------
    None
        The result is the folder.

    Raises
    ------
    FileExistsError
        If `folder` exists and is not an empty folder.

    See Also
    --------
    audit_folder : Judge the saved estimates.
    audit : Both steps at once, for a solver in Python.

    Examples
    --------
    The cases of one size share the matrix A, and each column of Y is the y of one case:

    >>> from scipy.io import loadmat
    >>> from validation import write_cases
    >>> write_cases("cases", "gaussian", "awgn var=1", beta=2)
    >>> small = loadmat("cases/small.mat")
    >>> small["A"].shape, small["Y"].shape
    ((144, 288), (144, 128))
    """
    folder = Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise FileExistsError(f"{folder} exists and is no empty folder; choose another, so that nothing is lost")
    models: dict[str, Any] = {"prior": prior, "channel": channel}
    models |= {"postulated_prior": postulated_prior, "postulated_channel": postulated_channel}
    given = models | {"beta": beta, "method": method, "seed": seed, "matrix_scale": matrix_scale, "start": start}
    given |= {"learn": learn, "damped": damped, "field": field}
    given |= {} if profile is None else {"profile": argument.array("profile", profile).tolist()}
    try:
        text = json.dumps(given, sort_keys=True)
    except TypeError as error:
        raise ValueError(
            f'each model must be a spec such as "awgn var=0.01", and start two real numbers: {error}'
        ) from None
    setting = setting_of(given)
    # Other settings give unrelated cases, so that the results of one folder cannot pass for another's.
    cases = drawn_cases(setting, _rounded, int(text_digest(text.encode())[:8], 16))
    by_size = cases.at_look(LOOKS[-1])
    if iterations is None:
        needed = max(len(Course.of(right_variants(setting)[0], case)) for case in by_size[1][: LOOKS[0]])
        iterations = max((_DAMPED_STRETCH if damped else _STRETCH) * needed, _FEWEST_ITERATIONS)
    iterations = argument.integer("iterations", iterations, _FEWEST_ITERATIONS)

    make_folder(folder / "results")
    truth: dict[str, Array] = {}
    for name, some in zip(SIZE_NAMES, by_size, strict=True):
        A, Y = some[0].matrix.entries, np.column_stack([case.y for case in some])
        truth |= {f"{name}_x": np.array([case.x for case in some]), f"{name}_y": Y.T, f"{name}_A": A}
        io.savemat(data := BytesIO(), {"A": A, "Y": Y, "iterations": float(iterations)})  # type: ignore[arg-type]
        write_atomically(folder / f"{name}.mat", data.getvalue())
        write_atomically(folder / f"{name}-A.csv", _csv(A, _DIGITS + 3))
        write_atomically(folder / f"{name}-Y.csv", _csv(Y, 17))
    np.savez(data := BytesIO(), allow_pickle=False, **truth)
    write_atomically(folder / TRUTH, data.getvalue())
    sizes = {
        f"{name}_{side}": getattr(one, side)
        for name, one in zip(SIZE_NAMES, setting.problems, strict=True)
        for side in "mn"
    }
    counts = {f"{name}_count": len(some) for name, some in zip(SIZE_NAMES, by_size, strict=True)}
    listed = "\n".join(
        f"- {name}: `{value}`" for name, value in given.items() if value is not None and value is not False
    )
    page = _packaged(PAGE).format(settings=listed, iterations=iterations, **sizes, **counts)
    write_atomically(folder / PAGE, page.encode())
    write_atomically(folder / TEMPLATE, _packaged(TEMPLATE).encode())
    # Last, so that a folder that has it is whole.
    manifest = {"format": FORMAT, "version": VERSION, "setting": given, "iterations": iterations}
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=2).encode())


def audit_folder(folder: str | Path, *, progress: bool = True) -> Audit:
    """Judge the estimates that your code has saved in a folder from `write_cases`.

    The verdict is reached in the same way as in `audit`. The models and the other settings are read from the folder.

    Parameters
    ----------
    folder : str or Path
        The folder that `write_cases` or `gamp cases` wrote. Its subfolder `results` must have a file for each case,
        such as `small-1.mat` or `small-1.csv`. Each holds a table of shape (n, iterations), whose column t is the
        estimate after t iterations, counted from 1. The folder's README.md has the details.
    progress : bool, default True
        Whether to show a progress bar on stderr.

    Returns
    -------
    Audit
        The verdict and the diagnosis. It is true only if the verdict is "holds".

    Raises
    ------
    ValueError
        If a result file is missing, is cut short, or belongs to other cases.
    FileNotFoundError
        If the folder has no cases.json, which means that `write_cases` did not write it.

    See Also
    --------
    write_cases : Write the problems.

    Examples
    --------
    Python stands in for the other language here. The solver is AMP for x ~ N(0, 1) and noise of variance 10, with n =
    m. It solves all cases of one size at once.

    >>> import numpy as np
    >>> from scipy.io import loadmat, savemat
    >>> from validation import audit_folder, write_cases
    >>> def my_amp(A, Y, iterations):
    ...     X, Z, tau_x = 0, Y, 1
    ...     for _ in range(iterations):
    ...         gain = 1 / (1 + 10 + tau_x)
    ...         X, tau_x = gain * (X + A.T @ Z), gain * (10 + tau_x)
    ...         Z = Y - A @ X + gain * Z
    ...         yield X
    >>> write_cases("cases", "gaussian", "awgn var=10", beta=1, iterations=20)
    >>> for size in ("small", "large"):
    ...     data = loadmat(f"cases/{size}.mat")
    ...     iterates = np.array(list(my_amp(data["A"], data["Y"], 20)))
    ...     for k, x_hat in enumerate(iterates.T, start=1):
    ...         savemat(f"cases/results/{size}-{k}.mat", {"x_hat": x_hat})
    >>> audit_folder("cases", progress=False).verdict
    'holds'
    """
    manifest = _manifest(folder := Path(folder))
    setting = setting_of(manifest["setting"])
    try:
        with np.load(folder / TRUTH) as stored:
            truth = {name: [stored[f"{name}_{part}"] for part in "Axy"] for name in SIZE_NAMES}
    except Exception as error:
        raise ValueError(f"cannot read {folder / TRUTH} ({error}); write the cases again") from None
    matrices = [Matrix(truth[name][0]) for name in SIZE_NAMES]

    def make(size: int, number: int) -> Case:
        _, x, y = truth[SIZE_NAMES[size]]
        return Case(matrices[size], x[number], y[number], size, number)

    cases = Cases(make)
    estimates = SavedEstimates(folder / "results", manifest["iterations"])
    estimates.load([case for some in cases.at_look(LOOKS[-1]) for case in some], right_variants(setting)[0])
    return judge(setting, estimates, cases, progress)


def setting_of(given: Mapping[str, Any]) -> Setting:
    """From the arguments of `audit`, with specs for the models."""
    models = {
        name: (priors if name.endswith("prior") else channels).from_spec(spec)
        for name, spec in given.items()
        if name.endswith(("prior", "channel")) and spec is not None
    }
    return Setting(**{**given, **models, "field": field_of(given["field"], *models.values())})


def _manifest(folder: Path) -> dict[str, Any]:
    if not (path := folder / MANIFEST).is_file():
        raise FileNotFoundError(f"{folder} has no {MANIFEST}, so `gamp cases` did not write it")
    try:
        manifest: dict[str, Any] = json.loads(read_text(path))
        found = manifest["format"], manifest["version"]
        is_whole = {*manifest["setting"], "profile"} == set(Setting.__dataclass_fields__) and manifest["iterations"] > 0
    except (ValueError, LookupError, TypeError) as error:
        raise ValueError(f"{path} is damaged: {error!r}") from None
    if found != (FORMAT, VERSION):
        raise ValueError(f"{path} has the format {found}, and this version reads {(FORMAT, VERSION)}; upgrade it")
    if not is_whole:
        raise ValueError(f"{path} is damaged: it does not have the settings that `gamp cases` writes")
    return manifest


def _rounded(A: Array) -> Array:
    return np.asarray(np.round(A, _DIGITS - 1 - int(np.floor(np.log10(A.std())))))


def _csv(table: Array, digits: int) -> bytes:
    cell = f"%.{digits}g" + f"%+.{digits}gi" * np.iscomplexobj(table)
    np.savetxt(text := BytesIO(), np.ascontiguousarray(table).view(float), ",".join([cell] * table.shape[1]))
    return text.getvalue()


def _packaged(name: str) -> str:
    return resources.files(__package__).joinpath("handout", name).read_text(encoding="utf-8")
