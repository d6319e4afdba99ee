"""Checks a report against its hashes, against itself, and against fresh runs of its study."""
