"""Lives as PyMC and ArviZ take them."""
