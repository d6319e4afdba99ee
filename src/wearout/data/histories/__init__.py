"""Turns each asset's history of work orders into censored and truncated lives."""
