"""Exports fitted lives as PyMC models and as ArviZ data."""
