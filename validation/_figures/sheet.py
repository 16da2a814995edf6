"""Where a figure is drawn: on a figure of its own, on a page of a paper, or on the user's axes.

Only a figure of its own has titles and a key inside it. In the other two, those words are in the caption alone.
"""

import textwrap
from collections.abc import Sequence
from string import ascii_lowercase
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from validation._figures.style import EmbeddingFigure, Page, Plot

Where: TypeAlias = Axes | Sequence[Axes] | np.ndarray[Any, Any] | Page | None

# On a page, in inches: the least width of a panel, and the most height of one whose shape is left to us.
_NARROWEST, _TALLEST = 2.6, 3.2
# One fewer than there are colours, so that a pair of the two does not soon come again.
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)), (0, (2, 2.5)), (0, (4, 1, 1, 1, 1, 1)))


def literal(name: object) -> str:
    """A user's name, which Matplotlib must take neither for TeX nor for a label to hide."""
    return ("\u200b" * str(name).startswith("_") + str(name)).replace("$", r"\$")


def given_axes(ax: Where) -> list[Axes]:
    """The user's, in reading order; or none."""
    if ax is None or isinstance(ax, Page):
        return []
    axes = list(np.asarray(ax, object).flat)
    if not axes or not all(isinstance(each, Axes) for each in axes):
        raise TypeError(f"ax must be a Matplotlib Axes, or a list of them, but ax = {ax!r:.80}")
    return axes


class Sheet:
    """`count` panels in rows of `columns`. `height` is that of a row in inches, on a figure of its own."""

    def __init__(self, ax: Where, count: int = 1, columns: int = 0, height: float = 3.8, **shared: Any) -> None:
        self.is_own, self._page = ax is None, ax if isinstance(ax, Page) else None
        self._names: list[str] = []
        self._key: list[str] = []
        self._below: tuple[int, str | None] | None = None
        self.panels, self._columns = given_axes(ax), 1
        if not self.panels:
            self._lay_out(count, columns or count, height, shared)
        elif len(self.panels) != count:
            raise ValueError(f"this figure has {count} panels, so ax must hold as many Axes, not {len(self.panels)}")
        # That of a subfigure is the whole figure, and that of a figure is itself.
        self.figure: Figure = self.panels[0].figure.figure

    def _lay_out(self, count: int, columns: int, height: float, shared: dict[str, Any]) -> None:
        width = 6.4 if columns == 1 else 9.0
        if page := self._page:
            width, columns = page.width, max(1, min(columns, count, int(page.width / _NARROWEST)))
            # A row that has to be tall, as for a long list of names, stays so.
            height = min(0.72 * width / columns, _TALLEST) if height < 5 else 0.7 * height
        rows, self._columns = -(-count // columns), columns
        figure = EmbeddingFigure(figsize=(width, (page and page.height) or height * rows), layout="constrained")
        grid = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
        for spare in grid[count:]:
            spare.remove()
        self.panels = grid[:count]
        for panel in self.panels:
            panel.tick_params(labelbottom=True)

    def name(self, panel: Axes, text: str) -> None:
        """A panel's title. Where there are none, one of several panels gets a letter for the caption to explain."""
        if self.is_own:
            panel.set_title(text)
        if text and len(self.panels) > 1:
            letter = f"({ascii_lowercase[self.panels.index(panel) % 26]})"
            if not self.is_own:
                panel.set_title(letter, loc="left")
                text = f"{letter} {text}"
        self._names += [text] * bool(text)

    def dashes(self, series: int) -> Any:
        """A line's style. A paper may be printed in grey."""
        return "-" if self.is_own else _DASHES[series % len(_DASHES)]

    def ylabel(self, text: str) -> None:
        """One for all panels, at the start of each row."""
        for panel in self.panels[:: self._columns]:
            panel.set_ylabel(text)

    def key(self, *lines: str) -> None:
        """What the marks mean, and what is missing."""
        self._key += filter(None, lines)
        if self.is_own and any(lines):
            self.figure.suptitle("\n".join(filter(None, lines)), fontsize="small")

    def footnote(self, lines: Sequence[str]) -> None:
        self._key += lines
        if self.is_own and lines:
            self.figure.supxlabel("\n".join(textwrap.fill(line, 100) for line in lines), fontsize="x-small")

    def legend(self, panel: Axes, **style: Any) -> None:
        """Inside this panel; but a page has no room there."""
        if self._page:
            self._below = 3, style.get("title")
        elif entries := _entries([panel]):
            _legend_in(panel, entries, **style)

    def legend_below(self, columns: int) -> None:
        """One for all panels. The space around the user's axes is not ours, so there it stands in one."""
        self._below = columns, None

    def _draw_legend(self, columns: int, title: str | None) -> None:
        if not (entries := _entries(self.panels)):
            return
        if not (self.is_own or self._page):
            _legend_in(next(panel for panel in self.panels if _entries([panel])), entries)
            return
        for count in range(min(columns, len(entries)), 0, -1):
            legend = self.figure.legend(
                entries.values(), entries.keys(), loc="outside lower center", ncols=count, title=title
            )
            if (box := legend.get_window_extent()).width <= self.figure.bbox.width or count == 1:
                break
            legend.remove()
        if self._page and not self._page.height:
            self.figure.set_figheight(self.figure.get_figheight() + box.height / self.figure.dpi)

    def plot(self, data: pd.DataFrame, subject: str, *details: str) -> Plot:
        """The caption has the `subject`, the panels, the key, and then `details` that no figure has room for."""
        for panel in [] if self.is_own else self.panels:
            _fit_ylabel(panel)
        if self._below:
            self._draw_legend(*self._below)
        parts = [": ".join(filter(None, [subject, "; ".join(self._names)])), *self._key, *details]
        caption = " ".join(f"{part.removesuffix('.')}." for part in parts if part)
        return Plot(self.figure, data, caption.replace("\n", " ").replace("\u200b", "").replace(r"\$", "$"))


def _legend_in(panel: Axes, entries: dict[str, Any], **style: Any) -> None:
    # At Matplotlib's default size it would hide much of a narrow panel.
    size = "small" if rcParams["legend.fontsize"] == "medium" else None
    panel.legend(entries.values(), entries.keys(), fontsize=size, **style)


def _fit_ylabel(panel: Axes) -> None:
    """Break one that is longer than its panel at the space nearest to its middle, outside any formula."""
    text = (label := panel.yaxis.label).get_text()
    spaces = [k for k, letter in enumerate(text) if letter == " " and text.count("$", 0, k) % 2 == 0]
    if spaces and "\n" not in text and label.get_window_extent().height > panel.bbox.height:
        middle = min(spaces, key=lambda k: abs(2 * k - len(text)))
        label.set_text(f"{text[:middle]}\n{text[middle + 1 :]}")


def _entries(panels: Sequence[Axes]) -> dict[str, Any]:
    """A line and points of one label share an entry."""
    entries: dict[str, dict[type, Any]] = {}
    for panel in panels:
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, {}).setdefault(type(handle), handle)
    return {label: tuple(handles.values()) for label, handles in entries.items()}
