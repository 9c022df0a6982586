"""Every decomposition at WIOD's size and at the OECD's, beside one NumPy inverse of the same table.

The first uses WIOD 2011 from MULTISTAGE_DATA, or else a random table of its size. Times run from a table in
memory to the labelled result. decompr needs R, so it is not run here.
"""

import resource
import sys

import numpy as np
from common import data_folder, timed
from value_added import random_world

import multistage

CASES = [("source", "pair"), ("sink", "pair"), ("wwz", "pair"), ("kww", "exporter"), ("wwz", "all")]


def measure(table, target, repeats):
    size = table.output.size
    system = np.eye(size) - multistage.accounting.Leontief(table).coefficients().reshape(size, size)
    inverse = timed(lambda: np.linalg.inv(system).shape, repeats)[0]
    print("{} × {}".format(*table.output.shape), f"(target {target} s); numpy.linalg.inv: {inverse:.2f} s")
    tasks = {
        f"{m} by {by}": lambda m=m, by=by: multistage.decompose(table, method=m, by=by) for m, by in CASES
    }
    tasks["participation alone"] = lambda: multistage.accounting.participation(table)
    for name, task in tasks.items():
        seconds = timed(task, repeats)[0]
        print(f"  {name:<20} {seconds:5.2f} s, {seconds / inverse:.1f} inverses")


if __name__ == "__main__":
    folder = data_folder()
    wiod = multistage.read_table(folder / "wiod2013/wiod2013_2011.csv.gz") if folder else random_world(41, 35)
    measure(wiod, 0.5, repeats=5)
    measure(random_world(81, 45), 10, repeats=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"Peak memory: {peak / 1e9:.2f} GB (target 2)")
