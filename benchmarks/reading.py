"""Reading a table of the OECD's size (81 x 45) beside ``pandas.read_csv``, and how the cost grows.

    python benchmarks/reading.py [--quick]

Targets: at most 1.5 times pandas' time and 4 times the array's memory, and the same cost for each cell at
every size. Memory is the rise of a new process's peak resident size, so this needs Linux.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parent.parent))

from multistage import read_table
from multistage.tables.geography.countries import known_countries

USES = ("HFCE", "NPISH", "GGFC", "GFCF", "INVNT", "DPABR")
PARTS = ["MX1", "MX2", "CN1", "CN2"]

PEAK = """
import re, sys
from multistage import read_table
def size(kind):
    return 1024 * int(re.search(kind + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
before = size("VmRSS")
read_table(sys.argv[1])
print(size("VmHWM") - before)
"""


def write(path, regions, decimals):
    """The OECD's 2023 layout. Its files have four decimals and many zeros; None writes every digit."""
    others = [code for code in known_countries().index if code not in ("MEX", "CHN")]
    countries = ["MEX", "CHN", *others[: regions - 6]]
    rows = [f"{country}_C{n:02d}_{n + 1}" for country in countries + PARTS for n in range(45)]
    columns = [*rows, *(f"{country}_{use}" for country in countries for use in USES)]
    random = np.random.default_rng(0)
    with path.open("w") as file:
        print("V1", *columns, "OUT", sep=",", file=file)
        for label in [*rows, "TLS", "VA", "OUT"]:
            values = random.lognormal(0, 3, len(columns))
            if decimals:
                values = values.round(decimals) * (random.random(len(columns)) < 0.6)
            cells = ",".join(map(repr, [*values.tolist(), float(values.sum())])).replace(".0,", ",")
            print(label, cells, sep=",", file=file)
    return len(rows) * len(columns)


def best(function, repeats):
    """The least seconds on the clock and on the processor."""
    seconds = []
    for _ in range(repeats):
        start = np.array([time.perf_counter(), time.process_time()])
        function()
        seconds.append(np.array([time.perf_counter(), time.process_time()]) - start)
    return np.min(seconds, axis=0)


def measure(path, regions, decimals, repeats):
    cells = write(path, regions, decimals)
    table = read_table(path)
    array = table.intermediate.nbytes + table.final.nbytes
    ours, theirs = (
        best(lambda: read_table(path), repeats),
        best(lambda: pd.read_csv(path, index_col=0), repeats),
    )
    run = subprocess.run(
        [sys.executable, "-c", PEAK, path], capture_output=True, check=True, cwd=Path(__file__).parent.parent
    )
    peak = int(run.stdout)
    return {
        "regions": regions,
        "decimals": decimals or "all",
        "million cells": cells / 1e6,
        "seconds": ours[0],
        "pandas": theirs[0],
        "ratio": ours[0] / theirs[0],
        "CPU ratio": ours[1] / theirs[1],
        "ns/cell": 1e9 * ours[1] / cells,
        "memory/array": peak / array,
        "bytes/cell": peak / cells,
    }


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    cases = [(81, 4), (81, None)] if quick else [(40, 4), (57, 4), (81, 4), (115, 4), (81, None)]
    with tempfile.TemporaryDirectory() as folder:
        results = [measure(Path(folder) / "table.csv", *case, 1 if quick else 3) for case in cases]
    print(f"pandas {pd.__version__}")
    print(pd.DataFrame(results).to_string(index=False, float_format="{:.2f}".format))
