"""Bounds over all the supply-chain networks that fit a table (de Gortari, 2019)."""
