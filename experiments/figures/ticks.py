"""Names along the horizontal axis."""

import re
from collections.abc import Sequence

from matplotlib.axes import Axes


def name_ticks(ax: Axes, names: Sequence[str], most: int) -> None:
    """Put ``names`` at 0, 1, 2 and so on, upright if they are crowded, and skip some beyond ``most``."""
    step = max(-(-len(names) // most), 1)
    shown = names[::step]
    crowded = len(shown) * (max(map(len, shown), default=0) + 1) > 60
    size = 9 if len(shown) <= 25 else 7
    ax.set_xticks(range(0, len(names), step), shown, rotation=90 * crowded, fontsize=size, parse_math=False)


def short_names(tables: Sequence[str]) -> list[str]:
    """The year that tells the labels apart, if there is one: wiod2013_1995 becomes 1995."""
    parts = [re.split(r"(\d+)", label) for label in tables]
    if len({len(words) for words in parts}) == 1:
        differing = [words for words in zip(*parts, strict=True) if len(set(words)) > 1]
        if len(differing) == 1 and all(word.isdigit() and len(word) == 4 for word in differing[0]):
            return list(differing[0])
    return list(tables)
