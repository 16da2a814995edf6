"""Every command's help, output and errors are for a person. The fixture `gamp` holds each line to 100 columns."""

import argparse
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gamp.internal import CHANNEL_REGISTRY, PRIOR_REGISTRY
from tests.release.interface import commands
from tests.terminal import unwrapped
from validation._audit.result import Audit
from validation._checks.battery import CheckResult
from validation._cli import parser
from validation._cli._output import print_table
from validation._cli.sweep import _continued

COMMANDS = commands()
ENCODINGS = ["utf-8", "cp1252", "ascii"]
LONG = "an_estimator_whose_name_goes_on_" * 2
MIXTURE = "gaussian-mixture weights=0.25,0.25,0.25,0.25 means=-1.23456,-0.12345,0.12345,1.23456 variances=1,1,1,1"
METRICS = ["absolute-error", "support-error", "z-error"]
SPEC = f"""
seed = 1
trials = 2
n = 20
iterations = 2
prior = "bernoulli-gaussian rho=0.3"
channel = "awgn var=0.1"
metrics = {[*METRICS, "seconds"]}
grid = {{ beta = [2], "estimators.{LONG}.prior.var" = [1.23456] }}
estimators.matched = {{}}
estimators.damped = {{ damping = 0.5 }}
estimators.{LONG} = {{ prior = "gaussian" }}
"""


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_the_help_has_sentences_and_examples_that_parse(gamp, name):
    text, *_ = (gamp(f"{name} --help", encoding=encoding) for encoding in ENCODINGS)
    examples = re.findall(r"^    gamp (.*)", text.partition("\nexamples:\n")[2], re.MULTILINE)
    assert examples
    for example in examples:
        assert parser().parse_args(shlex.split(example.replace("--help", "spec.toml"))).command == name or not name
    for action in COMMANDS[name]._actions if name else ():
        if action.help != argparse.SUPPRESS:
            assert re.fullmatch(r"[A-Z]\w* .*\.", action.help), action.dest
            if action.default is not False and action.default not in (None, [], argparse.SUPPRESS):
                assert "default" in action.help, action.dest


@pytest.mark.parametrize("name", COMMANDS)
def test_errors_and_warnings_are_wrapped_around_a_path(gamp, name, monkeypatch):
    path, words = str(Path("a folder with spaces", "and a file")), "τ is wrong, " * 15

    def run(_):
        warnings.simplefilter("always")
        warnings.warn(words, RuntimeWarning, stacklevel=1)
        raise ValueError("".join(f"{'w' * k} {path} " for k in range(60, 80)))

    monkeypatch.setattr(f"validation._cli.{name}.run", run)
    needed = {"predict": "--channel c --beta 1 --prior", "check": "--prior", "cases": "--out", "validate": "--out"}
    text = gamp(f"{name} {needed.get(name, '')} '{path}'", 2, "ascii")
    assert text.count(path) == 20
    assert unwrapped(text).startswith(
        f"gamp {name}: warning: RuntimeWarning: {words.replace('τ', 'tau').strip()}\ngamp {name}: error: "
    )
    assert "--help` explains" in gamp(f"{name} {'--unknown ' * 20}", 2)


def test_models_lists_each_name_and_key(gamp):
    text = gamp("models", encoding="ascii")
    assert re.search(r"\n  bernoulli-gaussian +rho=\.\.\. mean=0 var=1\n", text)
    for name in (*PRIOR_REGISTRY.models, *CHANNEL_REGISTRY.models):
        assert f"\n  {name} " in text
        assert ">>>" not in gamp(f"models {name}")
    for spec in re.findall(r'--prior "(.*)"', text):
        PRIOR_REGISTRY.build(spec)
    assert "did you mean 'probit'" in gamp("models probti", 2)


def test_examples(gamp):
    assert "sigmoid.toml" in gamp("examples")


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_predict_keeps_every_metric(gamp, encoding):
    metrics = " ".join(f"--metric {name}" for name in METRICS)
    text = gamp(
        f"predict --prior 'bernoulli-gaussian rho=0.1' --channel 'awgn var=1e-5' --beta 2 --iterations 2 {metrics}",
        0,
        encoding,
    )
    assert set(METRICS) <= set(text.split())


