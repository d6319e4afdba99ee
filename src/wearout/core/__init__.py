"""Units, errors, notices and summaries: what every other layer shares."""
