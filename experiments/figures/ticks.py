"""Names along the horizontal axis."""

from collections.abc import Sequence

from matplotlib.axes import Axes


def name_ticks(ax: Axes, names: Sequence[str], most: int) -> None:
    """Put ``names`` at 0, 1, 2 and so on, upright if they are crowded, and skip some beyond ``most``."""
    step = max(-(-len(names) // most), 1)
    shown = names[::step]
    crowded = len(shown) * (max(map(len, shown), default=0) + 1) > 60
    size = 9 if len(shown) <= 25 else 7
    ax.set_xticks(range(0, len(names), step), shown, rotation=90 * crowded, fontsize=size, parse_math=False)
