"""Finds rival readings of a file, other than the one that its headings suggest, and scores them by its values."""
