"""Compute with the draws sharded: FILE DEVICES [COORDINATOR RANK]. JAX fixes its devices when it starts."""

import sys
from unittest import mock

import jax
import numpy as np

import estimation
import multistage
from multistage.sourcing import simulators
from tests import oracles


def results(device):
    arguments, world = oracles.random_sourcing(4), oracles.counted_world(goods=20_000)
    found = multistage.solve_equilibrium(oracles.small_economy(), device=device)
    fit = estimation.estimate(world.table, distances=world.distances, standard_errors=False, device=device)
    made, make = [], simulators.plain_draws
    with mock.patch.object(simulators, "plain_draws", lambda *given: made.append(given[-1]) or make(*given)):
        multistage.simulate_sourcing(*arguments, simulator=multistage.Paper(seed=61), device=device)
    return {
        "draws_made": sum(map(len, made)),
        "logit": multistage.simulate_sourcing(*arguments, device=device).shares,
        "paper": multistage.simulate_sourcing(*arguments, simulator="paper", device=device).shares,
        "wages": found.wages,
        "chains": found.chains,
        "estimates": fit.parameters["estimate"].to_numpy(),
        "devices": len(found._solution.world.kernel.blocks.values.sharding.device_set),
    }


if __name__ == "__main__":
    file, devices, *cluster = sys.argv[1:]
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_num_cpu_devices", int(devices))
    if cluster:
        jax.distributed.initialize(cluster[0], 2, int(cluster[1]), coordinator_bind_address=cluster[0])
    np.savez(file, **results("all"))
