"""The two-stage model's own chains as a specialised-inputs network."""

from typing import Any

import numpy as np

from multistage.accounting.bounds.links import Links, ratio
from multistage.accounting.bounds.network import Mixes, Network, assemble
from multistage.core.errors import InputError


def chain_network(equilibrium: Any) -> Network:
    """The true network of a two-stage ``Equilibrium``, on its table, where each stage is an industry.

    A country makes different goods for different markets, and so buys their first stage from different
    sources. The other industries use one composite input whoever buys from them, and are roundabout.
    """
    if not hasattr(type(equilibrium), "chains"):
        raise InputError(
            f"chain_network takes an Equilibrium, not a {type(equilibrium).__name__}. "
            "Get one from multistage.solve_equilibrium."
        )
    if (stages := len(equilibrium.flows) - 1) != 2:
        raise InputError(
            f"Only two stages' chains form a specialised-inputs network, and this economy has {stages}. "
            "Bound its table instead: equilibrium.to_table()."
        )
    links, chains = Links(equilibrium.to_table()), np.asarray(equilibrium.chains)
    count, special = len(chains), {}
    first = np.arange(count) * len(links.table.industries)
    for maker, producer in enumerate((first + 1).tolist()):
        sold = np.bincount(links.destination, links.sales[producer], count)
        uses = np.flatnonzero(links.sales[producer])
        shares = ratio(chains[:, maker], sold).T
        special[producer] = Mixes(uses, links.destination[uses], first, shares)
    return assemble(links, special).checked()
