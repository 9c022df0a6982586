"""The parameter vector: what each entry is called, where it enters the economy, and its constraints."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from multistage.core.checks import numbers
from multistage.core.errors import InputError, choose
from multistage.models.johnson_moxnes.markets import Primitives
from multistage.tables.geography.countries import find_country

WORLD = ""  # the country of a parameter that has none


class ParameterLayout(NamedTuple):
    """Positions in the parameter vector. Position -1 holds a zero."""

    technology: np.ndarray  # [activity, country]
    level: np.ndarray  # [activity, destination]
    slopes: np.ndarray  # [activity, regressor]
    regressors: np.ndarray  # [activity, regressor, source, destination]; centred log distance comes first

    @property
    def base(self) -> int:
        """The country whose technology is the unit."""
        return int(self.technology[0].argmin())

    def apply(self, values: Array, economy: Primitives) -> Primitives:
        """``economy`` with the technology and costs that ``values`` stand for."""
        padded = jnp.append(values, 0)
        varying = (padded[self.slopes][:, :, None, None] * self.regressors).sum(axis=1)
        foreign = 1 - jnp.eye(varying.shape[-1])[None]
        log_costs = (padded[self.level][:, None, :] + varying) * foreign
        return economy._replace(log_technology=padded[self.technology], log_costs=log_costs)

    def log_costs(self, values: np.ndarray) -> np.ndarray:
        """The same costs [..., activity, source, destination] for many vectors [..., parameter]."""
        varying = np.einsum("...ak,akij->...aij", values[..., self.slopes], self.regressors)
        return (values[..., self.level][..., None, :] + varying) * (1 - np.eye(varying.shape[-1]))


@dataclasses.dataclass(frozen=True)
class Specification:
    """A model's parameters."""

    names: tuple[tuple[str, str], ...]  # (parameter, country)
    layout: ParameterLayout
    constraints: np.ndarray  # [constraint, parameter]; constraints @ values >= 0 keeps costs at one or more
    fixed: np.ndarray  # [parameter], NaN where free

    @property
    def free(self) -> np.ndarray:
        return np.isnan(self.fixed)

    @property
    def labels(self) -> list[str]:
        """Each parameter as ``fixed`` spells it: ``name`` or ``name:COUNTRY``."""
        return [f"{name}:{country}" if country else name for name, country in self.names]

    def complete(self, free_values: np.ndarray) -> np.ndarray:
        """The whole vector, from its free entries."""
        values = self.fixed.copy()
        values[self.free] = free_values
        return values


def specify(
    countries: Sequence[str],
    stages: int,
    distances: np.ndarray,
    covariates: Mapping[str, np.ndarray],
    *,
    tie_upstream: bool,
    separate_costs: bool,
    importer_effects_non: bool,
    fixed: Mapping[str, float],
    base: str,
) -> Specification:
    """Lay out the parameters; docs/estimating.md lists their names."""
    positions: dict[tuple[str, str], int] = {}

    def position(name: str, country: str = WORLD) -> int:
        return positions.setdefault((name, country), len(positions))

    foreign = ~np.eye(len(countries), dtype=bool)
    log_distance = np.log(distances)
    nearest = np.where(foreign, log_distance, np.inf).min(axis=0)
    suffixes = ["_inputs" if separate_costs else ""] * (stages - 1) + ["", "_non"]
    slope_names = ["distance_elasticity", *(f"cost_{name}" for name in covariates)]
    slopes = [[position(name + suffix) for name in slope_names] for suffix in suffixes]
    level, regressors = [], []
    for suffix in suffixes:
        # Centring on the nearest partner turns "no cost below one" into a bound on each level.
        by_importer = suffix != "_non" or importer_effects_non
        level.append([position(f"log_cost{suffix}", name if by_importer else WORLD) for name in countries])
        regressors.append([log_distance - (nearest if by_importer else nearest.min()), *covariates.values()])
    kinds = [1 if tie_upstream and stage < stages else stage for stage in range(1, stages + 1)]
    technology = [
        [-1 if name == base else position(f"log_technology_{k}", name) for name in countries]
        for k in [*kinds, "non"]
    ]
    layout = ParameterLayout(*map(np.array, (technology, level, slopes, regressors)))
    names = tuple(positions)
    return Specification(
        names, layout, _constraints(layout, len(names)), _held(names, countries, fixed, base)
    )


def _constraints(layout: ParameterLayout, count: int) -> np.ndarray:
    """Distance elasticities are not negative, so among pairs alike in all else only the nearest can bind."""
    source, destination = np.nonzero(~np.eye(layout.level.shape[1], dtype=bool))
    rows = []
    for level, slopes, regressors in zip(layout.level, layout.slopes, layout.regressors, strict=True):
        pairs = np.column_stack([level[destination], regressors[:, source, destination].T])
        pairs = pairs[np.argsort(pairs[:, 1], kind="stable")]
        pairs = pairs[np.unique(np.delete(pairs, 1, axis=1), axis=0, return_index=True)[1]]
        block = np.zeros((len(pairs) + 1, count))
        block[np.arange(len(pairs)), pairs[:, 0].astype(int)] = 1
        block[:-1, slopes] = pairs[:, 1:]
        block[-1, slopes[0]] = 1
        rows.append(block)
    return np.unique(np.concatenate(rows), axis=0)


def _held(
    names: Sequence[tuple[str, str]], countries: Sequence[str], fixed: Mapping[str, float], base: str
) -> np.ndarray:
    """Keys are ``parameter``, for all countries that have it, or ``parameter:COUNTRY``."""
    values = np.full(len(names), np.nan)
    for key, value in sorted(fixed.items(), key=lambda item: ":" in item[0]):
        name, _, country = key.partition(":")
        name = choose("parameter", name, dict.fromkeys(parameter for parameter, _ in names))
        country = find_country(country, countries) if country else country
        chosen = [parameter == name and country in (WORLD, owner) for parameter, owner in names]
        if not any(chosen):
            raise InputError(
                f"There is no parameter {key!r}: it is common to all countries, or it is the technology of "
                f"{base}, which is the unit. Leave it out, or drop the country."
            )
        values[chosen] = numbers(f"The fixed value of {key}", value, ())
    return values
