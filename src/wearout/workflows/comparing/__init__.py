"""Compares two lives: of two reports, of two groups, or from before and after a date."""
