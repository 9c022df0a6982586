"""Unit exponential draws ``e``, from which productivity is ``(T / e)^(1/κ)``, and their weights."""

import math

import numpy as np

from multistage.sourcing.sobol import sobol

_DEEPEST = 20.0  # tail draws reach events of probability exp(-20)
FEWEST_PER_DIMENSION = 8


def default_draws(countries: int, stages: int) -> int:
    """How many draws meet the accuracy stated in docs/simulators.md."""
    # With more countries home shares are smaller, so each flow depends on more rivals' draws.
    # With few, draws are cheap, so their total hardly falls.
    per_dimension = max(256 * (41 / countries) ** 0.85, min(0.15 * countries**2, 640))
    return 16 * math.ceil(per_dimension / 16) * countries * (stages - 1) ** 2


def tail_draws(
    dimensions: int, draws: int, seed: int, plain: int = 0, rows: range | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Weighted draws [draw, dimension] in which every dimension takes its turn at being exceptional.

    The smallest of D unit exponentials is equally likely to be any of them, is itself exponential with
    mean 1/D, and the others exceed it by fresh unit exponentials. So the draws fall into D equal parts,
    one for each dimension that can be the smallest. Within a part the smallest runs down a fixed grid,
    in order, and the excesses are consecutive rows of a scrambled Sobol sequence.

    ``draws`` is rounded up to a multiple of ``dimensions``. The weights sum to one. ``plain`` more
    dimensions follow, which take no turn. With ``rows``, only that stretch of the draws is made.
    """
    per_part = max(math.ceil(draws / dimensions), FEWEST_PER_DIMENSION)
    rows = rows or range(per_part * dimensions)
    part, place = np.divmod(np.arange(rows.start, rows.stop), per_part)
    values = -np.log1p(-sobol(dimensions + plain, seed, rows))
    values[np.arange(len(rows)), part] = 0
    smallest, weights = _depth_grid(per_part)
    values[:, :dimensions] += smallest[place, None] / dimensions
    return values, weights[place] / dimensions


def _depth_grid(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Quadrature nodes and weights for one unit exponential ``x``, dense near zero.

    Half of the nodes follow a gamma density of shape ½, which serves the large flows. The others thin
    out linearly in the depth ``-ln x``, which serves the small ones.
    """
    depth = np.linspace(-3, _DEEPEST, 20_001)
    x = np.exp(-depth)
    bulk = np.sqrt(x) * np.exp(-x)
    tail = -np.expm1(-1 / x) * (_DEEPEST - depth)
    density = bulk / bulk.sum() + tail / tail.sum()
    nodes = np.interp((np.arange(points) + 0.5) / points, (np.cumsum(density) - density / 2) / 2, depth)
    smallest = np.exp(-nodes)
    weights = smallest * np.exp(-smallest) / np.interp(nodes, depth, density)
    return smallest, weights / weights.sum()


def plain_draws(dimensions: int, draws: int, seed: int, rows: range) -> tuple[np.ndarray, np.ndarray]:
    """Those ``rows`` of independent pseudo-random draws [draw, dimension] with equal weights."""
    rng = np.random.default_rng(seed)
    # An exponential takes a varying number of random bits, so earlier rows are made and thrown away.
    for done in range(0, rows.start, 1024):
        rng.exponential(size=(min(1024, rows.start - done), dimensions))
    return rng.exponential(size=(len(rows), dimensions)), np.full(len(rows), 1 / draws)
