"""A counterfactual on an observed table, as tables."""

import dataclasses
import functools
from typing import Any, Protocol

import numpy as np
import pandas as pd

from experiments.comparative_statics import ComparativeStatics
from experiments.labelled_rows import compared, labelled_rows
from experiments.observed.frames import bilateral_frame, describe, elasticity_frame, flow_axes
from multistage.accounting.decompositions.participation import participation
from multistage.core.errors import InputError, warn
from multistage.core.packing import Arrays
from multistage.core.results import Summary, long_frame
from multistage.sourcing.chains import EXPORT_USES
from multistage.tables.table import WorldTable

_TABLES = (
    "welfare",
    "flows",
    "industries",
    "pairs",
    "elasticities",
    "participation",
    "chains",
    "exports_by_use",
)
_PARTICIPATION = ("foreign_content", "backward", "forward", "gvc_share")


class SolvedWorlds(Protocol):
    """The equilibria behind a result that has just been computed."""

    def world(self, after: bool) -> WorldTable: ...

    def chains(self) -> Arrays: ...


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class TableCounterfactual(ComparativeStatics):
    """The result of ``counterfactual`` on a table. It prints as a summary.

    Changes are in percent, and values in the table's currency with world value added held. Columns that end
    in ``_roundabout`` are the answer with one stage, at the same trade elasticities.
    """

    _kind = "counterfactual"
    _worlds: SolvedWorlds | None = dataclasses.field(default=None, metadata={"saved": False})

    @property
    def welfare(self) -> pd.DataFrame:
        """By country: changes in the real wage, real spending, the wage and the price of final spending.

        ``terms_of_trade`` and ``volume_of_trade`` are Caliendo and Parro's first-order parts, in percent of
        final spending. The revenues are the new levels, in percent of the wage bill.
        """
        arrays, real = self._arrays, ("real_wage", "real_spending")
        names = (*real, *(f"{name}_roundabout" for name in real), "terms_of_trade", "volume_of_trade")
        columns = {name: arrays[name] for name in (*names, "wage", "price")}
        for name in ("tariff_revenue", "export_tax_revenue"):
            before, after = 100 * arrays[name] / arrays["value_added"].sum(axis=1)
            columns |= {name: after, f"{name}_before": before}
        return pd.DataFrame(columns, pd.Index(self.countries, name="country"))

    @property
    def flows(self) -> pd.DataFrame:
        """Sales before taxes by industry, flow, exporter and importer. Only two stages make a ``stage_1``."""
        kept = np.arange(3)[None, :] + self._arrays["stages"][:, None] > 1
        return labelled_rows(
            flow_axes(self.settings), compared(*self._arrays["flows"]), kept[..., None, None]
        )

    @property
    def sector_flows(self) -> pd.DataFrame:
        """The same with the three flows summed, beside the one-stage model's."""
        axes = {name: labels for name, labels in flow_axes(self.settings).items() if name != "flow"}
        return long_frame(axes, self._in_both_models(np.asarray))

    @property
    def pairs(self) -> pd.DataFrame:
        """The same, summed over industries."""
        axes = {"exporter": self.countries, "importer": self.countries}
        return long_frame(axes, self._in_both_models(lambda trade: trade.sum(axis=1)))

    def _in_both_models(self, total: Any) -> Arrays:
        other = compared(*total(self._arrays["trade_roundabout"]))
        found = compared(*total(self._arrays["flows"].sum(axis=2)))
        return found | {f"{name}_roundabout": other[name] for name in ("after", "change")}

    @property
    def industries(self) -> pd.DataFrame:
        """By industry and country: output, value added and exports, and the changes in buyers' price indices.

        Value added is net of the taxes on inputs.
        """
        arrays, foreign = self._arrays, 1 - np.eye(len(self.countries))
        trade = arrays["flows"].sum(axis=2), arrays["trade_roundabout"]
        levels = {
            "output": [x.sum(axis=3) for x in trade],
            "value_added": [arrays["value_added"], arrays["value_added_roundabout"]],
            "exports": [(x * foreign).sum(axis=3) for x in trade],
        }
        columns: Arrays = {}
        for name, (own, other) in levels.items():
            columns |= {f"{name}_{part}": values for part, values in compared(*own).items()}
            columns[f"{name}_change_roundabout"] = compared(*other)["change"]
        bought = arrays["flows"][0, :, 1:].sum(axis=2) > 0
        prices = np.where(bought, arrays["industry_prices"], np.nan)
        columns |= {"price_inputs_change": prices[:, 0], "price_final_change": prices[:, 1]}
        return long_frame({"industry": self.settings["industries"], "country": self.countries}, columns)

    @property
    def elasticities(self) -> pd.DataFrame:
        """By industry: its ``stages``, the Fréchet ``shape``, and the ``trade_elasticity`` at the table."""
        return elasticity_frame(self._arrays, self.settings)

    @property
    def bilateral_elasticities(self) -> pd.DataFrame:
        """The ``elasticity`` of each industry, flow and pair whose four flows are positive, at the table."""
        return bilateral_frame(self._arrays, self.settings)

    @property
    def chains(self) -> pd.DataFrame:
        """The 1,000 cross-border chains whose sales of stage 1 move most, largest move first."""
        places, countries = self._chains["chain_places"], np.array(self.countries, dtype=object)
        labels = {"industry": np.array(self.settings["industries"], dtype=object)[places[0]]}
        labels |= dict(zip(("stage_1", "stage_2", "destination"), countries[places[1:]], strict=True))
        return pd.DataFrame(labels | compared(*self._chains["chain_values"]))

    @property
    def exports_by_use(self) -> pd.DataFrame:
        """Each country's stage-1 exports that are absorbed, sent on from a platform, or sent back."""
        exports = self._chains["exports_by_use"].transpose(0, 2, 1)
        return long_frame({"exporter": self.countries, "use": EXPORT_USES}, compared(*exports))

    @property
    def participation(self) -> pd.DataFrame:
        """By exporter, before and after, in percent of gross exports: ``foreign_content``, ``backward`` and
        ``forward`` participation, and their sum, ``gvc_share`` (Borin and Mancini, by source)."""
        columns = {
            f"{name}_{when}": values
            for name, both in zip(_PARTICIPATION, self._participation, strict=True)
            for when, values in zip(("before", "after"), both, strict=True)
        }
        return pd.DataFrame(columns, pd.Index(self.countries, name="exporter"))

    @functools.cached_property
    def before(self) -> WorldTable:
        """The world from which changes are measured: the cleaned table, unless uses were pooled or imbalances
        closed."""
        return self._solved().world(False)

    @functools.cached_property
    def after(self) -> WorldTable:
        """The world under the scenario, as a table that every other method takes."""
        return self._solved().world(True)

    def _solved(self) -> SolvedWorlds:
        if self._worlds is None:
            raise InputError("A saved counterfactual keeps no world tables. Run it again, with --save-table.")
        return self._worlds

    @property
    def _has_chains(self) -> bool:
        return bool((self._arrays["stages"] == 2).any())

    # The next two take longer than the equilibrium itself, so they are computed when first needed.
    @property
    def _chains(self) -> Arrays:
        if not self._has_chains:
            raise InputError("With one stage there are no chains. See `flows`.")
        if "chain_places" not in self._arrays:
            self._arrays.update(self._solved().chains())
        return self._arrays

    @property
    def _participation(self) -> np.ndarray:
        if "participation" not in self._arrays:
            worlds = self.before, self.after
            try:
                shares: Any = [list(participation(world).shares().values()) for world in worlds]
            except InputError as error:  # no Leontief inverse, which the other results do not need
                shares = np.full((2, len(_PARTICIPATION), len(self.countries)), np.nan)
                self.settings["warnings"].append(f"Participation in value chains is empty. {error}")
                warn(self.warnings[-1:])
            self._arrays["participation"] = 100 * np.swapaxes(shares, 0, 1)
        return self._arrays["participation"]

    def _pack(self) -> tuple[dict[str, Any], Arrays]:
        _ = self._participation, self._has_chains and self._chains
        return super()._pack()

    def _files(self) -> dict[str, pd.DataFrame]:
        return {
            f"{name}.csv": getattr(self, name) for name in (_TABLES if self._has_chains else _TABLES[:-2])
        }

    def _summary(self) -> Summary:
        about = self.settings
        facts = {f"Change {number}": text for number, text in enumerate(about["changes"], 1)}
        facts = (facts or {"Changes": "none"}) | describe(about)
        shown = {
            "real_spending": "real spending",
            "real_spending_roundabout": "same, one stage",
            "real_wage": "real wage",
            "terms_of_trade": "terms of trade",
            "volume_of_trade": "volume of trade",
        }
        flows = self.sector_flows.query("exporter != importer and before > 0")
        moved = flows.loc[(flows["after"] - flows["before"]).abs().nlargest(8).index]
        moved = moved.drop(columns="after_roundabout").rename(
            columns={"change_roundabout": "same, one stage"}
        )
        tables = {
            "Changes by country, percent": self.welfare[list(shown)].rename(columns=shown),
            "Trade that moves most: values, and percent change": moved,
        }
        return Summary(f"Counterfactual: {about['name']}", facts, tables, self.notes)
