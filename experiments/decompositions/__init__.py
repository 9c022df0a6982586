"""Decompositions of gross exports, as labelled results."""
