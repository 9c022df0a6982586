"""The specialised-inputs network, and its value-added decomposition (equations 6 and 13).

Written out, a network has ``S × S × (S + J)`` shares. Here each producer has a few input *mixes*, and each
of its uses points to one. Mixes buy from mixes, so equation 13 is a sparse Leontief system over them.
"""

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from multistage.accounting.bounds.links import Links, ratio
from multistage.core.checks import numbers
from multistage.core.errors import ConvergenceError, InputError
from multistage.tables.table import WorldTable

TOLERANCE = 1e-7  # on equation 6, as a share of the buyer's output


class Mixes(NamedTuple):
    """One producer's own mixes. Uses that are not listed keep the roundabout mix."""

    uses: np.ndarray
    group: np.ndarray  # the row of `shares` for each of `uses`
    suppliers: np.ndarray
    shares: np.ndarray  # [group, each of `suppliers`]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Input shares that depend on who buys the output, and that add up to a table.

    Make one with ``roundabout`` or ``from_shares``, or take it from a bound. The interface is ``table``,
    ``shares``, ``discrepancy``, ``content``, ``chain`` and ``blend``; the rest serves the solvers.
    """

    links: Links
    mix_of: np.ndarray  # [producer, use]; mix number p is producer p's roundabout one
    owner: np.ndarray  # [mix]
    inputs: sparse.csr_array  # [mix, supplier]

    @classmethod
    def roundabout(cls, table: WorldTable) -> "Network":
        """The network in which all of a producer's sales have one mix: input-output analysis."""
        return assemble(Links(table), {})

    @classmethod
    def from_shares(cls, table: WorldTable, shares: Mapping[tuple[str, str], object]) -> "Network":
        """A network of your own, checked against the table by equation 6.

        ``shares`` maps ``(country, industry)`` to its input shares [supplier, use], laid out as the
        ``shares`` method returns them. The producers that it leaves out are roundabout.
        """
        links, found = Links(table), {}
        for (country, industry), values in shares.items():
            producer, name = links.producer(country, industry), f"The shares of {country}_{industry}"
            if isinstance(values, pd.DataFrame):  # by label; one that is missing fails as not finite
                values = values.reindex(index=links.labels[: links.size], columns=links.labels)
            uses = np.flatnonzero(links.sales[producer])
            array = numbers(name, values, links.sales.shape, at_least=0)[:, uses]
            if (array.sum(axis=0) > max(1, 1 - links.value_added_share[producer]) + TOLERANCE).any():
                raise InputError(f"{name} sum to more than one in a use. Leave room for value added.")
            distinct, group = np.unique(array.T, axis=0, return_inverse=True)
            found[producer] = Mixes(uses, group, np.arange(links.size), distinct)
        return assemble(links, found).checked(InputError)

    @property
    def table(self) -> WorldTable:
        """The table that the network reproduces: final uses summed, and negative cells set to zero."""
        return self.links.table

    def shares(self, country: str, industry: str) -> pd.DataFrame:
        """One producer's input shares [supplier, use]. The rest of each column is its value added."""
        rows = self.inputs[self.mix_of[self.links.producer(country, industry)]]
        labels = self.links.labels
        return pd.DataFrame(rows.toarray().T, pd.Index(labels[: self.links.size], name="supplier"), labels)

    def discrepancy(self) -> float:
        """The largest error in equation 6, as a share of the buyer's output."""
        return float(self._errors().max())

    def content(self) -> np.ndarray:
        """Equation 13: each source's share of final sales [country, industry, destination, source]."""
        links, count = self.links, len(self.table.countries)
        columns = [self.solve(self.direct(links.country == source)) for source in range(count)]
        return np.column_stack(columns)[self.mix_of[:, links.size :]].reshape(count, -1, count, count)

    def chain(self, country: str, industry: str, destination: str) -> np.ndarray:
        """One column of equation 13 in full: shares of one final sale [source, source industry]."""
        links, unit = self.links, np.zeros(len(self.owner))
        unit[self.mix_of[links.producer(country, industry), links.size + links.find(destination)]] = 1
        added = self.value_added_share * self.solve(unit, transposed=True)
        return np.bincount(self.owner, added).reshape(len(self.table.countries), -1)

    def blend(self, other: "Network", weight: float = 0.5) -> "Network":
        """The network ``weight`` of the way to ``other``. It fits the table because equation 6 is linear."""
        weight = float(numbers("weight", weight, (), at_least=0, at_most=1))
        return weighted_mean(aligned([self, other]), [1 - weight, weight])

    def __repr__(self) -> str:
        special = len(np.unique(self.owner[self.links.size :]))
        return (
            f"Network on {self.table.name}: {special} of {self.links.size} producers have mixes of their own"
        )

    @functools.cached_property
    def value_added_share(self) -> np.ndarray:
        """[mix]."""
        return 1 - self.inputs.sum(axis=1)

    @functools.cached_property
    def between_mixes(self) -> sparse.csr_array:
        """``inputs`` [mix, mix], with each supplier replaced by the mix that it sells to this buyer."""
        inputs = self.inputs
        columns = self.mix_of[inputs.indices, np.repeat(self.owner, np.diff(inputs.indptr))]
        return sparse.csr_array((inputs.data, columns, inputs.indptr), (len(self.owner),) * 2, copy=True)

    def direct(self, source: np.ndarray) -> np.ndarray:
        """The value that the producers in ``source`` [producer] add to a unit of each mix [mix]."""
        return self.value_added_share * source[self.owner]

    def purchases(self, amounts: np.ndarray) -> sparse.csr_array:
        """The inputs [producer, supplier] that go into ``amounts`` [mix] of output."""
        shape = (self.links.size, len(self.owner))
        return sparse.csr_array((amounts, (self.owner, np.arange(shape[1]))), shape) @ self.inputs

    def sold(self) -> np.ndarray:
        """The table's sales [mix]."""
        return np.bincount(self.mix_of.ravel(), self.links.sales.ravel(), len(self.owner))

    def solve(self, values: np.ndarray, transposed: bool = False) -> np.ndarray:
        """``values`` [mix] summed over all tiers of suppliers or, transposed, of buyers."""
        matrix = self.between_mixes.T if transposed else self.between_mixes
        # A loop of mixes without value added makes the system singular. No final demand reaches such a
        # loop, and neither does a Krylov method, where a factorisation would fail.
        system = LinearOperator(matrix.shape, lambda x: x - matrix @ x, dtype=float)
        solution, _ = gmres(system, values, rtol=1e-13, restart=100, maxiter=20)
        if not np.linalg.norm(system @ solution - values) <= 1e-9 * np.linalg.norm(values):
            raise ConvergenceError(
                "Value added could not be traced through a network: a loop of producers adds almost none. "
                "Keep value-added shares common, or merge industries."
            )
        return solution

    def checked(self, error: type[Exception] = ConvergenceError) -> "Network":
        """The network itself, if it satisfies equation 6."""
        errors = self._errors()
        if not errors.max() <= TOLERANCE:
            buyer, supplier = (self.links.labels[n] for n in divmod(int(errors.argmax()), self.links.size))
            raise error(
                f"The network does not reproduce {self.table.name}: the inputs from {supplier} to {buyer} "
                f"are off by {errors.max():.2g} of the buyer's output. Weighted by sales, a producer's input "
                "shares must average to the table's."
            )
        return self

    def _errors(self) -> sparse.csr_array:
        weights = ratio(self.sold(), self.links.output[self.owner])
        return abs(self.purchases(weights) - self.links.coefficients)


