"""Priors: how a study states them, and their distributions."""
