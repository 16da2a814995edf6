"""A claim about every model runs each one by name, through the code that `solve` uses."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st
from scipy import stats

import validation
from gamp import channels, priors
from gamp.channels import _nonlinear
from gamp.priors import _gaussian
from validation._checks.comparison import close, compare, summary
from validation._claims.controls.faults import in_g_in, scaled
from validation._claims.support import built_ins, ranges
from validation._ledger.claim import Claim
from validation._ledger.examples import Each, drive, plan
from validation._ledger.properties import for_all
from validation._ledger.run import Run
from validation._reports import runner


def judged(claim_id, **options):
    claim = next(claim for claim in validation.claims() if claim.id == claim_id)
    return runner.judge(claim, Run("quick", 0, 0.01, **options))


@dataclass(frozen=True, eq=False)
class Shifted(priors.Gaussian):
    """`mean` and `var` have ranges by their names, and `stretch` gets one from its default."""

    stretch: float = 2.0


@dataclass(frozen=True, eq=False)
class Student(channels.Channel):
    freedom: float

    def log_likelihood(self, y, z):
        return stats.t.logpdf(y - z, self.freedom)


@dataclass(frozen=True, eq=False)
class Fussy(channels.AWGN):
    def __post_init__(self):
        raise ValueError("no")


def test_the_lists_are_the_registries_less_what_a_model_refuses():
    # Sections have no density for one unknown. They have claims of their own.
    every = set(priors._REGISTRY.models) - {"sections"}
    assert set(built_ins.EVOLVING_CHANNELS.cases()) == {*channels._REGISTRY.models, "from-noise"}
    every -= (only_complex := {"psk", "qam", "complex-laplace"})
    assert only_complex == set(ranges.COMPLEX_PRIORS)
    assert set(built_ins.TRUE_PRIORS.cases()) == every - {"soft-threshold"}
    assert all(set(each.cases()) == every for each in built_ins.POSTULATES.values())


@pytest.mark.parametrize(
    ("module", "base", "every"),
    [
        (channels, channels.Channel, [built_ins.CHANNELS]),
        (
            priors,
            priors.Prior,
            [built_ins.with_other_priors(built_ins.each_prior()), built_ins.each_complex_prior_spec()],
        ),
    ],
    ids=["channels", "priors"],
)
def test_no_public_model_is_left_out_of_every_model(module, base, every):
    drawn = []
    for each in every:
        for strategy in each.cases().values():
            drive(drawn.append, strategy, 0, 1)
    tried = {type(module.from_spec(model) if isinstance(model, dict) else model) for model in drawn}
    public = {value for name in module.__all__ if isinstance(value := getattr(module, name), type)}
    # A bare estimator has no density to be held against. The claims on Algorithms 1 and 2 run it.
    whole = {priors.Sections, priors.FromDenoiser, priors.FromSignal}
    assert {model for model in public if issubclass(model, base)} - tried - whole == {base, module.FromEstimator}


@pytest.mark.parametrize("seed", range(3))
def test_the_fewest_examples_still_run_every_name_and_none_at_its_plainest(seed):
    drawn = []
    for case in plan({"a": Each.of(*"xy"), "b": Each.of(*"uvw"), "k": st.integers(0, 10**9)}, seed, 1):
        drive(drawn.append, case.strategy, case.seed, case.examples)
    assert sorted(example["b"] for example in drawn) == ["u", "v", "w"]
    assert {example["a"] for example in drawn} == {"x", "y"}
    assert all(example["k"] for example in drawn)


def test_a_new_built_in_joins_by_itself_and_needs_a_formula(monkeypatch):
    monkeypatch.setitem(priors._REGISTRY.models, "shifted", Shifted)
    record = judged("sum-product.start")
    assert record["verdict"] == "holds"
    assert "scale-mixture, scaled, shifted," in record["tried"]
    record = judged("definition.priors")
    assert record["verdict"] == "fails"
    assert "'shifted' has no defining formula" in record["measured"]


@pytest.mark.parametrize(("model", "reason"), [(Student, "needs a range for its parameter 'freedom'"), (Fussy, "no")])
def test_a_built_in_that_cannot_be_built_crashes_the_claim_by_name(monkeypatch, model, reason):
    monkeypatch.setitem(channels._REGISTRY.models, "newcomer", model)
    record = judged("matched.alpha")
    assert record["verdict"] == "crashed"
    assert "'newcomer'" in record["measured"]
    assert reason in record["measured"]


@for_all(kind=Each.of("loud", "silent"), k=st.integers())
def sometimes(subject, kind, k):
    if kind == "loud":
        yield compare("k", k, k, 0)


def test_a_case_that_compares_nothing_is_no_pass():
    record = runner.judge(Claim("sometimes", (), "", ("", ""), "", sometimes.check("k")), Run("quick", 0, 0.01))
    assert (record["verdict"], record["measured"]) == (
        "crashed",
        "LookupError: nothing was compared for the kind 'silent'",
    )


@for_all(k=st.integers(0, 3))
def twice(subject, k):
    yield compare("once", k, k, 0)
    yield compare("again", k, k, 0)
    yield compare("wrong", k, -k, 0)


def test_a_repeated_comparison_is_judged_but_not_counted():
    run = Run("quick", 0, 0.01)
    assert twice.check("once", repeated=["again"])(run).numbers["comparisons"] == 4
    assert not twice.check("once", repeated=["wrong"])(run).holds


def test_a_kernel_that_reads_one_tau_for_all_is_found(monkeypatch):
    sound = _gaussian.spike_and_slab
    monkeypatch.setattr(
        _gaussian, "spike_and_slab", lambda *given: sound(*given[:4], 0 * given[4] + given[4][0], *given[5:])
    )
    record = judged("sum-product.input", is_control=True)
    assert record["verdict"] == "fails"
    assert "in a vector" in record["measured"]


def test_a_lattice_that_is_right_only_alone_is_found(monkeypatch):
    sound = _nonlinear.lattice_moments
    monkeypatch.setattr(_nonlinear, "lattice_moments", lambda f, var, y, p, tau: sound(f, var, y, 0 * p + p[0], tau))
    assert not validation.check_channel(channels.Nonlinear(np.tanh, 0.1), draws=1000).passed


def test_a_failure_names_the_quantity_the_iteration_and_the_product():
    table = pd.DataFrame({"mse": [1.0, 0.5], "tau_x": [1.0, 0.75]}).rename_axis("t")
    expected = "tau_x at t = 1: the code gives 0.75, but an independent computation gives 0.5 (tolerance 0.05)"
    assert str(close("same", table, [[1, 1], [0.5, 0.5]], 0.1)) == expected
    assert str(close("same", table["tau_x"], table["mse"], 0.1)) == expected
    found = compare("same", [1, 2 + 3j], [1, 2], 0.1, "t = 4", quantity="x_hat", reference="AMP")
    assert str(found).startswith("x_hat at t = 4, index [1], imaginary part: the code gives 3, but AMP gives 0")
    assert str(compare("printed", 1, 2, 0.1)).endswith("the two sides of the equation are 1 and 2 (tolerance 0.1)")


def test_a_slope_that_fails_has_the_product_first():
    record = judged("sum-product.input-slope", is_control=True, subject=in_g_in(scaled(1, 2)))
    found, expected = re.search(r"the code gives (\S+), but .* gives (\S+) ", record["measured"]).groups()
    assert float(found) == pytest.approx(2 * float(expected))


def test_the_summary_shows_the_errors_themselves():
    relative, absolute = close("", [2, 4 + 1.2e-10], [2, 4], 1e-6), compare("", 1.5, 1, 2)
    assert summary([relative], 200) == "largest relative error 3e-11 in 200 examples"
    assert summary([absolute]) == "largest absolute error 0.5 in 1 comparison"
    assert summary([absolute, relative]) == "largest relative error 3e-11 and absolute error 0.5 in 2 comparisons"
    with pytest.raises(ValueError, match="nothing"):
        summary([])


def test_the_seed_alone_decides_the_examples(tmp_path, monkeypatch):
    def drawn(seed):
        drive((examples := []).append, st.tuples(st.integers(), st.floats(allow_nan=False)), seed, 300)
        return examples

    before = drawn(1)
    (tmp_path / "constants_of_a_user.py").write_text(f"numbers = {[k + 1000.5 for k in range(200)]}")
    monkeypatch.syspath_prepend(tmp_path)
    __import__("constants_of_a_user")
    assert len(set(before)) == 300
    assert before == drawn(1) != drawn(2)
