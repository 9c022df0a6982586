"""The default simulator's errors on economies of several sizes and cost levels. It takes a few minutes.

The truth is a hard maximum over importance-sampled draws. Its own noise is part of each error shown.
"""

import numpy as np
from common import economy_of_41

from multistage import Logit, simulate_sourcing
from tests.oracles import log_errors, random_sourcing, tilted_count


def main():
    print("countries  median cost  stage 1  stage 2  log price")
    for countries, per_country in ((20, 60_000), (41, 20_000), (80, 8_000)):
        for level in (1.5, 6):
            arguments = [*random_sourcing(countries, level=level, spread=1.2), 0.7, 4.12]
            found, (shares, prices) = simulate_sourcing(*arguments), tilted_count(*arguments, per_country)
            first, second = log_errors(found.shares, shares)
            gap = np.abs(found.log_price - prices).max()
            print(
                f"{countries:9}{np.median(arguments[1]):13.1f}{first:9.3f}{second:9.3f}{gap:11.4f}",
                flush=True,
            )

    print("\nSpread between seeds at 41 countries, first stage to last")
    levels, costs, spending = economy_of_41()[0][:3]
    cases = {
        "three stages": (levels[[0, 0, 1]], costs, "frechet"),
        "log-normal": (0.7 * levels, costs**0.7, "lognormal"),  # thin tails need lower costs for like shares
    }
    for name, (competitiveness, trade_costs, law) in cases.items():
        one, other = (
            simulate_sourcing(
                competitiveness, trade_costs, spending, simulator=Logit(seed=n), distribution=law
            ).shares
            for n in (0, 1)
        )
        for label, chosen in (("above", one * other > 1e-8), ("below", one * other <= 1e-8)):
            gaps = np.where(chosen & ~np.eye(41, dtype=bool), np.log(one / other), np.nan)
            print(f"{name}, shares {label} 1e-4:", np.sqrt(np.nanmean(gaps**2, axis=(1, 2)) / 2).round(3))


if __name__ == "__main__":
    main()
