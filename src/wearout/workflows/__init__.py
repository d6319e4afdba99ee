"""Runs a study: data, then models, then decisions, then reports."""
