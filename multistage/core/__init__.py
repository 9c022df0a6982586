"""Errors, checks, devices, the root finder, and how results print and are stored. It knows no economics."""
