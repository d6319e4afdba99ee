"""Draws and costs to advice. No PyMC, no files, no plots."""
