"""Markusen and Venables's factor-proportions model, with and without fragmentation, as labelled tables."""
