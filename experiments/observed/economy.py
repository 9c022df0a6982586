"""A table, inverted once, on which any number of scenarios can be run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from experiments.given_table import given_table
from experiments.observed.calibration import calibrate
from experiments.observed.counterfactual import solve_scenario
from experiments.observed.counterfactual_result import TableCounterfactual
from experiments.observed.frames import bilateral_frame, describe, elasticity_frame, foreign_flows
from experiments.observed.sweep import TableSweep, solve_scales
from multistage.core.errors import ConvergenceError, warn
from multistage.core.results import Printable, Progress, Summary
from multistage.core.runtime import float64, on_device
from multistage.core.storage import PathLike
from multistage.models.observed.welfare import tariff_gradient
from multistage.scenarios.files import read_scenario
from multistage.tables.geography.countries import find_country
from multistage.tables.table import WorldTable

ScenarioSource = Mapping[str, Any] | PathLike


class ObservedEconomy(Printable):
    """The multistage model with many industries, calibrated so that it gives the table's own flows.

    It needs no estimation and no distances; see docs/counterfactuals.md. A value *by industry* is one number,
    a sequence in the table's order, a mapping by code, name or sector, or a file.

    Args:
        table: A world table or its file; ``None`` is the bundled example.
        elasticities: Trade elasticities by industry, or a published set: ``"caliendo-parro"`` or
            ``"fontagne"``. The default is 4.12.
        shapes: Fréchet shapes κ by industry, in place of ``elasticities``.
        sequential: λ, the part of an industry's purchases from itself that is its own stage 1. One number
            holds in manufacturing, and the default is 1. Give it by industry to choose other industries.
        pool_uses: Give inputs and final goods the same import shares, as Caliendo and Parro do.
        tariffs: Those in force: a file or DataFrame with ``exporter``, ``importer``, ``industry`` and
            ``rate`` (a fraction), or a scenario of tariffs and export taxes.
        close_imbalances: Close trade imbalances first, and measure changes from there.
        manufacturing: The manufacturing industries, where they are not recognised.
        year: The year to take from a file that holds several.
        draws: Goods to simulate in each industry with two stages; by default at least 256 a country.
        seed: Fixes the draws.
        device: ``"auto"``, ``"cpu"``, ``"gpu"``, or ``"all"`` to shard the draws over every device.
        progress: Called with a line of text at each step of the inversion.

    Raises:
        ConvergenceError: If an industry could not be inverted, or the imbalances could not be closed.
    """

    @float64
    def __init__(
        self,
        table: WorldTable | PathLike | None = None,
        *,
        elasticities: Any = None,
        shapes: Any = None,
        sequential: Any = None,
        pool_uses: bool = False,
        tariffs: Any = None,
        close_imbalances: bool = False,
        manufacturing: str | Sequence[str] | None = None,
        year: int | None = None,
        draws: int | None = None,
        seed: int = 0,
        device: str = "auto",
        progress: Progress | None = None,
    ) -> None:
        self._device = device
        with on_device(device):
            self._calibration = calibrate(
                given_table(table, year, manufacturing),
                elasticities=elasticities,
                shapes=shapes,
                sequential=sequential,
                pool_uses=bool(pool_uses),
                tariffs=tariffs,
                close_imbalances=bool(close_imbalances),
                draws=draws,
                seed=seed,
                progress=progress or (lambda _: None),
            )
        self.notes, self.warnings = self._calibration.notes, self._calibration.warnings
        warn(self.warnings)

    @property
    def elasticities(self) -> pd.DataFrame:
        """By industry: its ``stages``, the Fréchet ``shape``, and the ``trade_elasticity`` at the table."""
        return elasticity_frame(self._calibration.arrays, self._calibration.settings)

    @property
    def bilateral_elasticities(self) -> pd.DataFrame:
        """The ``elasticity`` of each industry, flow and pair whose four flows are positive, at the table."""
        return bilateral_frame(self._calibration.arrays, self._calibration.settings)

    @float64
    def counterfactual(self, scenario: ScenarioSource) -> TableCounterfactual:
        """The equilibrium under ``scenario``, a file or a mapping, beside the one-stage model's.

        Raises:
            ConvergenceError: If it was not found.
        """
        with on_device(self._device):
            return solve_scenario(self._calibration, read_scenario(scenario), self._device)

    @float64
    def sweep(
        self, scales: Sequence[float] | np.ndarray | None = None, *, progress: Progress | None = None
    ) -> TableSweep:
        """Multiply all foreign iceberg costs by each of ``scales``; by default 15 from 0.7 to 1.4."""
        with on_device(self._device):
            return solve_scales(self._calibration, scales, progress or (lambda _: None))

    @float64
    def tariff_derivatives(self, country: str, scenario: ScenarioSource | None = None) -> pd.DataFrame:
        """How ``country``'s real spending moves with every tariff in the world, by one reverse pass.

        There is a row for each industry, flow and pair that trades, with its ``tariff`` (a fraction) and the
        ``derivative``, in percent for one percentage point more. It is taken at the baseline, or under
        ``scenario``.
        """
        model = self._calibration
        place = model.table.countries.index(find_country(country, model.table.countries))
        shocks, root = model.staged.baseline.no_shock, model.staged.before
        with on_device(self._device):
            if scenario is not None:
                shocks = model.shocks(read_scenario(scenario))
                root = model.require(model.staged.solve(shocks))
            baseline, multistage, deficits, _ = model.staged
            slopes = np.asarray(tariff_gradient(baseline, multistage, shocks, deficits, root.x, place))
        if not np.isfinite(slopes).all():
            raise ConvergenceError("The derivatives did not converge. Try a smaller shock, or more draws.")
        columns = {"tariff": shocks.taxes.tariffs, "derivative": slopes}
        return foreign_flows(model.settings, columns, root.value.flows > 0)

    def _summary(self) -> Summary:
        facts = describe(self._calibration.settings)
        return Summary(
            "The multistage model on a table", facts, {"Industries": self.elasticities}, self.notes
        )
