"""Reads files and data frames into checked observations."""
