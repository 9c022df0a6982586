"""Decompositions of gross exports: a module for each paper, on the matrices of ``blocks.py``."""
