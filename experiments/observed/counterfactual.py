"""A scenario on an observed table, in the model with stages and in the one without."""

import dataclasses

import numpy as np

from experiments.observed.calibration import CalibratedModel, Calibration
from experiments.observed.counterfactual_result import TableCounterfactual
from multistage.core.errors import warn
from multistage.core.roots import Root
from multistage.core.runtime import float64, on_device
from multistage.models.observed.baseline import split_purchases, without_stages
from multistage.models.observed.equilibrium import failure
from multistage.models.observed.welfare import sellers_prices, terms_and_volume
from multistage.models.observed.world_table import as_table
from multistage.scenarios.shocks import IndustryShocks, Scenario
from multistage.sourcing.chains import exports_by_use
from multistage.tables.table import WorldTable

_MOVES = 1000  # chains that a result keeps


def solve_scenario(model: Calibration, scenario: Scenario, device: str) -> TableCounterfactual:
    """Call it with float64 on."""
    staged, plain, shocks = model.staged, model.roundabout, model.shocks(scenario)
    after = other = model.require(staged.solve(shocks))
    if plain is not staged:
        other = plain.solve(without_stages(staged.baseline, plain.baseline, shocks))
    old, new, warnings = staged.before.value, after.value, []
    if not plain.solved(other):
        labels = model.table.countries, model.table.industries
        warnings.append(
            f"{failure(other, 'one-stage model', *labels, plain.deficits)} Its columns are empty."
        )
    valid = 1 if plain.solved(other) else np.nan
    cost = sellers_prices(staged.baseline, shocks, old, new, model.chains_before)
    terms, volume = terms_and_volume(old, new, cost, staged.baseline.taxes, shocks.taxes)
    flows = np.stack([old.flows, new.flows])
    tariffs, export_taxes = np.stack([staged.baseline.taxes, shocks.taxes], axis=1)
    arrays = {
        **model.arrays,
        **percent_changes(staged, after),
        **{f"{name}_roundabout": valid * value for name, value in percent_changes(plain, other).items()},
        "terms_of_trade": 100 * terms,
        "volume_of_trade": 100 * volume,
        "tariff_revenue": (flows * (1 + export_taxes) * tariffs).sum(axis=(1, 2, 3)),
        "export_tax_revenue": (flows * export_taxes).sum(axis=(1, 2, 4)),
        "flows": flows,
        "trade_roundabout": valid * np.stack([plain.before.value.flows, other.value.flows]).sum(axis=2),
        "industry_prices": 100 * np.expm1(new.log_prices - old.log_prices),
    }
    notes = [*model.notes, *scenario.notes_on(model.table, model.sequential > 0)]
    if shocks.log_costs.any() or shocks.log_productivity.any():
        notes.append(
            "The terms and volume of trade leave out the direct effect of iceberg costs and technology."
        )
    if not np.any(staged.baseline.taxes) and np.any(shocks.taxes):
        notes.append(
            "The volume of trade is zero because it values changes at the tariffs in force, and there are "
            "none. Real spending does hold the loss from the trade that a new tax deters."
        )
    if plain is not staged and any(c.stages or c.file_columns & {"stage", "flow"} for c in scenario.changes):
        notes.append(
            "The one-stage model cannot single out a stage, so it spreads that change over all inputs or "
            "output, in proportion. After a large change the two answers differ for that reason too."
        )
    settings = {
        **model.settings,
        "name": scenario.name,
        "changes": [str(change) for change in scenario.changes],
        "scenario": dict(scenario.source),
        "roundabout_converged": plain.solved(other),
        "notes": notes,
        "warnings": [*model.warnings, *scenario.warnings, *warnings],
    }
    warn(warnings)
    return TableCounterfactual(arrays, settings, _Equilibria(model, shocks, after, device))


def percent_changes(model: CalibratedModel, after: Root) -> dict[str, np.ndarray]:
    """Percent changes [country], and value added [before or after, industry, country]."""
    old, new = model.before.value, after.value
    wage, price = new.log_wage - old.log_wage, new.log_price - old.log_price
    logs = {"wage": wage, "price": price, "real_wage": wage - price}
    logs["real_spending"] = new.log_real_spending - old.log_real_spending
    found = {name: 100 * np.expm1(log) for name, log in logs.items()}
    return found | {"value_added": model.baseline.labor_share * np.stack([old.bundle, new.bundle])}


@dataclasses.dataclass(frozen=True, eq=False)
class _Equilibria:
    """Computes on demand the parts of a result that take longer than solving for it."""

    model: Calibration
    shocks: IndustryShocks
    after: Root
    device: str

    def world(self, after: bool) -> WorldTable:
        model = self.model
        baseline = model.staged.baseline
        pooled = model.settings["pool_uses"]
        inputs = split_purchases(model.table, model.sequential, baseline.taxes, pooled)[2]
        root, taxes = (self.after, self.shocks.taxes) if after else (model.staged.before, baseline.taxes)
        found = as_table(model.table, inputs, baseline, root.value, taxes)
        return dataclasses.replace(
            found, name=f"{model.table.name}, {'after' if after else 'before'} the change"
        )

    @float64
    def chains(self) -> dict[str, np.ndarray]:
        with on_device(self.device):
            both = np.stack([self.model.chains_before, self.model.chains(self.shocks, self.after)])
        moved, home = np.abs(both[1] - both[0]), np.arange(both.shape[-1])
        moved[:, home, home, home] = -1  # wholly domestic
        count = min(_MOVES, moved.size - len(moved) * len(home))
        largest = np.argpartition(-moved.ravel(), count - 1)[:count]
        largest = largest[np.argsort(-moved.ravel()[largest], kind="stable")]
        places = np.array(np.unravel_index(largest, moved.shape))
        places[0] = np.flatnonzero(self.model.arrays["stages"] == 2)[places[0]]
        return {
            "chain_places": places,
            "chain_values": both.reshape(2, -1)[:, largest],
            "exports_by_use": np.stack([exports_by_use(chains.sum(axis=0)).sum(axis=2) for chains in both]),
        }
