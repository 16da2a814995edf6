"""The covering set of pairs of features."""

from pathlib import Path

import numpy as np
import pytest

from validation import Report, load_report
from validation._claims.crossings import cover, features, pairs
from validation._claims.crossings.features import Feature
from validation._ledger.authoring import Run, Subject
from validation._trials.prediction import predicted_columns


def always(experiment):
    return {"mse": np.ones(experiment.iterations + 1)}


@pytest.fixture(scope="module")
def of_options():
    return cover.Cover(predicted_columns, 0, only_options=True)


@pytest.fixture(scope="module")
def found():
    return cover.Cover(always, 0)


def test_few_crossings_have_every_pair_of_features_and_families_that_can_run(found):
    table, names = found.table(), [{one.name for one in crossing.features} for crossing in found.predictions]
    kinds = [feature.kind for feature in found.features.values()]
    alternatives = sum(kinds.count(kind) * (kinds.count(kind) - 1) // 2 for kind in ("prior", "channel", "matrix"))
    assert len(table) == len(kinds) * (len(kinds) - 1) // 2 - alternatives
    for first, second, status, reason, _ in table.to_numpy():
        assert any({first, second} <= one for one in names) if status == "checked" else reason
    assert len(names) < len(table) / 3
    assert (table.status == "checked").mean() > 0.9


def test_only_these_pairs_of_options_go_unchecked(of_options):
    table = of_options.table().query("status != 'checked'")
    assert set(map(tuple, table[["first", "second", "status"]].to_numpy())) == {
        ("VAMP", "spectral start", "no prediction"),
        ("learning of the channel", "max-sum", "refused"),
        ("learning of the prior", "max-sum", "refused"),
    }


def test_a_damped_crossing_counts_only_for_damping(of_options):
    undamped = [{one.name for one in crossing.features} for crossing in of_options.predictions]
    undamped = [names for names in undamped if "damping" not in names]
    for first, second in of_options.table().query("status == 'checked'")[["first", "second"]].to_numpy():
        assert "damping" in (first, second) or any({first, second} <= names for names in undamped)


def test_a_new_feature_joins_by_a_line(monkeypatch):
    monkeypatch.setattr(features, "_OPTIONS", (*features._OPTIONS, Feature("a start", {"start": (0.1, 1.0)})))
    table = cover.Cover(always, 0, only_options=True).table()
    options = [one for one in features._OPTIONS if not one.kind]
    assert ((table["first"] == "a start") | (table.second == "a start")).sum() == len(options) - 1


def test_the_seed_varies_the_crossings(found):
    first, other = ({one.features for one in each.predictions} for each in (found, cover.Cover(always, 1)))
    assert len(first & other) < len(first) / 2


def test_the_page_shows_each_pair_and_each_reason(of_options, tmp_path):
    data = load_report(Path(__file__).parents[1] / "stored/report-3.json").data
    Report(data | {"tables": {"pairs": of_options.table().to_dict("records")}}).save(tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Checked: 63 pairs" in page
    assert "<td>VAMP<td>spectral start<td>VAMP&#39;s state evolution has no spectral start" in page


def test_every_refusal_is_one_by_name(found):
    known = "no complex form|max-sum is undefined|cannot be learned|needs singular values|learns, which needs"
    known += '|cannot take level="residual"|does not take a variance profile|one sigma|is for sum-product'
    assert found.table().query("status == 'refused'").reason.str.contains(known).all()


def test_a_prediction_that_is_needlessly_withheld_fails():
    def timid(experiment):
        if experiment.problem.field == "complex" and experiment.estimators[0].learn:
            return {"mse": np.array([np.nan]), "no_prediction": ["too hard"]}
        return always(experiment)

    evidence = pairs.follow(Run("quick", 0, 1e-3, Subject.replacing(predicted_columns, timid), is_control=True))
    assert evidence.fails
    assert "should have a prediction, but predict says: too hard" in evidence.measured


def test_a_false_divergence_of_one_pair_does_not_escape_as_no_mild_crossing():
    def diverging(experiment):
        columns, problem = predicted_columns(experiment), experiment.problem
        if problem.field == "complex" and experiment.estimators[0].method == "max-sum":
            columns["mse"][1:] = np.inf
        return columns

    evidence = pairs.follow(Run("quick", 0, 1e-3, Subject.replacing(predicted_columns, diverging), is_control=True))
    assert evidence.fails
    assert "complex + max-sum" in evidence.measured