def test_solve_keeps_its_names_with_a_long_model(gamp):
    rng = np.random.default_rng(0)
    pd.DataFrame(rng.standard_normal((30, 4)), columns=[f"{k}{LONG}" for k in "abcy"]).to_csv("t.csv", index=False)
    text = gamp(f"solve t.csv --response last --prior '{MIXTURE}' --channel 'awgn var=1' --max-iter 1", 1, "ascii")
    lines = dict(line.split(":", 1) for line in unwrapped(text.partition("\n\n")[0]).splitlines())
    assert "-1.23456" in lines["prior"] and lines["estimates"].strip() == "x.csv" and "warning: max-iter" in text


def test_check_wraps_a_long_model_and_a_failure(gamp, monkeypatch):
    rows = {"identity": "score " * 9, "statement": "x̂ is τ " * 9, "claim": "lemma-2", "detail": "1.5 against 2.5, " * 9}
    found = CheckResult(MIXTURE * 2, pd.DataFrame(rows | {"status": ["passed", "failed"]}))
    monkeypatch.setattr("validation._checks.battery.check_prior", lambda *_, **__: found)
    text = gamp("check --prior gaussian", 1, "cp1252")
    assert text.count("FAILED") == 2 and text.count("2.5") == 9


def test_cases_and_audit(gamp, monkeypatch):
    monkeypatch.setattr("validation._audit.folder.write_cases", lambda out, **_: out.mkdir())
    folder = "my cases " * 8 + "end"
    assert f'gamp audit "{folder}"' in gamp(f"cases --prior gaussian --channel awgn --beta 1 --out '{folder}'")
    numbers = dict.fromkeys(["solver_db", "reference_db", "predicted_db", "distance_small", "distance_large"], -1e30)
    table = pd.DataFrame({"t": [1, np.inf]} | numbers)
    found = Audit("fails", "fails", "fails", 1, None, f"τ^p ŝ {LONG * 3} " * 2, (), {"Path": "x̂ " * 90}, table)
    monkeypatch.setattr("validation._audit.folder.audit_folder", lambda _: found)
    assert gamp(f"audit '{folder}'", 1, "ascii").count(f"{-1e30:.2f}") == 6


def test_the_commands_on_a_sweep_keep_every_column(gamp, monkeypatch, tmp_path):
    monkeypatch.setattr("validation._figures.folder.draw_folder", lambda *_: None)
    monkeypatch.setattr("validation._sweeps.cost.estimate._BUDGET_SECONDS", {"trials": 0.01, "theory": 0.01})
    (tmp_path / "spec.toml").write_text(SPEC, "utf-8")
    assert "2 trials to do" in gamp("sweep spec.toml --dry-run --workers 1", 0, "ascii")
    text = gamp("sweep spec.toml --out out --workers 0", 0, "ascii")
    summary = pd.read_csv("out/summary.csv").dropna(axis=1, how="all").drop(columns="no_prediction")
    assert {name for name in summary if LONG not in name} <= set(text.split())
    assert {f"{value:.6g}" for value in summary["z-error_high"]} <= set(text.split())
    assert "No prediction for damped" in text
    assert "median_db" in gamp("status out --summary", 0, "cp1252")
    assert "Lines: state evolution" in gamp("plot out --estimators matched --seconds 0 --out a.svg", 0, "ascii")


def test_a_long_table_says_how_many_rows_it_leaves_out(capsys):
    print_table(pd.DataFrame({"n": range(130), "error": 0.5}))
    lines = capsys.readouterr().out.splitlines()
    assert (lines[51].split(), lines[-2].split()) == (["...", "..."], ["129", "0.5"]) and "30 more rows" in lines[-1]


def test_a_job_script_is_continued_as_a_shell_reads_it():
    options = " ".join(f"--option-{k} 'a --b c'" for k in range(20))
    command = f"/bin/python -m distributed.cli.dask_worker tcp://SCHEDULER:PORT {options}"
    shown = _continued(command)
    assert max(map(len, shown.splitlines())) <= 100
    assert shlex.split(shown.replace("\\\n", "")) == shlex.split(command)
    for line in (f'Arguments = "-c {command}"', f"export A {options}"):
        assert _continued(line) == line
