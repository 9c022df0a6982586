"""Whose value added is in what (Los, Timmer and de Vries, 2013)."""
