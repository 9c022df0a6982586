"""Seeded world tables for property tests."""

import numpy as np

from multistage import WorldTable

CODES = ("DEU", "FRA", "USA", "MEX", "CHN", "BRA", "ROW")


def random_table(seed, countries=CODES, industries=3, messy=False):
    """Home-biased flows. A messy table also has zero flows, falling stocks and idle industries."""
    rng = np.random.default_rng(seed)
    count = len(countries)
    bias = (1 + 2 * count * np.eye(count))[:, None, :, None]
    intermediate = bias * rng.uniform(0.1, 1, (count, industries, count, industries))
    final = bias * rng.uniform(0.2, 2, (count, industries, count, 2)) * industries / 2
    if messy:
        intermediate *= rng.random(intermediate.shape) < 0.7
        final[..., 1] *= np.where(rng.random(final.shape[:3]) < 0.2, -0.1, 1)
        intermediate[0, 0], final[0, 0] = 0, 0  # makes nothing, but still buys
        final[1, 0] = 0
        final[1, 0, 1, 1] = -1.1 * intermediate[1, 0].sum()  # sells out of stocks
        final[2, 1] = 0  # sells only inputs
    names = [f"s{n}" for n in range(industries)]
    return WorldTable(
        countries=countries,
        industries=names,
        intermediate=intermediate,
        final=final,
        uses=["use", "stocks"],
        manufacturing=names[:2],
        name=f"seed {seed}",
    )


def one_industry(inputs, final, countries=None):
    """A table from two matrices [source, destination]."""
    countries = countries or [f"C{n}" for n in range(len(inputs))]
    return WorldTable(countries=countries, industries=["all"], intermediate=inputs, final=final)
