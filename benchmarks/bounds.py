"""Specialised-inputs bounds on a full WIOD table, beside the paper's literal linear programs.

Run: python benchmarks/bounds.py. It uses WIOD 2011 if MULTISTAGE_DATA is set, and else the bundled example.
"""

import resource
import sys
import time

import numpy as np
from common import data_folder, timed

import multistage
from experiments import bounds
from multistage.accounting.bounds.links import Links
from multistage.accounting.bounds.measures import evaluate, share_of
from tests import literal_networks as literal


def once(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def main():
    folder = data_folder()
    table = (
        multistage.read_table(folder / "wiod2013" / "wiod2013_2011.csv.gz")
        if folder
        else multistage.example_table()
    )
    links = Links(table)
    print(f"{table.name}: {len(table.countries)} countries × {len(table.industries)} industries")

    fast, result = timed(lambda: bounds.value_added(table, order=2), repeats=3)
    autarky, _ = timed(lambda: bounds.autarky(table), repeats=3)
    third, _ = once(lambda: bounds.value_added(table, order=3))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)

    us = links.find("USA")
    sellers = (links.country == links.find("MEX")) & np.tile(
        links.industries("manufacturing"), len(table.countries)
    )
    measure = share_of(links, us, np.outer(sellers, np.arange(len(table.countries)) == us))
    slow, optima = once(lambda: [literal.second_order(links.table, measure, sign) for sign in (-1, 1)])
    found = [evaluate(result.network(side), measure, 2) for side in ("lower", "upper")]
    one_country, _ = once(lambda: [literal.equation_31(links.table, us, sign) for sign in (-1, 1)])

    print("US share of Mexico's final manufactures sold to the US, both second-order bounds")
    print(
        f"  multistage, with equation 13 in full   {fast:8.2f} s   objective {found[0]:.5f}, {found[1]:.5f}"
    )
    print(
        f"  literal programs, zero cells dropped   {slow:8.2f} s   objective {optima[0]:.5f}, {optima[1]:.5f}"
    )
    print(f"  ratio                                  {slow / fast:8.0f}     (target: 20)")
    print(f"  multistage, second and third order     {third:8.2f} s")
    print("Autarky bounds with all industries")
    print(f"  multistage, all countries              {autarky:8.2f} s")
    print(f"  literal programs, the US alone         {one_country:8.2f} s")
    print(f"Peak memory of multistage's part         {peak:8.2f} GB  (target: under 4)")


if __name__ == "__main__":
    main()
