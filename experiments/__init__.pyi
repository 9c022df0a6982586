from experiments import bounds as bounds
from experiments import figures as figures
from experiments.decompositions.decompose import decompose as decompose
from experiments.decompositions.result import Decomposition as Decomposition
from experiments.dispatch import counterfactual as counterfactual
from experiments.dispatch import sweep as sweep
from experiments.johnson_moxnes.counterfactual_result import Counterfactual as Counterfactual
from experiments.johnson_moxnes.recovery import Recovery as Recovery
from experiments.johnson_moxnes.recovery import recover as recover
from experiments.johnson_moxnes.stage_advantage import StageAdvantage as StageAdvantage
from experiments.johnson_moxnes.stage_advantage import (
    remove_comparative_advantage as remove_comparative_advantage,
)
from experiments.johnson_moxnes.sweep_result import Sweep as Sweep
from experiments.kernel_benchmark import Benchmark as Benchmark
from experiments.kernel_benchmark import benchmark as benchmark
from experiments.los_timmer_de_vries.result import ValueAdded as ValueAdded
from experiments.los_timmer_de_vries.value_added import value_added as value_added
from experiments.markusen_venables.comparison import Fragmentation as Fragmentation
from experiments.markusen_venables.comparison import fragmentation as fragmentation
from experiments.markusen_venables.sweep import FragmentationSweep as FragmentationSweep
from experiments.markusen_venables.sweep import fragmentation_sweep as fragmentation_sweep
from experiments.njike.autarky import Gains as Gains
from experiments.njike.autarky import gains as gains
from experiments.njike.counterfactual import gains_counterfactual as gains_counterfactual
from experiments.njike.counterfactual_result import GainsCounterfactual as GainsCounterfactual
from experiments.observed.counterfactual_result import TableCounterfactual as TableCounterfactual
from experiments.observed.economy import ObservedEconomy as ObservedEconomy
from experiments.observed.roundabout import Roundabout as Roundabout
from experiments.observed.roundabout import roundabout as roundabout
from experiments.observed.sweep import TableSweep as TableSweep
from experiments.reports.report import report as report
from experiments.reports.result import Report as Report
from experiments.tabulation.paper_table import PaperTable as PaperTable
from experiments.tabulation.tabulate import tabulate as tabulate
