"""A whole study's page."""
