"""The factor-proportions model on 1,271 countries and on ten times as many, side by side.

Each time covers both equilibria, their checks and the tables. The number of trial prices varies from one
world to the next, so the two sizes are compared at several scales of trade costs.
"""

import numpy as np
from common import timed, yardstick

from experiments import fragmentation
from experiments.markusen_venables.countries import PAPER_COSTS

SCALES = (1, 0.125, 0.25, 0.5, 2, 4)


def measure(endowments, scale):
    labor, costs = np.meshgrid(np.linspace(0.1, 0.9, endowments), PAPER_COSTS)
    countries = {"labor": labor.ravel(), "trade_cost": costs.ravel()}
    seconds, result = timed(lambda: fragmentation(countries, cost_scale=scale), repeats=3)
    return seconds, result.world.evaluations.sum(), result.world.violation.max()


def main():
    found = np.array([[measure(endowments, scale) for endowments in (41, 410)] for scale in SCALES])
    print(f"{'cost scale':12}{'1,271: s':>10}{'trials':>8}{'12,710: s':>11}{'trials':>8}{'ratio':>7}")
    for label, (small, large) in zip([*SCALES, "all"], [*found, found.sum(axis=0)], strict=True):
        ratio = large[0] / small[0]
        print(f"{label:<12}{small[0]:10.3f}{small[1]:8.0f}{large[0]:11.3f}{large[1]:8.0f}{ratio:7.1f}")
    print(f"Largest violation: {found[..., 2].max():.0e}")
    print(f"The paper's grid takes {found[0, 0, 0] / yardstick()[0]:.2f} NumPy yardsticks.")


if __name__ == "__main__":
    main()
