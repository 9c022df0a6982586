"""The yardstick, the test economy and the timer that the benchmarks share."""

import json
import os
import statistics
import sys
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

from tests.oracles import random_sourcing, tilted_count


def data_folder():
    """The folder of real tables, or None."""
    folder = os.environ.get("MULTISTAGE_DATA")
    return Path(folder) if folder else None


def economy_of_41():
    """Arguments of ``simulate_sourcing``, and the true shares: WIOD 2005 if at hand, else simulated."""
    if folder := data_folder():
        case = json.loads((folder.parent / "reference" / "sourcing_wiod2005.json").read_text())
        names = ("competitiveness", "trade_costs", "spending", "input_share", "shape")
        return [np.array(case[name]) for name in names], np.array(case["shares"])
    arguments = [*random_sourcing(41, level=4, spread=1.5), 0.7, 4.12]
    return arguments, tilted_count(*arguments, per_country=40_000)[0]


def numpy_pass(draws, competitiveness, costs, spending, input_share, shape):
    """Equation 17 for all goods at once, as one would first write it. ``draws`` is [stage, good, country]."""
    paid, shares = 1.0, []
    for e, level in zip(draws, competitiveness, strict=True):
        prices = ((e / np.exp(level)) ** (1 / shape) * paid**input_share)[:, :, None] * costs
        paid = prices.min(axis=1)
        odds = np.exp((paid[:, None, :] - prices) / 0.1)
        shares.append(odds / odds.sum(axis=1, keepdims=True))
    flows = np.einsum("rij,rj->ij", shares[0], shares[1] @ spending)
    return np.array([flows / flows.sum(axis=0), shares[1].mean(axis=0)]), np.log(paid).mean(axis=0)


def yardstick(arguments=None, repeats=5):
    """Seconds for one NumPy pass at 41 countries and 20,000 goods, and its shares."""
    arguments = arguments or [*random_sourcing(41, level=4, spread=1.5), 0.7, 4.12]
    draws = np.random.default_rng(0).exponential(size=(2, 20_000, 41))
    return timed(lambda: numpy_pass(draws, *arguments)[0], repeats)


def timed(function, repeats=25):
    """The median seconds of a call, after one that warms it up, and its result."""
    result, seconds = function(), []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result
