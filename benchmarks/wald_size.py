"""How often the test of no comparative advantage across stages rejects at 5% when there is none.

The world and the errors are the default ones of ``multistage recover``, with equal technology at both stages.
"""

import dataclasses

import numpy as np
from scipy import stats

import estimation
from estimation.fitting import fit_problem
from estimation.results.model import Sources
from experiments.johnson_moxnes.known_economies import exact, noisy, random_world

REPLICATIONS, COUNTRIES = 200, 12


def main():
    sources = Sources({"table": {"name": "simulated"}}, [], None, [], "cpu", {})
    for objective in ("logs", "poisson"):
        problem, values = random_world(COUNTRIES, 2, 0, objective)
        first, last = problem.specification.layout.technology[:2, 1:]
        values[first] = values[last]
        truth, found = exact(problem, values, sources).problem, []
        for number in range(REPLICATIONS):
            sample = noisy(truth, np.random.default_rng([2, number]), 0.5, 0.5)
            sample = dataclasses.replace(sample, simulator=dataclasses.replace(sample.simulator, seed=number))
            if (model := fit_problem(sample, sources)).converged:
                test = estimation.wald(estimation.Fit(model))
                found.append([test.p_value, stats.chi2.sf(test.statistic, test.degrees_of_freedom)])
        own, limit = (np.array(found) < 0.05).mean(axis=0)
        print(
            f"{objective}: {len(found)} converged; {own:.1%} rejected, {limit:.1%} by chi-squared", flush=True
        )


if __name__ == "__main__":
    main()
