"""A life applied to particular assets: along the history of each, and on into its future."""
