"""An outer limit to a value-added measure. The full problem is not convex, so only this proves a bound exact.

The unknown is the source's share of each link. It lies between what the link could hold with the first
pick of its producer's inputs and with the last, and value added is conserved at each producer.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from multistage.accounting.bounds.family import Family
from multistage.accounting.bounds.links import ratio
from multistage.accounting.bounds.measures import Term
from multistage.accounting.bounds.producer import minimise

_ROUNDS = 200  # each gives valid limits, and tighter ones than the last


def outer_limit(family: Family, measure: Sequence[Term]) -> float:
    """A value that the measure exceeds in no network, whatever the customs shares."""
    links = family.links
    if (links.value_added_share < -1e-12).any():  # shares may then lie outside zero and one
        return np.inf
    seller, use = np.nonzero(links.sales)
    flow, link, bought = links.sales[seller, use], np.arange(len(seller)), use < links.size
    shape = (links.size, len(link))
    net = sparse.csr_array((flow, (seller, link)), shape)
    net -= sparse.csr_array((flow[bought], (use[bought], link[bought])), shape)
    conserved = sparse.diags_array(ratio(np.ones(links.size), links.output)) @ net
    total = 0.0
    for term in measure:
        most, least = _most(family, term.source)[seller, use], 1 - _most(family, ~term.source)[seller, use]
        gain = term.scale * flow * np.pad(term.sales, ((0, 0), (links.size, 0)))[seller, use]
        constraints = {
            "A_eq": conserved,
            "b_eq": links.value_added_share * term.source * (links.output > 0),
            "bounds": np.column_stack([np.minimum(least, most), np.maximum(least, most)]),
        }
        if scale := np.abs(gain).max():
            total -= scale * minimise(-gain / scale, constraints, "the outer limit").fun
    return total


def _most(family: Family, source: np.ndarray) -> np.ndarray:
    """The largest share of ``source`` that each link [producer, use] could hold on its own."""
    links, most = family.links, np.ones(family.links.sales.shape)
    for _ in range(_ROUNDS):
        before = most.copy()
        for producer in np.flatnonzero(links.output):
            sales, share = links.sales[producer], links.value_added_share[producer]
            fixed = share if family.common else 0
            supply = np.append(links.sales[:, producer], max(share - fixed, 0) * links.output[producer])
            worth = np.append(most[:, producer], source[producer])
            order = np.argsort(-worth)
            amounts, held = (np.append(0, values[order].cumsum()) for values in (supply, supply * worth))
            picked = ratio(np.interp((1 - fixed) * sales, amounts, held), sales)
            most[producer] = fixed * source[producer] + picked
        if np.abs(most - before).max() < 1e-12:
            break
    return most
