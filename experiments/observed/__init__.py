"""Counterfactuals that start from the flows of an observed table."""
