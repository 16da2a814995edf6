"""The ledger, at its quick size. The statistical claims together have a false-alarm rate of 1%."""

import json
import re

import numpy as np
import pytest
from hypothesis import strategies as st

import validation
from tests.terminal import unwrapped
from validation._checks.comparison import Comparison, compare
from validation._claims.controls import CONTROLS
from validation._claims.paper_map import paper_map
from validation._cli import main
from validation._ledger.claim import Claim, Evidence
from validation._ledger.properties import for_all
from validation._ledger.run import Run
from validation._reports import runner

RUN = Run("quick", 0, runner.SHARE)
BY_FAULT = {one.fault: [other for other in CONTROLS if other.fault == one.fault] for one in CONTROLS}


@pytest.mark.ledger
@pytest.mark.xdist_group("ledger")
@pytest.mark.parametrize("claim", validation.claims(), ids=lambda claim: claim.id)
def test_claims_have_their_expected_verdicts(claim):
    record = runner.judge(claim, RUN)
    allowed = {claim.expected, "inconclusive"} if claim.statistical else {claim.expected}
    assert record["verdict"] in allowed, record["counterexample"] or record["measured"]


@pytest.mark.ledger
@pytest.mark.parametrize("controls", BY_FAULT.values(), ids=lambda controls: controls[0].id)
def test_negative_controls_are_caught(controls):
    records = [runner._try_control(control, RUN, controls) for control in controls]
    assert [record for record in records if not record["caught"]] == []


def test_every_claim_has_a_planted_fault_and_not_only_a_shifted_number():
    assert {control.caught_by for control in CONTROLS} == {claim.id for claim in validation.claims()}
    assert len({control.id for control in CONTROLS}) == len(CONTROLS)


@pytest.mark.ledger
@pytest.mark.xdist_group("ledger")
@pytest.mark.parametrize("shift", runner.SHIFTS, ids=lambda shift: shift.id)
def test_no_claim_holds_when_shifted_by_twice_its_margin(shift):
    record = runner._try_control(shift, RUN)
    assert record["caught"], record["measured"]


def test_the_map_covers_the_paper():
    table = paper_map()
    assert ((table.claims == "") != (table["why none"] == "")).all()
    places = {re.sub(r"[a-z]\)$", ")", place) for claim in validation.claims() for place in claim.place}
    assert all(place.startswith("Section") for place in places - set(table.part))


@for_all(k=st.integers(0, 10_000))
def small_numbers(subject, k):
    yield compare("k", min(k, 99), k, 0)


def test_a_failing_property_is_shrunk_and_says_how_to_replay():
    record = runner.judge(Claim("small", (), "", ("", ""), "", small_numbers.check("k")), RUN)
    assert record["verdict"] == "fails"
    assert (
        record["counterexample"]
        == "k: the code gives 99, but an independent computation gives 100 (tolerance 0)\nfor k=100"
    )
    assert record["replay"] == "gamp validate --only small --seed 0 --quick"


def test_a_crash_and_a_needless_correction_are_surprises_and_stop_nothing(monkeypatch):
    def holds(run):
        return Evidence(True, "", "")

    checks = {"crash": (lambda run: 1 / 0,), "needless": (holds, "", holds), "sound": (holds,)}
    monkeypatch.setattr(runner, "CLAIMS", [Claim(name, (), "", ("", ""), "", *rest) for name, rest in checks.items()])
    report = validation.validate(only=list(checks))
    assert report.claims.verdict.tolist() == ["crashed", "holds", "holds"]
    assert report.surprises == ["crash", "needless"]


def test_nan_never_passes():
    assert Comparison("", np.nan, 1, np.inf).excess == np.inf


def test_the_command_writes_a_report_that_loads(tmp_path, capsys):
    options = ["--quick", "--seed", "7", "--workers", "1", "--out", str(tmp_path)]
    assert main(["validate", "--only", "stein.weight", "control.tau-s", *options]) == 0
    assert "holds as corrected" in capsys.readouterr().out
    report = validation.load_report(tmp_path)
    assert report.passed
    assert (report.data["seed"], report.data["provenance"]["versions"]["numpy"]) == (7, np.__version__)
    assert (report.data["profile"], report.data["complete"]) == ("quick", False)
    assert "stein.weight" in (tmp_path / "report.html").read_text("utf-8")

    (tmp_path / "report.json").write_text(json.dumps(report.data | {"version": report.data["version"] + 1}))
    with pytest.raises(ValueError, match="upgrade"):
        validation.load_report(tmp_path)


def test_the_command_lists_and_suggests(capsys):
    assert main(["validate", "--list"]) == 0
    assert "section-vii.gain" in capsys.readouterr().out
    assert main(["validate", "--only", "stien"]) == 2
    assert "did you mean 'stein'" in unwrapped(capsys.readouterr().err)
