"""Sweep one estimated economy with each simulator, to see how much of the paper's results is its simulator.

The economy is WIOD 2005 with CEPII distances and Penn World Table 9.0 labour. It needs MULTISTAGE_DATA.
"""

import sys

import pandas as pd
from common import data_folder

import multistage

SCALES = (1, 4 / 3)
SEEDS = (0, 1, 2)


def measures(economy):
    curve = multistage.sweep(economy, SCALES)
    if curve.failed:
        sys.exit(f"No convergence for {curve.failed}.")
    baseline, dearer = (row for _, row in curve.table.iterrows())
    return {
        "Mean elasticity": baseline["elasticity"],
        "Its 10th percentile": baseline["elasticity_p10"],
        "Its 90th percentile": baseline["elasticity_p90"],
        "Gravity estimate less the mean": baseline["gravity_bias"],
        "Change in the gravity estimate as costs rise by a third": dearer["gravity_elasticity"]
        - baseline["gravity_elasticity"],
    }


def main():
    if not (data := data_folder()):
        sys.exit("Set MULTISTAGE_DATA to the folder of real tables.")
    economy = multistage.estimate(
        data / "wiod2013" / "wiod2013_2005.csv.gz",
        distances=data / "dist_cepii.csv.gz",
        labor=data / "pwt90.csv.gz",
        year=2005,
        standard_errors=False,
    ).economy
    found = {"logit": measures(economy)}
    for seed in SEEDS:
        print(f"Sweeping with the paper's simulator, seed {seed}", file=sys.stderr, flush=True)
        found[f"paper, seed {seed}"] = measures(economy.replace(simulator=multistage.Paper(seed=seed)))
    print(pd.DataFrame(found).to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
