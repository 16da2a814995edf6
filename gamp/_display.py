"""A result's short summary, for a notebook."""

import textwrap
from collections.abc import Mapping
from html import escape

_PLOT = "validation.figures.plot(result) draws it."


def as_text(title: str, rows: Mapping[str, object]) -> str:
    width = max(map(len, rows), default=0)
    return "\n".join([title, *(f"  {name:{width}}  {_short(value)}" for name, value in rows.items())])


def as_html(title: str, rows: Mapping[str, object]) -> str:
    left = ' style="text-align: left"'
    cells = "".join(f"<tr><th{left}>{escape(k)}</th><td{left}>{escape(_short(v))}</td></tr>" for k, v in rows.items())
    return f"<div><b>{escape(title)}</b><table>{cells}</table><small>{_PLOT}</small></div>"


def _short(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else textwrap.shorten(str(value), 600, placeholder=" …")
