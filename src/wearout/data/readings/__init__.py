"""Finds and scores rival readings: other ways to interpret a file's columns than its headings suggest."""
