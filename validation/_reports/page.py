"""The report to read: one HTML file that needs nothing else."""

import base64
from pathlib import Path

import jinja2

from validation._figures.section_vii import figure_3, figure_4
from validation._files.disk import write_atomically
from validation._ledger.results import Results, by_kind, by_scope, error_rates, margin_text, verdict_text


def write_page(report: Results, folder: Path) -> None:
    """report.html, and Figures 3 and 4 if Section VII was run."""
    images = {}
    if any(name.startswith("section-vii") for name in report.data["tables"]):
        for number, plot in ((4, figure_4(report)), (3, figure_3(report.data["seed"]))):
            stem = folder / "figures" / f"figure-{number}"
            plot.save(stem)
            images[number] = base64.b64encode(stem.with_suffix(".png").read_bytes()).decode()
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("validation._reports", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template("page.html").render(
        report.data,
        summary=repr(report).splitlines(),
        scopes=by_scope(report),
        kinds=by_kind(report),
        surprises=report.surprises,
        error_rates=error_rates(report),
        verdict_text=verdict_text,
        margin_text=margin_text,
        images=images,
    )
    write_atomically(folder / "report.html", page.encode())
