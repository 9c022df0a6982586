"""How often the test of no comparative advantage across stages rejects at 5% when there is none.

The world and the errors are the default ones of ``multistage recover``, with equal technology at both stages.
"""

import dataclasses

import numpy as np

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
            sample = noisy(truth, np.random.default_rng(number), 0.5, 0.5)
            sample = dataclasses.replace(sample, simulator=dataclasses.replace(sample.simulator, seed=number))
            if (model := fit_problem(sample, sources)).converged:
                found.append(estimation.wald(estimation.Fit(model)).p_value)
        rejected = ", ".join(
            f"{np.mean(np.array(found) < level):.1%} at {level:.0%}" for level in (0.05, 0.01)
        )
        print(f"{objective}: {len(found)} of {REPLICATIONS} converged; rejected {rejected}", flush=True)


if __name__ == "__main__":
    main()
