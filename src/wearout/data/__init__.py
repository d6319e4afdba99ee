"""Files and frames to checked observations."""
