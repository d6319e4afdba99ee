"""A log in a report."""
