"""The parts of a report that describe the log."""
