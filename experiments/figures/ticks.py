"""Names along an axis."""

import re
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from numpy.typing import ArrayLike

from experiments.figures.fonts import make_legible
from experiments.figures.style import text_width


def name_ticks(ax: Axes, names: Sequence[str], most: int) -> None:
    """Put ``names`` at 0, 1, 2 and so on, upright if they are crowded, and skip some beyond ``most``."""
    step = max(-(-len(names) // most), 1)
    shown = names[::step]
    crowded = len(shown) * (max(map(text_width, shown), default=0) + 1) > 60
    size = 9 if len(shown) <= 25 else 7
    name_at(ax.xaxis, range(0, len(names), step), shown, rotation=90 * crowded, fontsize=size)


def time_axis(ax: Axes, names: Sequence[str]) -> list[int]:
    """Label the horizontal axis with tables, and return their places: years keep their distances."""
    if not all(len(name) == 4 and name.isdecimal() for name in names):
        name_ticks(ax, names, most=25)
        return list(range(len(names)))
    ax.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
    ax.ticklabel_format(axis="x", useOffset=False)
    return [int(name) for name in names]


def name_at(axis: Axis, places: ArrayLike, names: Sequence[str], **options: Any) -> None:
    """Put ``names`` at ``places``, as typed and in fonts that can show them."""
    axis.set_ticks(places)
    texts = axis.set_ticklabels(names, **options)
    make_legible(texts)
    if (shown := [text.get_text() for text in texts]) != list(names):  # ticks take their text anew when drawn
        axis.set_ticklabels(shown)


def short_names(tables: Sequence[str]) -> list[str]:
    """The year that tells the labels apart, if there is one: wiod2013_1995 becomes 1995."""
    parts = [re.split(r"(\d+)", label) for label in tables]
    if len({len(words) for words in parts}) == 1:
        differing = [words for words in zip(*parts, strict=True) if len(set(words)) > 1]
        if len(differing) == 1 and all(word.isdigit() and len(word) == 4 for word in differing[0]):
            return list(differing[0])
    return list(tables)
