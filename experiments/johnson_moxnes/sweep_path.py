"""The three models along a path of trade costs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np

from experiments.johnson_moxnes.measures import KINDS, log_real_changes, measure, roundabout_elasticity
from experiments.johnson_moxnes.source import with_costs
from multistage.core.roots import Root
from multistage.core.runtime import AnyArray, to_numpy
from multistage.models.changes import TOLERANCE
from multistage.models.johnson_moxnes.clearing import Environment, solve, solved
from multistage.models.johnson_moxnes.markets import Primitives
from multistage.models.johnson_moxnes.roundabout import solve_roundabout
from multistage.sourcing.chains import EXPORT_USES, exports_by_use, first_links

MODELS = ("multistage", "fixed stages", "roundabout")
COLUMNS = (
    "mean_trade_cost",
    *KINDS,
    "gravity_elasticity",
    "gravity_bias",
    "trade_to_gdp",
    "trade_to_gdp_fixed_stages",
    "trade_to_gdp_roundabout",
    *EXPORT_USES,
)
Origin = tuple[Primitives, AnyArray]  # an economy, and its solved state


class SweepPoint(NamedTuple):
    """One scale. Whatever comes from a model that did not converge is NaN."""

    values: AnyArray  # [column]
    errors: AnyArray  # [model]
    states: AnyArray  # [multistage or fixed stages, state]
    bilateral: AnyArray  # [kind, source, destination]
    exports: AnyArray  # of stage 1, [use, source, destination]
    log_real: AnyArray  # the changes in the real wage and in real spending, [2, country]


def at_scale(
    world: Environment,
    base: Root,
    scale: float,
    floor: bool,
    starts: AnyArray,
    origins: Sequence[Origin | None],
) -> SweepPoint:
    """Solve the three models with foreign costs times ``scale``; ``base`` is the equilibrium of ``world``."""
    xp, before = jax.numpy, base.value
    economy = with_costs(world.economy, np.log(scale), floor)
    stages = len(economy.input_share) - 1
    full = fixed = solve(world._replace(economy=economy), starts[0], origins[0])
    if stages > 1:
        fixed = solve(
            world._replace(economy=economy, frozen=before.markets.conditions), starts[1], origins[1]
        )
    elasticity = roundabout_elasticity(measure(world.economy, before).scalars, economy.shape)
    roundabout, ratio = solve_roundabout(world.economy, before, elasticity, economy)

    after = full.value
    found = measure(economy, after)
    exports = xp.full((len(EXPORT_USES), *economy.log_costs.shape[1:]), np.nan)
    if stages > 1:
        exports = exports_by_use(
            first_links(world.kernel, after.markets.conditions, after.markets.shares[:-1])
        )
    scalars = found.scalars | dict(zip(EXPORT_USES, exports.sum(axis=(1, 2)) / exports.sum(), strict=True))
    scalars["trade_to_gdp_fixed_stages"] = measure(economy, fixed.value).scalars["trade_to_gdp"]
    scalars["trade_to_gdp_roundabout"] = ratio * xp.where(roundabout.error <= TOLERANCE, 1, np.nan)
    return SweepPoint(
        values=xp.stack([scalars[name] for name in COLUMNS]),
        errors=xp.stack([full.error, fixed.error, roundabout.error]),
        states=xp.stack([full.x, fixed.x]),
        bilateral=found.bilateral,
        exports=exports,
        log_real=log_real_changes(before, after),
    )


def solve_path(
    world: Environment, base: Root, scales: np.ndarray, floor: bool, progress: Callable[[str], None]
) -> SweepPoint:
    """Points [scale, ...]. Scales are visited outwards from one, each from its solved neighbours."""
    assert solved(base)
    points: dict[float, SweepPoint] = {}
    for side in (np.unique(scales[scales >= 1]), np.unique(scales[scales < 1])[::-1]):
        trails: list[list[tuple[float, AnyArray]]] = [[(0.0, base.x)], [(0.0, base.x)]]
        for scale in side:
            progress(f"Scale {scale:g} ({len(points) + 1} of {len(np.unique(scales))})")
            starts = np.array([_extend(trail, np.log(scale)) for trail in trails])
            origins = [(with_costs(world.economy, trail[-1][0], floor), trail[-1][1]) for trail in trails]
            point = points[scale] = to_numpy(at_scale(world, base, scale, floor, starts, origins))
            for trail, state, error in zip(trails, point.states, point.errors, strict=False):
                if error <= TOLERANCE and scale != 1:
                    trail.append((np.log(scale), state))
    return jax.tree.map(lambda *leaves: np.stack(leaves), *(points[scale] for scale in scales))


def _extend(trail: list[tuple[float, np.ndarray]], log_scale: float) -> np.ndarray:
    """The state on the line through the last two, but no further out than twice their distance."""
    if len(trail) == 1:
        return trail[0][1]
    (earlier, first), (last, second) = trail[-2:]
    return second + (second - first) * min((log_scale - last) / (last - earlier), 2)
