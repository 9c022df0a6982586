"""Tables whose labels matter and whose numbers do not."""

import numpy as np

import multistage
from multistage.scenarios.files import read_scenario
from multistage.scenarios.shocks import Taxes

WIOD = [f"c{number}" for number in range(1, 36)]


def labelled(countries=("USA", "CHN", "DEU"), industries=WIOD, **fields):
    shape = len(countries), len(industries)
    return multistage.WorldTable(
        countries=countries,
        industries=industries,
        intermediate=np.ones(shape * 2),
        final=np.ones((*shape, len(countries))),
        **fields,
    )


def staged(table):
    return np.isin(table.industries, table.manufacturing)


def shocks(scenario, table, in_force=None):
    in_force = in_force or Taxes.none(len(table.industries), len(table.countries))
    return read_scenario(scenario).on_stages(table, staged(table), in_force)
