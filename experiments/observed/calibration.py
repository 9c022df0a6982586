"""From a table and a user's options to two models that both give its flows: with stages, and without."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from experiments.given_table import provenance
from multistage.core.checks import numbers, whole
from multistage.core.errors import InputError, listing
from multistage.core.results import Progress
from multistage.core.roots import Root
from multistage.core.runtime import AnyArray, require_memory
from multistage.models.observed import equilibrium, inversion
from multistage.models.observed.baseline import (
    LARGEST_INPUT_SHARE,
    Baseline,
    from_table,
    taxes_without_stages,
)
from multistage.scenarios.industry_values import by_industry
from multistage.scenarios.shocks import IndustryShocks, Scenario
from multistage.scenarios.tariff_files import taxes_in_force
from multistage.tables.classifications import industry_names
from multistage.tables.cleaning import clean_table
from multistage.tables.table import WorldTable

DEFAULT_ELASTICITY = 4.12


class CalibratedModel(NamedTuple):
    """A baseline, and the equilibrium from which changes are measured."""

    baseline: Baseline
    multistage: equilibrium.Multistage | None
    deficits: np.ndarray  # held in every equilibrium
    before: Root

    def solve(self, shocks: IndustryShocks, start: AnyArray = None) -> Root:
        """The equilibrium after ``shocks``, which the caller must check."""
        start = self.before.x if start is None else start
        return equilibrium.solve(self.baseline, shocks, self.deficits, self.multistage, start)

    def solved(self, root: Root) -> bool:
        return equilibrium.solved(root, self.multistage)


@dataclasses.dataclass(frozen=True, eq=False)
class Calibration:
    """What ``ObservedEconomy`` holds. With no stages anywhere, ``roundabout`` is ``staged`` itself."""

    table: WorldTable  # cleaned
    sequential: np.ndarray  # λ [industry]
    staged: CalibratedModel
    roundabout: CalibratedModel
    arrays: dict[str, np.ndarray]  # that every result keeps
    settings: dict[str, Any]  # likewise, in JSON values
    notes: list[str]
    warnings: list[str]

    def shocks(self, scenario: Scenario) -> IndustryShocks:
        """The scenario as arrays, starting from the taxes in force."""
        return scenario.on_stages(self.table, self.sequential > 0, self.staged.baseline.taxes)

    def chains(self, shocks: IndustryShocks, root: Root) -> np.ndarray:
        """Sales of stage 1 [industry with stages, source, maker of stage 2, buyer] in an equilibrium."""
        baseline, multistage = self.staged[:2]
        if multistage is None:
            return np.zeros(0)
        return inversion.chains_at(baseline, multistage, shocks, root, self.settings["seed"])

    @functools.cached_property
    def chains_before(self) -> np.ndarray:
        return self.chains(self.staged.baseline.no_shock, self.staged.before)

    def require(self, root: Root) -> Root:
        """``root``, if the model with stages converged to it."""
        if not self.staged.solved(root):
            labels = self.table.countries, self.table.industries
            raise equilibrium.failure(root, "new equilibrium", *labels, self.staged.deficits)
        return root


def calibrate(
    given: WorldTable,
    *,
    elasticities: Any,
    shapes: Any,
    sequential: Any,
    pool_uses: bool,
    tariffs: Any,
    close_imbalances: bool,
    draws: int | None,
    seed: int,
    progress: Progress,
) -> Calibration:
    """Check the options of ``ObservedEconomy``, and invert the table. Call it with float64 on."""
    if elasticities is not None and shapes is not None:
        raise InputError(
            "Trade elasticities and shapes determine each other. Give --elasticities or --shapes."
        )
    draws, seed = None if draws is None else whole("draws", draws, 1), whole("seed", seed, 0)
    require_memory(5 * given.intermediate.size, f"The table {given.name}")
    table, changes = clean_table(given)
    part, part_notes = _sequential(sequential, table)
    kind, wanted = ("elasticities", elasticities) if shapes is None else ("shapes", shapes)
    values, value_notes = by_industry(kind, DEFAULT_ELASTICITY if wanted is None else wanted, table)
    if wanted is None:
        value_notes = [
            f"Every industry has the default trade elasticity, {DEFAULT_ELASTICITY} (--elasticities)."
        ]
    taxes, tax_notes, warnings, tax_record = taxes_in_force(tariffs, table, part > 0)
    baseline, capped = from_table(table, part, taxes, pool_uses)
    notes = [*given.notes, *changes, *part_notes, *value_notes, *tax_notes, *_capped_notes(table, capped)]
    notes += _overtaxed_notes(table, baseline)

    multistage = slopes = None
    if baseline.flows[:, 0].any():
        kernel = inversion.draws_for(baseline, draws, seed)
        if draws is not None and draws < (enough := inversion.ENOUGH_DRAWS * len(table.countries)):
            notes.append(
                f"With fewer than {enough:,} draws, simulation error can be as large as the effect of stages."
            )
        multistage, slopes = inversion.invert(baseline, kernel, table.industries, table.countries, progress)
    bilateral = inversion.over_shapes(baseline.flows, multistage, slopes)
    factor = inversion.trade_weighted(bilateral, baseline.flows, (1, 2, 3))
    stages = 1 + baseline.flows[:, 0].any(axis=(1, 2))
    if (unknown := np.isnan(factor) & (stages == 2)).any():
        names = listing(np.array(table.industries)[unknown])
        notes.append(f"No pair trades {names} both ways, so the trade elasticity is taken to be the shape.")
    factor = np.nan_to_num(factor, nan=1)
    kappa = values / factor if shapes is None else values
    baseline = baseline._replace(shapes=kappa)

    progress("Solving the baseline")
    staged = roundabout = _before(table, baseline, multistage, close_imbalances)
    if multistage is not None:
        plain = from_table(table, 0 * part, taxes_without_stages(baseline), pool_uses)[0]
        roundabout = _before(table, plain._replace(shapes=kappa * factor), None, close_imbalances)
    arrays = {
        "stages": stages,
        "shapes": kappa,
        "trade_elasticities": kappa * factor,
        "bilateral": bilateral * kappa[:, None, None, None],
    }
    settings = {
        "baseline": "observed",
        "table": provenance(given),
        "countries": list(table.countries),
        "industries": list(table.industries),
        "industry_names": industry_names(table),
        "manufacturing": list(table.manufacturing or ()),
        "sequential": part.tolist(),
        "pool_uses": pool_uses,
        "tariffs": tax_record,
        "balanced": close_imbalances,
        "draws": None if multistage is None else int((multistage.draws.kernel.blocks.weights > 0).sum()),
        "seed": seed,
    }
    return Calibration(table, part, staged, roundabout, arrays, settings, notes, list(warnings))


def _sequential(given: Any, table: WorldTable) -> tuple[np.ndarray, list[str]]:
    """λ [industry]. One number holds in manufacturing alone."""
    try:
        share = 1.0 if given is None else float(given)
    except (TypeError, ValueError):
        return by_industry("sequential", given, table)
    share, count = float(numbers("sequential", share, at_least=0, at_most=1)), len(table.industries)
    if table.manufacturing is not None:
        return share * np.isin(table.industries, table.manufacturing), []
    if count == 1 and given is None:
        return np.zeros(1), ["The table's only industry has one stage. --sequential would give it two."]
    if count > 1 and share:
        raise InputError(
            f"{table.name}: cannot tell which industries are manufacturing, and so have two stages. "
            f"Name them with --manufacturing, from {listing(table.industries, 60)}; or give all one stage, "
            "with --sequential 0."
        )
    return np.full(count, share), []


def _capped_notes(table: WorldTable, capped: np.ndarray) -> list[str]:
    names = [f"{table.countries[j]} {table.industries[g]}" for g, j in np.argwhere(capped)]
    text = (
        f"In {len(names)} of the countries' industries ({listing(names, 5)}) stage 1 would be over "
        f"{LARGEST_INPUT_SHARE:.0%} of the last stage's cost. Part of it counts as an ordinary input instead."
    )
    return [text] if names else []


def _overtaxed_notes(table: WorldTable, baseline: Baseline) -> list[str]:
    lost = (baseline.labor_share < -1e-9) & (table.value_added.T >= 0)
    names = [f"{table.countries[j]} {table.industries[g]}" for g, j in np.argwhere(lost)]
    text = (
        f"In {len(names)} of the countries' industries ({listing(names, 5)}) the taxes in force on inputs "
        "exceed the table's value added. What remains is negative, and is kept."
    )
    return [text] if names else []


def _before(
    table: WorldTable, baseline: Baseline, multistage: equilibrium.Multistage | None, balanced: bool
) -> CalibratedModel:
    deficits = baseline.deficits * (not balanced)
    simulated = multistage if balanced else None  # at the table itself the stages need no correction
    root = equilibrium.solve(baseline, baseline.no_shock, deficits, simulated)
    if not equilibrium.solved(root, simulated):
        what = "world with balanced trade" if balanced else "baseline"
        raise equilibrium.failure(root, what, table.countries, table.industries, deficits)
    if not balanced:  # the table's own numbers, without the rounding of a solve
        root = root._replace(value=root.value._replace(flows=baseline.flows, bundle=baseline.bundle))
    return CalibratedModel(baseline, multistage, deficits, root)
