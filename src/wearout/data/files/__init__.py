"""Reads a file's bytes, in any supported format, into a table of text cells."""
