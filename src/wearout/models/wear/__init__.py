"""The model of wear: paths that drift toward a limit, each at its own rate, read with error."""
