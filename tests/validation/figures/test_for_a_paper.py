"""`gamp plot`, `ax=`, fonts, and the scales of a grid."""

import inspect
import re
import shutil
from io import BytesIO
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from gamp import channels, priors
from tests.terminal import unwrapped
from validation import Problem, figures, summarize
from validation._cli import main
from validation._figures.axes import Axis
from validation._figures.choice import Choice, draw_choice
from validation._figures.folder import draw_folder
from validation._figures.quantities import quantity
from validation._figures.style import Page, Plot, simulated_points

STORED = Path(__file__).parents[1] / "stored"
COLUMN = Page(8.5 / 2.54)


def chosen(x=None, y=None, metric=None, estimators=None, at=(), iteration=None):
    return draw_choice(STORED / "sweep-2", Choice(x, y, metric, estimators, dict(at), iteration), COLUMN, 0)


def words(figure):
    return {text.get_text() for text in figure.findobj(Text) if text.get_visible()}


def assert_truetype(pdf):
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_a_folder_of_format_1_gives_a_pdf_of_a_columns_width(tmp_path, capsys):
    folder = shutil.copytree(STORED / "sweep-1", tmp_path / "sweep")
    with mpl.rc_context({"savefig.bbox": "tight", "pdf.use14corefonts": True}):
        assert main(["plot", str(folder), "--metric", "mean_db"]) == 0
    assert_truetype(pdf := (folder / "figures/plot.pdf").read_bytes())
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(8.5 / 2.54 * 72)
    caption = " ".join(capsys.readouterr().out.split())
    assert all(part in caption for part in ("against β: gamp", "mean power of 6 trials", "rho = 0.3", "n = 40"))


def test_a_folder_of_format_2_gives_an_svg_of_the_size_asked_for(tmp_path):
    flags = ["--width", "3in", "--height", "50.8mm", "--seconds", "0", "--out", str(tmp_path / "new/a.SVG")]
    assert main(["plot", str(STORED / "sweep-2"), "--metric", "largest", *flags]) == 0
    assert 'width="216pt" height="144pt"' in (tmp_path / "new/a.SVG").read_text("utf-8")


def test_a_page_has_the_choice_and_no_title():
    plot = chosen(metric="mean_db", estimators=["matched"], iteration=1)
    (panel,) = plot.figure.axes
    expected = summarize(STORED / "sweep-2", 1).query("estimator == 'matched'").drop_duplicates("beta")
    np.testing.assert_array_equal(panel.containers[0].lines[0].get_ydata(), expected.mean_db)
    assert not [text for text in words(plot.figure) if re.search("matched|Lines|Points|Time", text)]
    assert all(part in plot.caption for part in ("matched", "Lines", "Points", "1 iteration."))


def test_the_iteration_is_an_axis_and_repeated_rows_come_once():
    plot = chosen("t", at={"beta": [2.000001]})
    labels = [text.get_text() for text in plot.figure.legends[0].get_texts()]
    assert labels == ["damped, damped.damping = 0.1", "damped, damped.damping = 0.2", "matched"]
    expected = [summarize(STORED / "sweep-2", t).median_db.iloc[-1] for t in range(3)]
    np.testing.assert_array_equal(plot.figure.axes[0].containers[2].lines[0].get_data(), [range(3), expected])
    assert len({str(line.get_linestyle()) for line in plot.figure.axes[0].lines if line.get_label() in labels}) > 1
    box, frame = plot.figure.get_tightbbox(), plot.figure.bbox_inches
    assert frame.contains(*box.min) and frame.contains(*box.max)


def test_panels_get_letters_that_the_caption_explains():
    plot = chosen(y="estimators.damped.damping", metric="success")
    assert [panel.get_title("left") for panel in plot.figure.axes[:2]] == ["(a)", "(b)"]
    assert "(a) damped; (b) matched" in plot.caption


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--x bta", "bta.*beta"),
        ("--metric succes", "succes.*success"),
        ("--estimators lasso", "lasso.*matched"),
        ("--at beta=3", "no value 3; it has 1, 2"),
        ("--at beta", "as in snr_db=10,20"),
        ("--at beta=1 --x beta", "only one value"),
        ("--x beta --y beta", "two different axes"),
        ("--iteration 3", "at most 2"),
        ("--out a.doc", "must end in .pdf"),
    ],
)
def test_a_bad_choice_is_named(flags, cause, tmp_path, capsys):
    assert main(["plot", str(STORED / "sweep-2"), "--out", str(tmp_path / "a.pdf"), *flags.split()]) == 2
    assert re.search(cause, unwrapped(capsys.readouterr().err))
    assert not list(tmp_path.iterdir())


