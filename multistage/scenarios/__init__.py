"""Shocks to trade costs, tariffs and technology, and the files that describe them."""
