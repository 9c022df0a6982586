"""Every speed target of the core, against a NumPy pass of the paper's simulator in the same run.

    python benchmarks/speed.py [kernels] [command] [years] [sweep] [draws] [figure] [scale]

With no argument it runs them all, in about 20 minutes, most of them in the last.
It uses WIOD 2005 if MULTISTAGE_DATA is set. Peak memory needs Linux.
"""

import dataclasses
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from common import data_folder, economy_of_41, timed, yardstick

import estimation
import experiments
from estimation.fitting import fit_problem
from estimation.problem.moments import solve
from estimation.results.model import Sources
from experiments import kernel_benchmark as speed
from experiments.figures.files import encoded
from experiments.figures.style import canvas, legend, styled
from experiments.johnson_moxnes import known_economies as worlds
from multistage import Logit, Paper, simulate_sourcing
from multistage.sourcing.simulators import describe, kernel_for
from tests.oracles import log_errors, random_sourcing

ROOT = Path(__file__).parent.parent
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_enable_compilation_cache", False)


def wiod(year):
    return data_folder() / "wiod2013" / f"wiod2013_{year}.csv.gz" if data_folder() else None


def kernels():
    arguments, truth = economy_of_41()
    unit, shares = yardstick(arguments)
    rows = {"NumPy yardstick": (unit, shares)}
    for name, repeats in (("paper", 9), ("logit", 200)):
        rows[name] = timed(lambda name=name: simulate_sourcing(*arguments, simulator=name).shares, repeats)
    print(f"{'':18}{'ms':>9}{'speed-up':>10}{'error, stage 1':>16}{'stage 2':>9}")
    for name, (seconds, shares) in rows.items():
        first, second = log_errors(shares, truth)
        print(f"{name:18}{1e3 * seconds:9.1f}{unit / seconds:10.1f}{first:16.3f}{second:9.3f}")

    def total(x):
        return jnp.log(simulate_sourcing(*x, *arguments[3:]).shares).sum()

    plain, both = (
        timed(lambda f=f: jax.block_until_ready(f(arguments[:3])), 200)[0]
        for f in (jax.jit(total), jax.jit(jax.value_and_grad(total)))
    )
    one, ratio = rows["logit"][0], both / plain
    square, product = jnp.ones((2000, 2000)), jax.jit(jnp.matmul)
    fastest = min(
        timed(lambda x=x, f=f: jax.block_until_ready(f(x, x)), 5)[0]
        for f, x in ((product, square), (np.matmul, np.array(square)))
    )
    peak, rate = 2 * 2000**3 / fastest, 6 * 2 * 41**2 * describe(Logit(), 41, 2)["draws"] / one
    print(f"Value with gradient: {ratio:.2f} passes")
    print(f"A pass: {rate / 1e9:.0f} GFLOP/s, {rate / peak:.0%} of a large product's {peak / 1e9:.0f}")


def command():
    def run(cache, *options):
        table = [wiod(2005)] if data_folder() else []
        with tempfile.TemporaryDirectory() as out:
            line = [sys.executable, "-m", "experiments.cli", "estimate", *table, *options, "--out", out]
            start = time.perf_counter()
            settings = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
            child = subprocess.Popen(line, stdout=subprocess.DEVNULL, cwd=ROOT, env=settings)
            memory = 0.0
            while child.poll() is None:  # a child's own getrusage would count this process's memory too
                memory = max(memory, peak_memory(child.pid))
                time.sleep(0.05)
            assert json.loads(Path(out, "run.json").read_text())["converged"]
            return time.perf_counter() - start, memory

    with tempfile.TemporaryDirectory() as full, tempfile.TemporaryDirectory() as plain:
        for state in ("cold", "warm"):
            unit, (seconds, memory), without = (
                yardstick()[0],
                run(full),
                run(plain, "--no-standard-errors")[0],
            )
            print(
                f"{state} cache: {seconds:.1f} s, {seconds / unit:.1f} yardsticks, {memory:.2f} GB; "
                f"standard errors add {seconds / without - 1:.0%}"
            )


