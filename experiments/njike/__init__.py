"""The gains from trade, and the part of them that is due to fragmentation (Njike, 2020)."""