def test_every_function_takes_axes():
    for name in set(figures.__all__) - {"Plot"}:
        assert inspect.signature(getattr(figures, name)).parameters["ax"].kind is inspect.Parameter.KEYWORD_ONLY, name


def test_the_users_figure_keeps_its_words_and_gets_new_colours():
    figure, problem = Figure(), Problem(priors.Gaussian(), channels.AWGN(1), 10, 1)
    mine, other = figure.subfigures(1, 2)[0].subplots(2)
    mine.set_title("Mine")
    for seed in (0, 1):
        plot = figures.error_curves(problem, trials=2, iterations=1, seed=seed, ax=mine)
    assert plot.figure is figure and "Lines: state evolution" in plot.caption
    assert (mine.get_title(), figure.get_suptitle(), figure.legends, other.has_data()) == ("Mine", "", [], False)
    assert len({points.lines[0].get_color() for points in mine.containers}) == 2


def test_axes_must_be_as_many_as_the_panels():
    summary, (first, second) = summarize(STORED / "sweep-2"), Figure().subplots(2)
    with pytest.raises(ValueError, match="a panel for each estimator, so ax must hold 2 Axes, not 1"):
        figures.error_map(summary, "beta", "estimators.damped.damping", ax=first)
    with pytest.raises(ValueError, match="has 1 panels"):
        figures.figure_1(ax=[first, second])
    with pytest.raises(TypeError, match="ax must be a Matplotlib Axes"):
        figures.figure_1(ax=first.figure)
    figures.error_against(summary, "beta", seconds=0, ax=np.array([first, second]))
    assert (len(first.containers), len(second.containers)) == (2, 1)


def test_every_way_to_a_pdf_embeds_truetype(tmp_path):
    figures.figure_2().figure.savefig(image := BytesIO(), format="pdf")
    figures.figure_2(ax=Figure().subplots()).save(tmp_path / "mine")
    for pdf in (image.getvalue(), (tmp_path / "mine.pdf").read_bytes()):
        assert_truetype(pdf)
    assert mpl.rcParams["pdf.fonttype"] == 3


@pytest.mark.parametrize(
    ("values", "scale"),
    [
        (np.geomspace(1e-6, 1, 4), "log"),
        (np.geomspace(1, 3, 5), "log"),
        ([1, 2, 5, 10], "log"),
        ([0.001, 0.01, 0.011, 0.012, 0.1], "log"),
        ([64, 100_000], "log"),
        ([0, 1e-4, 1e-2, 1], "symlog"),
        (np.linspace(0.01, 1, 100), "linear"),
        (np.linspace(0, 1, 101), "linear"),
        ([1, 1.5, 2, 3], "linear"),
        ([-2, -1, 0, 1, 2], "linear"),
    ],
)
def test_an_axis_takes_the_scale_of_its_grid(values, scale):
    axis, panel = Axis(pd.DataFrame({"beta": values}), "beta"), Figure().subplots()
    axis.set_on(panel, "y")
    assert panel.get_yscale() == scale
    panel.set_ylim(values[0], values[-1])
    on_screen = (panel.transScale + panel.transLimits).transform([(0, value) for value in values])[:, 1]
    np.testing.assert_allclose(axis.position(values), on_screen, atol=1e-12)
    np.testing.assert_allclose(axis.value(on_screen), values, atol=1e-12)


