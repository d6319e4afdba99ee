"""From the events of each asset to its lives."""
