"""The manual's examples run, its commands parse, its links lead somewhere, and it names the whole interface."""

import importlib.metadata
import re
import subprocess
import sys
import tomllib

import pytest

import gamp
import validation
from gamp import channels, priors
from tests.pages import GLOSSARY, MODULES, PAGES, ROOT, anchors, blocks, examples, first_uses, prose
from tests.running import outputs
from validation._cli import main
from validation._trials import ensembles, metrics


@pytest.mark.filterwarnings("error::gamp.ConvergenceWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run_and_print_what_the_page_shows(page, tmp_path):
    for example, printed in outputs(page, tmp_path):
        example.check(printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_specs_and_links(page):
    for spec in blocks(page, "toml"):
        if "trials" in (spec := tomllib.loads(spec)) and ":" not in str(spec.get("prior")) + str(spec.get("channel")):
            assert validation.dry_run(spec).trials.sum() > 0
    for target, _, anchor in re.findall(r"\]\((?!http)([^)#]*)(#([^)]+))?\)", prose(page)):
        assert (path := page.parent / (target or page.name)).exists()
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


@pytest.mark.parametrize("page", [page for page in PAGES if page != GLOSSARY], ids=lambda page: page.name)
def test_the_first_use_of_a_word_of_the_glossary_is_a_link(page):
    assert [f"[{use[0]}](glossary.md#{anchor})" for anchor, use, is_link in first_uses(page) if not is_link] == []


@pytest.mark.parametrize("name", MODULES)
def test_public_names_are_documented(name):
    module, listed = importlib.import_module(name), re.findall(r"`(\w+)`", (ROOT / "docs/api.md").read_text("utf-8"))
    assert set(module.__all__) <= set(listed)
    assert all(getattr(module, attribute).__doc__ for attribute in module.__all__)


@pytest.mark.slow
def test_the_photograph_is_recovered(tmp_path):
    printed = subprocess.check_output([sys.executable, ROOT / "examples/photograph.py"], cwd=tmp_path, text=True)
    assert printed.startswith("converged")
    assert float(printed.split()[-3]) > 25
    assert (tmp_path / "photograph.png").exists()


def test_the_version_is_one(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"gamp {gamp.__version__}\n"
    assert f"\nversion: {gamp.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert importlib.metadata.version("gamp-harness") == gamp.__version__


def test_the_examples_are_copied_and_overwrite_nothing(tmp_path, capsys):
    (tmp_path / "bits.toml").write_text("mine")
    assert main(["examples", str(tmp_path)]) == 0
    assert "bits.toml: yours differs" in capsys.readouterr().out
    assert (tmp_path / "bits.toml").read_text() == "mine"
    assert (tmp_path / "mine.py").read_bytes() == (ROOT / "examples/mine.py").read_bytes()


def test_the_parts_that_the_architecture_adds_work(monkeypatch):
    kinds = [(ensembles, ensembles.ENSEMBLES), (metrics, metrics.METRICS)]
    for block, (module, registry) in zip(blocks(ROOT / "docs/architecture.md", "py"), kinds, strict=True):
        *source, line = block.splitlines()
        exec("\n".join(source), names := dict(vars(module)))
        monkeypatch.setitem(registry.named, *eval(f"{{{line}\n}}", names).popitem())
    problem = validation.Problem(priors.Gaussian(1), channels.AWGN(1), 2000, 2, "uniform")
    shrinks = [validation.Estimator("a", priors.Gaussian(0))]
    runs = validation.simulate(problem, shrinks, trials=2, iterations=9, seed=0, metrics=["bias"])
    predicted = validation.predict(problem, shrinks, 9, metrics=["bias"]).bias[9]
    assert runs.bias[runs.t == 9].mean() == pytest.approx(predicted, rel=0.1)
