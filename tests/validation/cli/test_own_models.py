"""One route, module:attribute, takes a user's model to every command, and its errors name what is missing."""

import sys

import numpy as np
import pandas as pd
import pytest

from tests.terminal import unwrapped
from validation._cli import main
from validation._sweeps.plan import plan
from validation._sweeps.spec import read_spec

LAB = """
import functools
from scipy import stats
from gamp import channels, priors

wide = priors.Gaussian(0, 4)
unwrapped = stats.t(df=5)
unsampled = channels.FromLogLikelihood(lambda y, z: stats.norm.logpdf(y - z))

def noise(deviation): return channels.AWGN(deviation**2)
def noisy(var):
    sampler = lambda rng, z: rng.normal(z, var**0.5)
    return channels.FromLogLikelihood(lambda y, z: stats.norm.logpdf(y, z, var**0.5), sampler=sampler)
def any_keys(**keys): return priors.Gaussian(**keys)
bound, cached = functools.partial(any_keys, mean=1), functools.cache(any_keys)
def density(x): return -abs(x)
def forgetful(): priors.Gaussian()

class Bare(priors.Prior): pass
class Silent(channels.Channel): pass
"""
FILES = {"lab": LAB, "unfinished": "x = (", "needy": "import absent_library", "faulty": "x = 1\ny = z", "signal": LAB}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)
    A = np.random.default_rng(0).standard_normal((30, 5))
    np.savez("data.npz", A=A, y=A.sum(axis=1))
    yield tmp_path
    sys.modules.pop("lab", None)


def arguments(command, prior, channel, folder):
    spec = f'seed = 1\ntrials = 2\nn = 20\nbeta = 1\niterations = 2\nprior = "{prior}"\nchannel = "{channel}"'
    (folder / "spec.toml").write_text(spec)
    models = ["--prior", prior, "--channel", channel]
    rest = {"predict": [*models, "--beta", "1"], "solve": ["data.npz", *models], "check": models}
    return [command, *rest.get(command, ["spec.toml", "--out", f"out-{len(prior)}", "--workers", "0"])]


@pytest.mark.parametrize("command", ["predict", "solve", "check", "sweep"])
def test_an_object_and_a_function_give_what_the_built_in_models_do(command, folder, capsys):
    results = []
    for prior, channel in [("lab:wide", "lab:noise deviation=0.5"), ("gaussian var=4", "awgn var=0.25")]:
        assert main(arguments(command, prior, channel, folder)) == 0
        printed = capsys.readouterr().out.replace(f"prior {prior}\n", "").replace(f"channel {channel}\n", "")
        is_sweep = command == "sweep"
        results.append(pd.read_csv(f"out-{len(prior)}/summary.csv").predicted_db.item() if is_sweep else printed)
    assert results[0] == results[1]


@pytest.mark.parametrize("name", ["any_keys", "bound", "cached"])
def test_a_function_may_take_any_keys(name, folder, capsys):
    assert main(arguments("solve", f"lab:{name} var=3", "awgn var=1", folder)) == 0
    assert "var=3.0" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["predict", "solve", "check", "sweep"])
@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        ("absent:wide", "no module absent is installed, in the current folder, or beside a sweep's spec"),
        ("lab.py:wide", "write lab:wide"),
        ("./lab.py:wide", "write lab:wide"),
        ("../lab.py:wide", "add that folder to PYTHONPATH, and write lab:wide"),
        ("C:/code/lab.py:wide", "add that folder to PYTHONPATH, and write lab:wide"),
        ("my-lab.py:wide", "such as mine.py, and write mine:wide"),
        ("here/lab.py:wide", "write here.lab:wide"),
        ("lab.wide", "or your own, as module:attribute"),
        ("lab:wid", "lab.py: 'wid'; did you mean 'wide'"),
        ("signal:wide", sys.modules["signal"].__file__),
        ("unfinished:x", "SyntaxError: '(' was never closed (unfinished.py, line 1)"),
        ("needy:x", "No module named 'absent_library'"),
        ("faulty:x", "faulty.py, line 2"),
        ("lab:unwrapped", "priors.from_scipy"),
        ("lab:density", "a log-density in priors.FromLogDensity"),
        ("lab:forgetful", "must return a prior, but it returned None"),
        ("lab:unsampled", "the other kind of model"),
        ("lab:noise deviaton=1", "did you mean 'deviation'"),
    ],
)
def test_a_name_that_leads_to_no_model_gets_one_message(command, prior, cause, folder, capsys):
    assert main(arguments(command, prior, "awgn var=1", folder)) == 2
    (line,) = unwrapped(capsys.readouterr().err).splitlines()
    assert cause in line


@pytest.mark.parametrize(
    ("command", "prior", "channel", "part"),
    [
        ("predict", "lab:Bare", "awgn var=1", "`log_density`"),
        ("solve", "gaussian", "lab:Silent", "`log_likelihood`"),
        ("sweep", "gaussian", "lab:unsampled", "`sampler`"),
    ],
)
def test_a_missing_part_is_named(command, prior, channel, part, folder, capsys):
    assert main(arguments(command, prior, channel, folder)) == 2
    assert part in unwrapped(capsys.readouterr().err)


@pytest.mark.parametrize("channel", ["lab:unsampled", "lab:noisy", "lab:Silent"])
def test_a_channel_without_an_snr_is_told_how_to_vary_its_noise(channel, capsys):
    assert main(["predict", "--prior", "gaussian", "--channel", channel, "--snr-db", "10", "--beta", "2"]) == 2
    said = unwrapped(capsys.readouterr().err)
    assert f"the channel {channel} " in said and "lab:noisy level=0.1" in said and "0x" not in said


def test_a_grid_varies_the_var_of_a_function_for_the_estimator_too(folder):
    spec = {"trials": 0, "beta": 1, "prior": "gaussian", "channel": "lab:noisy", "grid": {"channel.var": [0.5]}}
    sys.path.append(str(folder))
    (point,) = plan(read_spec(spec | {"estimators": {"plain": {"channel": "awgn"}}}))
    assert point.experiment.estimators[0].channel.var == 0.5


def test_solve_prints_no_address(folder, capsys):
    assert main(arguments("solve", "gaussian", "lab:unsampled", folder)) == 0
    assert "0x" not in capsys.readouterr().out
