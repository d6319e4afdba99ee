"""`wearout serve`: a browser to a study."""
