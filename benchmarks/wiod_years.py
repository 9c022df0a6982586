"""Estimate all 17 WIOD years from the default start, and sweep each. It needs MULTISTAGE_DATA."""

from common import data_folder

import estimation
import experiments
from experiments.comparative_statics import DEFAULT_SCALES


def main():
    for year in range(1995, 2012):
        fit = estimation.estimate(data_folder() / "wiod2013" / f"wiod2013_{year}.csv.gz")
        flagged = " ".join(fit.parameters.query("status != 'ok'")["country"])
        curve = experiments.sweep(fit, [*DEFAULT_SCALES, 0.3, 0.5, 2, 4, 10])
        print(
            f"{year}: {fit.diagnostics['evaluations']} evaluations, rho {fit.distance_elasticity:.3f}, "
            f"flagged: {flagged}; scales from 0.3 to 10 that failed: {curve.failed or 'none'}",
            flush=True,
        )


if __name__ == "__main__":
    main()
