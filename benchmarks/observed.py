"""Counterfactuals from a table: speed against the NumPy yardstick, memory, and convergence on real tables.

    python benchmarks/observed.py [speed] [memory] [convergence]

With no argument it runs all three. It needs MULTISTAGE_DATA; peak memory needs Linux.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import data_folder, yardstick

import multistage
from tests.random_tables import random_table

ROOT = Path(__file__).parent.parent
WAR = {"tariffs": {"exporter": "CHN", "importer": "USA", "both_ways": True, "rate": 0.25}}


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def speed(pairs=5):
    path = data_folder() / "wiod2013" / "wiod2013_2011.csv.gz"
    table = multistage.read_table(path)
    plain, staged = (multistage.ObservedEconomy(table, sequential=part) for part in (0, 1))
    plain.counterfactual(WAR), staged.counterfactual(WAR)  # compiles

    def command(cache):
        with tempfile.TemporaryDirectory() as out:
            line = [
                sys.executable,
                "-m",
                "experiments.cli",
                "counterfactual",
                path,
                "examples/tariff_war.toml",
            ]
            settings = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
            subprocess.run(
                [*line, "--out", out], stdout=subprocess.DEVNULL, cwd=ROOT, env=settings, check=True
            )

    ratios, units = {}, []
    for _ in range(pairs):
        with tempfile.TemporaryDirectory() as cache:
            units.append(yardstick()[0])
            for name, function in {
                "A further scenario, one stage": lambda: plain.counterfactual(WAR),
                "A further scenario, 14 industries with two stages": lambda: staged.counterfactual(WAR),
                "The same with the inversion": lambda: multistage.counterfactual(table, WAR),
                "The whole command, cold": lambda cache=cache: command(cache),
                "The whole command, warm": lambda cache=cache: command(cache),
            }.items():
                ratios.setdefault(name, []).append(seconds(function) / units[-1])
    print(f"Yardsticks of {statistics.median(units):.2f} s: the median and range of {pairs} paired runs")
    for name, found in ratios.items():
        print(f"{name:52}{statistics.median(found):6.2f} ({min(found):.2f} to {max(found):.2f})")


def memory():
    subprocess.run([sys.executable, __file__, "large"], check=True)  # so that the peak is its own


def large():
    table = random_table(0, ["USA", "CHN", *(f"R{n}" for n in range(79))], 45)
    with tempfile.TemporaryDirectory() as out:
        taken = seconds(
            lambda: multistage.counterfactual(table, WAR, manufacturing=table.industries[:17]).save(out)
        )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"81 × 45, 17 industries with two stages, saved: {taken:.0f} s, {peak:.1f} GB")


def convergence():
    files = [*sorted(data_folder().glob("wiod2013/wiod2013_*.csv.gz")), *data_folder().glob("*_20*.csv*")]
    for file in (file for file in files if not file.name.startswith("antras")):
        table, found = multistage.read_table(file), []
        held, closed = (multistage.ObservedEconomy(table, close_imbalances=x) for x in (False, True))
        for economy, scenario in (
            (held, {"tariffs": {"rate": 0.25}}),
            (held, {"trade_costs": {"scale": 0.7}}),
            (held, {"tariffs": WAR["tariffs"] | {"rate": 1.45}}),
            (closed, {"trade_costs": {"scale": 1000}}),
        ):
            welfare = economy.counterfactual(scenario).welfare
            assert np.isfinite(welfare).all(axis=None)
            found.append(f"{welfare['real_spending']['USA']:7.2f}")
        print(f"{file.name:32} converged; US real spending, percent:", *found, flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("speed", "memory", "convergence"):
        globals()[part]()
