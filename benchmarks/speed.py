"""The table of docs/speed.md: each task against a NumPy pass of the paper's simulator, run beside it.

    python benchmarks/speed.py [ROW ...] [--runs N] [--write]

The default rows take about seven minutes on two idle cores, and each run of `large` five more. It uses WIOD
2005 if MULTISTAGE_DATA is set. `errors` draws the figure of docs/simulators.md. Peak memory needs Linux.
"""

import argparse
import dataclasses
import multiprocessing
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jax
import numpy as np
from common import data_folder, economy_of_41, timed, yardstick

import estimation
import experiments
from estimation.fitting import fit_problem
from estimation.problem.moments import solve
from estimation.results.fit import fitted_model
from estimation.results.model import Sources
from estimation.search.minimise import search
from estimation.search.start import closed_form_start
from experiments import kernel_benchmark as kernels
from experiments.figures.files import encoded
from experiments.figures.style import canvas, legend, styled
from experiments.johnson_moxnes import known_economies as worlds
from multistage import Logit, Paper, simulate_sourcing
from multistage.sourcing.simulators import kernel_for
from tests.oracles import log_errors

ROOT = Path(__file__).parent.parent
TABLE = data_folder() and data_folder() / "wiod2013" / "wiod2013_2005.csv.gz"
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_enable_compilation_cache", False)


@dataclasses.dataclass
class Row:
    """A task's seconds in each run, with those of the unit that was timed beside it."""

    task: str
    words: str = "yardsticks"
    pairs: list = dataclasses.field(default_factory=list)
    gigabytes: float = 0.0

    def add(self, seconds, unit, gigabytes=0.0):
        self.pairs.append((seconds, unit))
        self.gigabytes = max(self.gigabytes, gigabytes)

    def __str__(self):
        power = -1 if self.words == "times as fast" else 1
        ratios = [(seconds / unit) ** power for seconds, unit in self.pairs]
        low, middle, high = (f"{x:.{int(x < 30)}f}" for x in np.quantile(ratios, [0, 0.5, 1]))
        seconds = statistics.median(seconds for seconds, _ in self.pairs)
        took = f"{1e3 * seconds:.{int(seconds < 0.1)}f} ms" if seconds < 1 else f"{seconds:.1f} s"
        memory = f"{self.gigabytes:.1f} GB" if self.gigabytes else ""
        return (
            f"| {self.task} | {took} | {middle} {self.words} | {low} to {high} | {len(ratios)} | {memory} |"
        )


def unit():
    return yardstick(repeats=1)[0]


