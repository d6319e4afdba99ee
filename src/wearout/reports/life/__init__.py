"""A life in a report."""
