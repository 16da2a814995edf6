"""How `gamp validate` ends. The reports are made up, but hold every claim and control of the ledger."""

import re
from contextlib import nullcontext

import pytest

from tests.terminal import unwrapped
from validation._checks.comparison import close, summary
from validation._ledger.claim import Claim
from validation._reports import runner
from validation._reports.groups import PURPOSES, group_of
from validation._reports.report import Report

ITEMS = runner.select(None)
NUMBERS = {"trials": 1000, "gap_db": 0.123, "gain_db": 11.54, "predicted_db": 11.81}
ALARM = r"FAILED|CRASHED|UNDECIDED|UNEXPECTED|MISSED"
LONGEST_CONTROL = max((item.id for item in ITEMS if not isinstance(item, Claim)), key=len)


def record(item):
    if not isinstance(item, Claim):
        return {"id": item.id, "fault": item.fault, "claim": item.caught_by, "caught": True, "measured": "1 against 2"}
    names = ("id", "place", "statement", "tolerance", "expected", "printed")
    error = 3e-7 if item.id == "stein.weight" else 1e-9
    return {name: getattr(item, name) for name in names} | {
        "verdict": item.expected,
        "measured": summary([close("", 1 + error, 1, 1e-6)]),
        "numbers": NUMBERS,
        "printed_evidence": {"measured": "1 against 2", "numbers": {"gain_db": 4.58}} if item.printed else None,
        "tried": "all",
        "counterexample": "",
        "seconds": 1.0,
        "replay": f"gamp validate --only {item.id} --seed 0 --quick",
    }


@pytest.fixture
def validate(gamp, monkeypatch):
    def validate(options="", status=0, changes=None, encoding="utf-8"):
        def made_up(profile, seed, only, **_):
            records = [record(item) | (changes or {}).get(item.id, {}) for item in runner.select(only)]
            data = {"version": 3, "profile": profile, "seed": seed, "complete": only is None, "tables": {}}
            data |= {"claims": [r for r in records if "verdict" in r], "controls": [r for r in records if "fault" in r]}
            return Report(data | {"false_alarm": 0.01, "false_pass": 0.01})

        monkeypatch.setattr(runner, "validate", made_up)
        monkeypatch.setattr(Report, "save", lambda *_: None)
        monkeypatch.setattr("gc.freeze", lambda: None)
        monkeypatch.setattr("validation._trials.cluster.local_cluster", nullcontext)
        return gamp(f"validate {options}", status, encoding)

    return validate


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "ascii"])
def test_a_sound_run_fits_a_screen_and_leads_with_the_results(validate, encoding):
    text = validate(encoding=encoding).strip()
    assert len(text.splitlines()) <= 30 and text.startswith("The paper's main results")
    order = ["State evolution predicts", "0.12 dB", "11.5 dB below", "as linear", "11.8 dB", "4.6 dB", "Legendre"]
    order += ["Stein's lemma", "3.0e-07", "= 1", "replica", "passed", "report.html"]
    assert re.search(".*".join(map(re.escape, order)), " ".join(text.split()))
    assert not re.search(f'{ALARM}|not checked|fail(?!s")', text)


@pytest.mark.parametrize(
    ("name", "verdict", "word", "line"),
    [
        ("stein.weight", "fails", "FAILED", "Stein's lemma"),
        ("stein.weight", "holds", "UNEXPECTED", "Stein's lemma"),
        ("section-vii.gain", "crashed", "CRASHED", "(Section VII)"),
        ("section-vii.nl-agreement", "inconclusive", "UNDECIDED", "State evolution predicts"),
        ("claim-1.hard-threshold", "holds", "UNEXPECTED", "The paper's claims"),
        ("literature", "fails", "FAILED", "Beyond the paper"),
    ],
)
def test_trouble_is_shown_in_full(validate, name, verdict, word, line):
    details = "Traceback:\n  " + "a long line, " * 30 + "its end"
    text = validate("", 1, {name: {"verdict": verdict, "numbers": {}, "counterexample": details}})
    assert f"{word}: {name}." in text and "its end" in unwrapped(text)
    assert f"gamp validate --only {name} --seed 0 --quick\n" in text
    assert re.search(f"{re.escape(line)}.*{word}", text)
    assert "THE VALIDATION FAILED" in text.split("\n\n")[-1] and "passed" not in text


def test_a_missed_control_is_shown_with_its_command(validate):
    text = validate("--quick --seed 12", 1, {LONGEST_CONTROL: {"caught": False}})
    assert f"MISSED: {LONGEST_CONTROL}" in text and "THE VALIDATION FAILED" in text
    assert f"gamp validate --only {LONGEST_CONTROL} --seed 12 --quick\n" in text


def test_a_quick_run_shows_what_it_left_undecided_or_coarse(validate):
    text = validate("--quick", 0, {"claim-1.sign": {"verdict": "inconclusive"}, "section-vii.gain": {"coarser": 3}})
    assert "UNDECIDED: claim-1.sign" in text and "--only claim-1.sign --seed 0\n" in text
    assert "UNDECIDED" in text.split("\n\n")[-1] and "passed" not in text and "FAILED" not in text
    assert "with a looser margin" in unwrapped(text) and "up to 3-fold" in text


def test_the_table_and_the_list_have_every_claim(validate):
    table, listed = (set(validate(option, encoding="ascii").split()) for option in ("--table", "--list"))
    assert {item.id for item in ITEMS if isinstance(item, Claim)} <= table
    assert {item.id for item in ITEMS} <= listed


def test_chosen_claims_are_shown_without_a_word_on_the_rest(validate):
    text = validate("--only stein.weight claim-1.hard-threshold control.tau-s")
    for words in (
        "stein.weight: holds as corrected",
        "wrong, as expected",
        "known limit",
        "control.tau-s: caught",
        "passed",
    ):
        assert words in text
    assert "main results" not in text and not re.search(ALARM, text)
    assert "No negative control" not in text


def test_every_group_has_one_sentence_on_its_purpose():
    assert set(PURPOSES) == {group_of(item.id) for item in ITEMS if isinstance(item, Claim)}
    assert all(text.endswith(".") and ". " not in text for text in PURPOSES.values())


def test_a_purpose_stands_once_above_its_group(validate):
    """In the ledger's order, lemma-2 lies between two claims of sum-product."""
    text = " ".join(validate("--only sum-product lemma-2").split())
    order = ["glossary", PURPOSES["sum-product"], "sum-product.known-z:", PURPOSES["lemma-2"], "lemma-2: holds"]
    order += ["No negative control was run", "The chosen checks passed"]
    assert re.search(".*".join(map(re.escape, order)), text) and text.count(PURPOSES["sum-product"]) == 1
