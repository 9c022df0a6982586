"""The value-added shares of all chains beside pymrio's, and the memory that a table of Eora's size takes.

The first part uses WIOD 2011 from MULTISTAGE_DATA, or else a random table of its size.
"""

import resource
import subprocess
import sys
import time

import numpy as np
from common import data_folder, timed

import experiments
import multistage
from multistage.accounting import Leontief


def random_world(countries, industries):
    rng, rows = np.random.default_rng(0), countries * industries
    return multistage.WorldTable(
        countries=[f"C{n}" for n in range(countries)],
        industries=[f"s{n}" for n in range(industries)],
        intermediate=rng.random((rows, rows)),
        final=rng.random((rows, countries * 6)) * industries / 6,
        uses=list("abcdef"),
    )


def beside_pymrio():
    import pymrio

    folder = data_folder()
    table = (
        multistage.read_table(folder / "wiod2013/wiod2013_2011.csv.gz") if folder else random_world(41, 35)
    )
    count, industries = table.output.shape
    inputs, final = (block.reshape(count * industries, -1) for block in (table.intermediate, table.final))

    def theirs():
        """pymrio's shortest route: bare arrays, and value added by country as a satellite account."""
        output = pymrio.calc_x(inputs, final)
        added = np.repeat(np.eye(count), industries, axis=1) * (output.ravel() - inputs.sum(axis=0))
        return pymrio.calc_M(pymrio.calc_S(added, output), pymrio.calc_L(pymrio.calc_A(inputs, output)))

    def ours():
        return Leontief(table).chain_shares()

    rounds = [(timed(ours, 5)[0], timed(theirs, 5)[0]) for _ in range(3)]
    own, other = np.min(rounds, axis=0)
    gap = np.abs(ours() - theirs().T.reshape(count, industries, count))[table.output > 0].max()
    print(
        f"{count} × {industries}: {own:.3f} s, pymrio {pymrio.__version__} {other:.3f} s: {other / own:.1f} "
        f"times as fast (target 2); the shares differ by at most {gap:.0e}"
    )


def eora_size():
    """Eora26 has 189 × 26 rows and one more, which a table of full countries rounds up to 190 × 26."""
    table, start = random_world(190, 26), time.perf_counter()
    result = experiments.value_added(table)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"{len(result.chains):,} rows, every measure: {seconds:.1f} s, peak {peak / 1e9:.2f} GB (target 2)")


if __name__ == "__main__":
    if sys.argv[1:] == ["eora"]:
        eora_size()
    else:
        subprocess.run([sys.executable, __file__, "eora"], check=True)  # so that the peak is its own
        beside_pymrio()
