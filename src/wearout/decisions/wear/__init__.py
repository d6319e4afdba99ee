"""Wear to a limit: each asset's remaining life and next inspection."""