def seconds_of(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def peak_memory(process="self"):
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 2**20


def one_pass(countries, simulator="logit", task=kernels._log_shares):
    kernel = kernel_for({"logit": Logit, "paper": Paper}[simulator](), countries, 2)
    return kernels.timed(task, kernel, jax.device_put(kernels._conditions(countries)), seconds=0.5)[0]


def kernel(runs):
    logit, gradient = Row("One `logit` pass", "times as fast"), Row("A pass with its gradient", "passes")
    paper = Row("One `paper` pass", "times as fast")
    for _ in range(runs):
        beside, one = unit(), one_pass(41)
        logit.add(one, beside)
        gradient.add(one_pass(41, task=kernels._gradient), one)
        paper.add(one_pass(41, "paper"), beside)
    return logit, gradient, paper


def evaluation(runs):
    problem = fitted_model(estimation.estimate(TABLE, standard_errors=False)).problem
    start, row = closed_form_start(problem), Row("One evaluation of the search, on average", "passes")
    search(problem, start)  # to compile it
    for _ in range(runs):
        seconds, found = seconds_of(lambda: search(problem, start))
        row.add(seconds / found.evaluations, one_pass(len(problem.countries)))
    return [row]


def command(row, cache, name, *options):
    """Time a whole process, with its compiled programs in the folder ``cache``."""
    # An installed package has its bytecode, and the program chooses its own threads.
    unset = ("PYTHONDONTWRITEBYTECODE", "OPENBLAS_NUM_THREADS", "XLA_FLAGS")
    settings = {key: value for key, value in os.environ.items() if key not in unset}
    settings["JAX_COMPILATION_CACHE_DIR"] = cache
    with tempfile.TemporaryDirectory() as out:
        line = [sys.executable, "-m", "experiments.cli", name, *filter(None, [TABLE]), *options, "--out", out]
        beside, start, memory = unit(), time.perf_counter(), 0.0
        child = subprocess.Popen(line, stdout=subprocess.DEVNULL, cwd=ROOT, env=settings)
        while child.poll() is None:  # a child's own getrusage would count this process's memory too
            memory = max(memory, peak_memory(child.pid))
            time.sleep(0.02)
        row.add(time.perf_counter() - start, beside, memory)
        assert child.returncode == 0


def estimate(runs):
    cold, warm = Row("`multistage estimate`, cold"), Row("`multistage estimate`, warm")
    bare = Row("The same without standard errors")
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as cache:
            command(cold, cache, "estimate")
            command(warm, cache, "estimate")
            command(bare, cache, "estimate", "--no-standard-errors")
    return cold, warm, bare


def run(runs):
    row = Row("`multistage run`, cold")
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as cache:
            command(row, cache, "run")
    return [row]


def sweep(runs):
    fit, row = estimation.estimate(TABLE, standard_errors=False), Row("A further 15-point sweep in Python")
    experiments.sweep(fit, [1.1])
    for _ in range(runs):
        row.add(seconds_of(lambda: experiments.sweep(fit))[0], unit())
    return [row]


def simulated(countries):
    """Seconds and peak memory of an estimation on a simulated world."""
    problem, values = worlds.random_world(countries, 2, seed=0)
    sources = Sources({"table": {"name": "simulated"}}, [], None, [], "cpu", {})
    truth = problem.kernel(Logit(draws=128 * countries, seed=1))
    solved = solve(values, problem.arrays, truth, problem.guess[1], np.eye(2 * countries))
    problem = dataclasses.replace(problem, targets=problem.targets._replace(flows=np.exp(solved.log_shares)))
    problem = worlds.noisy(problem, np.random.default_rng(0), 0.5, 0.3)
    seconds, model = seconds_of(lambda: fit_problem(problem, sources))
    assert model.converged and abs(estimation.Fit(model).distance_elasticity - 0.25) < 0.02
    return seconds, peak_memory()


def large(runs, countries=190):
    row = Row(f"Estimating {countries} simulated countries, cold")
    for _ in range(runs):
        before = unit()
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as alone:
            seconds, memory = alone.submit(simulated, countries).result()
        row.add(seconds, statistics.median([before, unit(), unit()]), memory)
    return [row]


def errors(_):
    arguments, truth = economy_of_41()
    for name in ("paper", "logit"):
        print(
            name, "errors by stage:", log_errors(simulate_sourcing(*arguments, simulator=name).shares, truth)
        )
    page, axes = canvas(2)
    for stage, ax in enumerate(axes):
        styled(ax, "Milliseconds for a pass", "Root mean square error of log shares", f"Stage {stage + 1}")
    for kind, counts in ((Logit, 656 * 2 ** np.arange(8)), (Paper, 1250 * 4 ** np.arange(5))):
        times, found = [], []
        for draws in counts:
            seconds, sourcing = timed(
                lambda k=kind, n=draws: simulate_sourcing(*arguments, simulator=k(draws=n)), 3
            )
            times.append(1e3 * seconds)
            found.append(log_errors(sourcing.shares, truth))
        for ax, error in zip(axes, np.transpose(found), strict=True):
            ax.loglog(times, error, marker="o", label=f"{kind.name}, {counts[0]:,} to {counts[-1]:,} draws")
            legend(ax)
    (ROOT / "docs" / "error_against_time.png").write_bytes(encoded(page, "png"))
    return []


def write(row):
    """Put ``row`` in place of its namesake in docs/speed.md."""
    page = ROOT / "docs" / "speed.md"
    line = rf"(?m)^\| {re.escape(row.task)} \|.*$"
    text, found = re.subn(line, str(row), page.read_text(encoding="utf-8"), count=1)
    assert found, row.task
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (kernel, evaluation, estimate, run, sweep, large, errors)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rows", nargs="*", help=f"Of {', '.join(parts)}. Default: all but the last two.")
    parser.add_argument("--runs", type=int, help="Paired runs of each. Default: 5, and 1 of large.")
    parser.add_argument("--write", action="store_true", help="Put the rows in docs/speed.md.")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(parts):
        parser.error(f"There is no row {', '.join(unknown)}. Choose from {', '.join(parts)}.")
    print(f"The yardstick takes {unit():.2f} s.", flush=True)
    for name in options.rows or list(parts)[:-2]:
        for row in parts[name](options.runs or (1 if name == "large" else 5)):
            print(row, flush=True)
            if options.write:
                write(row)
