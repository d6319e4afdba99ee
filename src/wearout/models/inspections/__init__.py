"""The time spent in each condition state (its stay, or sojourn), fitted to inspection records."""
