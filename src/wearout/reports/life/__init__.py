"""The report's sections, tables and charts on a fitted life."""
