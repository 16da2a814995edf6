"""No folder and no worker mixes the results of different code."""

import importlib
import json
import shutil
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from gamp import priors
from validation import dry_run, figures, load_trials, summarize, sweep
from validation._cli import main
from validation._code.own import OwnCode
from validation._sweeps import identity, remote

pytestmark = pytest.mark.xdist_group("sweeps")

SPEC = """
seed = 1
iterations = 2
n = 40
prior = "model:prior"
channel = { name = "nonlinear", f = "links:link", var = 0.1 }
matrix = "draws:matrix"
metrics = ["tools.scores:worst"]
grid.beta = [1]
estimators.linear.channel = "awgn var=0.1"
estimators.own.solver = "solvers:back"
"""
FILES = {
    "model.py": "from gamp import priors\nfrom helper import VAR\nprior = priors.Gaussian(0, VAR)\n",
    "helper.py": "from pathlib import Path\nVAR = float(Path(__file__).with_name('var.txt').read_text())\n",
    "var.txt": "1",
    "links.py": "def link(z):\n    return 1 * z\n",
    "draws.py": "def matrix(rng, m, n):\n    return rng.standard_normal((m, n)) / m**0.5\n",
    "solvers.py": "def back(A, y):\n    import late\n    return late.GAIN * (A.T @ y)\n",
    "late.py": "import threading\nLOCK = threading.Lock()\nGAIN = 0.5\n",
    "tools/__init__.py": "",
    "tools/scores.py": "from .norms import norm\ndef worst(x, x_hat):\n    return norm(x - x_hat)\n",
    "tools/norms.py": "def norm(v):\n    return abs(v).max()\n",
    "unused.py": "",
}
PLAIN = {"seed": 1, "trials": 2, "iterations": 1, "n": 40, "beta": 1, "channel": "awgn var=1", "prior": "gaussian"}
PLAIN_MODELS = """
from gamp import channels, priors
class Bell(priors.Prior):
    def __init__(self, rate):
        self.rate = rate
    def log_density(self, x):
        return -self.rate * x**2
class Noisy(channels.Channel):
    def log_likelihood(self, y, z):
        return -((y - z) ** 2) / 2 - 0.9189385332046727
    def sample(self, rng, z):
        return rng.normal(z)
prior, channel = Bell(1), Noisy()
"""


def study(folder, trials, changed=None):
    (folder / "tools").mkdir(parents=True, exist_ok=True)
    for name, text in (FILES | {"spec.toml": f"trials = {trials}{SPEC}"} | (changed or {})).items():
        (folder / name).write_bytes(text.encode())
    return folder / "spec.toml"


def entries(folder):
    return json.loads((folder / "manifest.json").read_text())["code"]


@pytest.fixture(scope="module")
def finished(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    sweep(study(folder, 2), folder / "out", client=client)
    return folder / "out"


@pytest.fixture
def out(finished, tmp_path):
    return Path(shutil.copytree(finished, tmp_path / "out"))


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("model.py", "(0,", "(1,", "module model"),
        ("helper.py", "VAR =", "VAR = 2 *", "module helper"),
        ("var.txt", "1", "2", "value model.prior"),
        ("links.py", "1 *", "2 *", "module links"),
        ("draws.py", "0.5", "0.6", "module draws"),
        ("solvers.py", "late.GAIN", "1", "module solvers"),
        ("late.py", "0.5", "0.6", "module late"),
        ("tools/norms.py", "max", "min", "module tools.norms"),
    ],
)
def test_an_edit_is_refused_by_name(client, finished, out, tmp_path, file, old, new, named):
    spec = study(tmp_path, 4, {file: FILES[file].replace(old, new)})
    for attempt in (lambda: dry_run(spec, out), lambda: sweep(spec, out, client=client)):
        with pytest.raises(ValueError, match=f"the {named}.*--accept-edit"):
            attempt()
    assert entries(out) == entries(finished)
    pd.testing.assert_frame_equal(load_trials(out), load_trials(finished))


