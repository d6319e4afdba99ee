"""Runs studies in a worker process."""
