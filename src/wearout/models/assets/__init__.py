"""Applies a fitted life to individual assets: their past records, their present state and their future failures."""
