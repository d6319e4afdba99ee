"""Runs a stored study on a newer export, and works out what changed since its report."""
