"""Stays in condition states, fitted to inspections."""
