"""Turns posterior draws and costs into maintenance advice. It does no sampling with PyMC and opens no files."""
