"""Presents results as charts, HTML, tables and terminal text."""