def peak_memory(process="self"):
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 2**20


def counted(function):
    """Seconds, compilations and the result."""
    events = []

    def listen(name, *_, **__):
        events.append(name.endswith("backend_compile_duration"))

    jax.monitoring.register_event_duration_secs_listener(listen)
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, sum(events), result


def years():
    for year in (2005, 2006):
        seconds, compiled, _ = counted(lambda year=year: estimation.estimate(wiod(year)))
        print(f"estimate {year} in this process: {seconds:.1f} s, {compiled} compilations")


def sweep():
    fit = estimation.estimate(wiod(2005), standard_errors=False)
    unit = yardstick()[0]
    for label, scales in (("15 scales", None), ("15 more", np.linspace(0.72, 1.42, 15))):
        seconds, compiled, _ = counted(lambda scales=scales: experiments.sweep(fit, scales))
        print(f"{label}: {seconds:.1f} s, {seconds / unit:.1f} yardsticks, {compiled} compilations")


def at_size(countries):
    arguments = random_sourcing(countries)
    one = timed(lambda: simulate_sourcing(*arguments), 10)[0]
    problem, values = worlds.random_world(countries, 2, seed=0)
    sources = Sources({"table": {"name": "simulated"}}, [], None, [], "cpu", {})
    solved = solve(values, problem.arrays, problem.kernel(), problem.guess[1], np.eye(2 * countries))
    problem = dataclasses.replace(problem, targets=problem.targets._replace(flows=np.exp(solved.log_shares)))
    problem = worlds.noisy(problem, np.random.default_rng(0), 0.5, 0.3)
    seconds, _, fit = counted(lambda: estimation.Fit(fit_problem(problem, sources)))
    draws, found = describe(Logit(), countries, 2)["draws"], fit.diagnostics
    return (
        f"{countries:9}{draws:8}{1e3 * one:9.1f}{seconds:13.1f}{found['evaluations']:13}{peak_memory():9.2f}"
        f"{fit.distance_elasticity:13.3f}"
    )


def scale():
    print("countries   draws pass, ms  estimate, s  evaluations peak, GB  rho (0.25)")
    for countries in (20, 41, 80, 190):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as alone:
            print(alone.submit(at_size, countries).result(), flush=True)


def draws():
    for draws in (10_000, 40_000, 160_000):
        kernel, now = kernel_for(Logit(draws=draws), 41, 2), jax.device_put(speed._conditions(41))
        line = [f"{draws:7} draws:"]
        for name, function in (("pass", speed._log_shares), ("gradient", speed._gradient)):
            compiled = function.lower(kernel, now).compile()
            seconds, working = (
                speed.timed(compiled, kernel, now)[0],
                compiled.memory_analysis().temp_size_in_bytes,
            )
            line.append(
                f"{name} {1e6 * seconds / draws:.2f} us a draw, {working / 2**20:.1f} MB of working memory;"
            )
        print(*line)


def figure():
    arguments, truth = economy_of_41()
    page, axes = canvas(2)
    for stage, ax in enumerate(axes):
        styled(ax, "Milliseconds for a pass", "Root mean square error of log shares", f"Stage {stage + 1}")
    for kind, counts in ((Logit, 656 * 2 ** np.arange(8)), (Paper, 1250 * 4 ** np.arange(5))):
        times, errors = [], []
        for draws in counts:
            seconds, found = timed(
                lambda k=kind, n=draws: simulate_sourcing(*arguments, simulator=k(draws=n)), 3
            )
            times.append(1e3 * seconds)
            errors.append(log_errors(found.shares, truth))
        for ax, error in zip(axes, np.transpose(errors), strict=True):
            ax.loglog(times, error, marker="o", label=f"{kind.name}, {counts[0]:,} to {counts[-1]:,} draws")
            legend(ax)
    (ROOT / "docs" / "error_against_time.png").write_bytes(encoded(page, "png"))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (kernels, command, years, sweep, draws, figure, scale)}
    for name in sys.argv[1:] or parts:
        print(f"\n== {name}", flush=True)
        parts[name]()
