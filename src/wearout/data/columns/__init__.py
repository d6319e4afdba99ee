"""Parses cells into numbers, dates and statuses, and decides which column each key refers to."""
