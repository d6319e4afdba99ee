"""Observations and priors to checked posterior draws."""
