"""From arrays to a frame with one labelled row for each cell."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def labelled_rows(
    axes: Mapping[str, Sequence[str]], columns: Mapping[str, np.ndarray], kept: ArrayLike = True
) -> pd.DataFrame:
    """One row for each true cell of ``kept``. It and the columns are broadcast to the axes."""
    shape = tuple(map(len, axes.values()))
    cells = np.nonzero(np.broadcast_to(kept, shape))
    names = {
        axis: np.array(axes[axis], dtype=object)[places] for axis, places in zip(axes, cells, strict=True)
    }
    return pd.DataFrame(
        names | {name: np.broadcast_to(column, shape)[cells] for name, column in columns.items()}
    )