def test_a_move_line_ends_and_an_unused_module_are_no_edit(client, finished, out, tmp_path):
    spec = study(tmp_path, 3, {"unused.py": "x = 1", "links.py": FILES["links.py"].replace("\n", "\r\n")})
    assert sweep(spec, out, client=client).trials.tolist() == [3, 3]
    assert entries(out) == entries(finished)
    assert {"model", "helper", "late", "tools"}.isdisjoint(sys.modules)


def test_an_accepted_edit_is_recorded_and_each_file_names_its_code(client, out, tmp_path, capsys):
    spec = study(tmp_path, 3, {"late.py": FILES["late.py"] + "# a remark\n"})
    with pytest.raises(ValueError, match="must be the reason"):
        sweep(spec, out, client=client, accept_edit=True)
    address = client.scheduler.address
    assert main(["sweep", str(spec), "--out", str(out), "--scheduler", address, "--accept-edit", "a remark"]) == 0
    assert [entry.get("accepted") for entry in entries(out)] == [
        None,
        {"reason": "a remark", "changed": ["module late"]},
    ]
    makers = {(path.name[:9], pq.read_schema(path).metadata[b"gamp-code"]) for path in out.glob("trials/*/*")}
    assert {maker for first, maker in makers if int(first) < 2} == {b"0"}
    assert {maker for first, maker in makers if int(first) == 2} == {b"1"}
    assert dry_run(spec, out).trials.tolist() == [0]
    main(["status", str(out)])
    assert "An edit was accepted (module late): a remark" in capsys.readouterr().out


@pytest.mark.parametrize("threads", [1, 2])
def test_two_studies_with_the_same_names_each_run_their_own(client, tmp_path, threads):
    def run(var):
        changed = {"var.txt": str(var), "late.py": FILES["late.py"].replace("0.5", str(var - 1))}
        sweep(study(tmp_path / str(var), 6, changed), tmp_path / str(var) / "out", client=client)
        return load_trials(tmp_path / str(var) / "out")

    with ThreadPoolExecutor(threads) as pool:
        small, large = pool.map(run, [1, 100])
    assert large.query("t == 0").mse.tolist() == pytest.approx(100 * small.query("t == 0").mse)
    # A gain of 0 leaves the whole signal as the error.
    assert (small.query("estimator == 'own'").nse_db == 0).all()
    assert (large.query("estimator == 'own'").nse_db > 20).all()


