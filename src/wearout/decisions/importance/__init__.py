"""Finds which uncertain input matters most to a result."""
