"""Estimate all 17 WIOD years from the default start. It needs MULTISTAGE_DATA."""

import resource
import time

from common import data_folder

import estimation


def main():
    for year in range(1995, 2012):
        start = time.perf_counter()
        fit = estimation.estimate(data_folder() / "wiod2013" / f"wiod2013_{year}.csv.gz")
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        flagged = " ".join(fit.parameters.query("status != 'ok'")["country"])
        print(
            f"{year}: {fit.diagnostics['evaluations']} evaluations, rho {fit.distance_elasticity:.3f}, "
            f"{time.perf_counter() - start:.1f} s, peak {peak:.2f} GB; flagged: {flagged}",
            flush=True,
        )


if __name__ == "__main__":
    main()