def test_a_model_of_a_notebook_is_known_by_its_values(client, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cells", cells := types.ModuleType("cells"))
    exec("RATE = 1\ndef size(x, x_hat):\n    return RATE * abs(x).max()", vars(cells))
    cells.prior = priors.Laplace(1)
    spec = PLAIN | {"prior": "cells:prior", "metrics": ["cells:size"]}
    sweep(spec, tmp_path, client=client)
    for name, value in (("RATE", 2), ("prior", priors.Laplace(2)), ("size", lambda x, x_hat: 0)):
        with monkeypatch.context() as patch, pytest.raises(ValueError, match=f"the value cells.{name}"):
            patch.setattr(cells, name, value)
            sweep(spec, tmp_path, client=client)


@pytest.fixture
def plain_models(monkeypatch):
    monkeypatch.setitem(sys.modules, "cells", cells := types.ModuleType("cells"))
    exec(PLAIN_MODELS, vars(cells))
    return cells


def test_using_a_model_of_a_plain_class_is_no_edit(plain_models):
    references = ["cells:prior", "cells:channel"]
    before = OwnCode.load(references, None).identity
    plain_models.prior.moments()
    plain_models.channel.outputs(np.zeros(1), 1.0)
    assert len(vars(plain_models.prior)) == 2
    assert vars(plain_models.channel)
    assert OwnCode.load(references, None).identity == before


def test_a_prior_that_an_earlier_release_digested_with_its_table_is_still_known(plain_models):
    prior = plain_models.prior
    prior._density = prior._law.density
    stored = OwnCode.load(["cells:prior"], None).identity
    for rate, changed in ((1, []), (2, ["value cells.prior"])):
        plain_models.prior = type(prior)(rate)
        assert OwnCode.load(["cells:prior"], None).changes(stored) == changed


def test_an_imported_module_that_was_edited_since_cannot_pass_for_its_file(client, tmp_path, monkeypatch, notices):
    (file := tmp_path / "stale.py").write_text("def size(x, x_hat):\n    return 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("stale")
    file.write_text("def size(x, x_hat):\n    return 20\n")
    spec = PLAIN | {"metrics": ["stale:size"]}
    assert sweep(spec, tmp_path / "out", client=client)["stale:size"].tolist() == [1]
    assert "stale.size has been edited since it was imported" in notices.text
    del sys.modules["stale"]
    with pytest.raises(ValueError, match=r"the value stale\.size"):
        sweep(spec, tmp_path / "out", client=client)


def test_a_figure_takes_its_theory_from_the_sweeps_own_code(client, tmp_path):
    def curve(var):
        (folder := tmp_path / str(var)).mkdir()
        (folder / "model.py").write_text(f"from gamp import priors\nprior = priors.Gaussian(0, {var})\n")
        (folder / "s.toml").write_text('trials = 0\nprior = "model:prior"\nchannel = "awgn var=1"\ngrid.beta = [1, 4]')
        sweep(folder / "s.toml", folder / "out", client=client)
        return summarize(folder / "out")

    summary, _ = curve(1), curve(1000)
    heights = max((line.get_ydata() for line in figures.error_against(summary, "beta").figure.axes[0].lines), key=len)
    assert len(heights) > 2
    assert summary.predicted_db.min() - 1e-6 <= min(heights) <= max(heights) <= summary.predicted_db.max() + 1e-6


def test_a_later_release_is_recorded_and_an_earlier_one_refused(client, out, tmp_path, monkeypatch, notices):
    spec, real = study(tmp_path, 2), identity.package()
    with monkeypatch.context() as patch:
        patch.setattr(identity, "package", lambda: {"version": "99.0", "digest": "later"})
        sweep(spec, out, client=client)
    assert [entry["package"]["version"] for entry in entries(out)] == [real["version"], "99.0"]
    assert "now 99.0" in notices.text
    with pytest.raises(ValueError, match=r"from version 99\.0 back"):
        sweep(spec, out, client=client)


@pytest.fixture
def on_workers(client):
    def replace(name, value):
        client.run(lambda: setattr(importlib.import_module(remote.__name__), name, value))

    yield replace
    client.run(lambda: importlib.reload(importlib.import_module(remote.__name__)) and None)


def test_a_worker_with_other_code_is_refused_by_name(client, tmp_path, on_workers):
    files = remote.package_files() | {"gamp/internal.py": "other"}
    on_workers("package", lambda: {"version": "0.0.9", "digest": "other"})
    on_workers("package_files", lambda: files)
    with pytest.raises(ValueError, match=r"worker tcp://.* 0\.0\.9 against .* differ in gamp/internal\.py\. "):
        sweep(PLAIN, tmp_path, client=client)
    assert not list(tmp_path.glob("*/*/*"))


def test_a_worker_with_a_release_from_before_the_check_is_refused(client, tmp_path, on_workers):
    client.run(lambda: delattr(importlib.import_module(remote.__name__), "work"))
    with pytest.raises(ValueError, match=r"cannot load the driver's code.*the workers have \d"):
        sweep(PLAIN, tmp_path, client=client)


def test_an_installed_module_must_be_the_same_on_the_workers(client, tmp_path, monkeypatch):
    (site := tmp_path / "site-packages").mkdir()
    (site / "only_here.py").write_text("def size(x, x_hat):\n    return 1\n")
    monkeypatch.syspath_prepend(site)
    with pytest.raises(ValueError, match=r"differ in only_here \(missing\)"):
        sweep(PLAIN | {"metrics": ["only_here:size"]}, tmp_path / "out", client=client)


def test_the_manifest_shows_the_workers_libraries_too(client, tmp_path, on_workers):
    theirs = remote.provenance() | {"versions": {"numpy": "2.0.0"}}
    on_workers("_provenance", lambda: theirs)
    sweep(PLAIN, tmp_path, client=client)
    assert json.loads((tmp_path / "manifest.json").read_text())["provenance"][1:] == [theirs]
