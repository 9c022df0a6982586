"""Markusen and Venables's factor-proportions model, with and without fragmentation, as labelled tables."""

from experiments.factor_proportions.comparison import Fragmentation, fragmentation
from experiments.factor_proportions.sweep import FragmentationSweep, fragmentation_sweep

__all__ = ["Fragmentation", "FragmentationSweep", "fragmentation", "fragmentation_sweep"]