def assemble(links: Links, special: Mapping[int, Mixes]) -> Network:
    """The network in which the ``special`` producers have their own mixes."""
    own = np.arange(links.size, dtype=np.int32)
    mix_of = np.repeat(own[:, None], links.sales.shape[1], axis=1)
    base, count = links.coefficients, links.size
    owner, data, columns, lengths = [own], [base.data], [base.indices], [np.diff(base.indptr)]
    for producer, mixes in special.items():
        mix_of[producer, mixes.uses] = count + mixes.group
        count += len(mixes.shares)
        used = mixes.shares > 0
        owner.append(np.full(len(used), producer))
        data.append(mixes.shares[used])
        columns.append(mixes.suppliers[np.nonzero(used)[1]])
        lengths.append(used.sum(axis=1))
    starts = np.concatenate([[0], *lengths]).cumsum()
    inputs = sparse.csr_array((np.concatenate(data), np.concatenate(columns), starts), (count, links.size))
    return Network(links, mix_of, np.concatenate(owner), inputs)


def aligned(networks: Sequence[Network]) -> list[Network]:
    """The same networks on one set of mixes, fine enough for all of them."""
    links = networks[0].links
    for other in (network.links for network in networks if network.links is not links):
        if other.labels != links.labels or not np.allclose(other.sales, links.sales, rtol=1e-9, atol=0):
            raise InputError(
                f"One network fits {links.table.name} and another {other.table.name}, and their cells "
                "differ. Build them on the same table, merged in the same way."
            )
    special = np.any([network.mix_of >= links.size for network in networks], axis=0)
    code = np.zeros(special.sum(), int)
    for network in networks:
        pairs = code * len(network.owner) + network.mix_of[special]
        _, first, code = np.unique(pairs, return_index=True, return_inverse=True)
    mix_of = networks[0].mix_of.copy()
    mix_of[special] = links.size + code
    rows = [np.concatenate([np.arange(links.size), network.mix_of[special][first]]) for network in networks]
    return [
        Network(links, mix_of, n.owner[row], n.inputs[row]) for n, row in zip(networks, rows, strict=True)
    ]


def weighted_mean(networks: Sequence[Network], weights: Iterable[float]) -> Network:
    """The mean of networks that are ``aligned``, with weights that sum to one."""
    first, *others = (weight * network.inputs for weight, network in zip(weights, networks, strict=True))
    return dataclasses.replace(networks[0], inputs=sum(others, first))