@pytest.mark.parametrize("draw", [figures.error_map, figures.phase_diagram])
def test_cells_and_contours_follow_a_logarithmic_grid(draw):
    x, y = (values.ravel() for values in np.meshgrid(np.geomspace(0.1, 0.8, 4), np.geomspace(1e-6, 1, 3)))
    summary = pd.DataFrame({"delta": x, "channel.var": y, "estimator": "a", "trials": 0, "median_db": np.nan})
    summary = summary.assign(predicted_db=10 * np.log10(y / x), success_low=np.nan, success_predicted=y < 0.1)
    draw(summary, "delta", "channel.var", ax=(panel := Figure().subplots()))
    corners = panel.transData.transform(panel.collections[0].get_coordinates().reshape(-1, 2)).reshape(4, 5, 2)
    np.testing.assert_allclose(np.diff(corners[0, :, 0]), panel.bbox.width / 4)
    np.testing.assert_allclose(np.diff(corners[:, 0, 1]), panel.bbox.height / 3)
    if draw is figures.error_map:
        contours = panel.collections[1]
        assert len(contours.levels) > 2
        for level, path in zip(contours.levels, contours.get_paths(), strict=True):
            np.testing.assert_allclose(10 * np.log10(path.vertices[:, 1] / path.vertices[:, 0]), level, atol=1e-9)


def test_a_cell_without_a_result_is_not_shown_as_a_failure():
    summary, panel = summarize(STORED / "sweep-2").query("estimator == 'damped'").iloc[:-1], Figure().subplots()
    plot = figures.phase_diagram(summary, "beta", "estimators.damped.damping", seconds=0, ax=panel)
    assert [line.get_xydata().tolist() for line in panel.lines if line.get_marker() == "x"] == [[[2, 0.2]]]
    assert "Crosses: no result" in plot.caption


def test_no_figure_of_a_folder_takes_anothers_file(monkeypatch):
    saved, summary = [], summarize(STORED / "sweep-2").query("beta == 1")
    monkeypatch.setattr("validation._figures.folder.error_against", lambda *_, **__: Plot(Figure(), summary))
    monkeypatch.setattr(Plot, "save", lambda _, stem: saved.append(stem))
    draw_folder(summary.rename(columns=lambda name: name.replace("largest", "error")), Path())
    assert len(set(saved)) == 3


def curves(**columns):
    return pd.DataFrame({"bits": [1, 2, 3, 4], "estimator": "a", "trials": 5} | columns)


@pytest.mark.parametrize(
    ("name", "predicted", "floor"),
    [("ser", [0.1, 1e-4, 1e-190, 0], 1e-17), ("median_db", [-3, -40, -1900, -np.inf], -163)],
)
def test_theory_that_plunges_leaves_the_scale_to_the_points(name, predicted, floor):
    shown = quantity(curves(median_db=0, ser=0, ser_low=0, ser_high=0, ser_predicted=0), name)
    measured = [*predicted[:2], predicted[3], predicted[3]]
    summary = curves(**dict.fromkeys(shown[:3], measured), **{shown.predicted: predicted})
    plot = figures.error_against(summary, "bits", name, seconds=0, ax=(panel := Figure().subplots()))
    bottom = panel.get_ylim()[0]
    assert floor < bottom < predicted[1]
    assert f"Theory below {floor:g}".replace(" -", " −") in plot.caption
    np.testing.assert_array_equal(panel.lines[0].get_ydata(), [*predicted[:2], -np.inf, -np.inf])
    np.testing.assert_array_equal(panel.lines[-1].get_ydata(), [np.nan, predicted[1], bottom, bottom])


def test_a_caption_counts_only_the_trials_that_have_a_value():
    summary = curves(own=1.0, own_low=0.0, own_high=2.0, own_predicted=np.nan, own_missing=[0, 0, 3, 5])
    caption = figures.error_against(summary.assign(failed=summary.own_missing / 5), "bits", "own", ax=COLUMN).caption
    assert "mean of 2 to 5 trials" in caption and "Up to 100% of a point's runs of a failed" in caption


def test_a_caption_gives_the_whole_reason_for_coarse_theory(monkeypatch):
    reason = "a long reason, " * 10 + "and its end"

    def refuse(*_):
        raise ValueError(reason)

    monkeypatch.setattr("validation._figures.sweeps.Anywhere", refuse)
    assert reason in chosen().caption


def test_the_points_of_fourteen_curves_all_differ():
    panel = Figure().subplots()
    for series in range(14):
        simulated_points(panel, [0], [0], [0], [0], series)
    marks = [points.lines[0] for points in panel.containers]
    assert len({(mark.get_marker(), mark.get_markerfacecolor() == "white") for mark in marks}) == 14
