"""A fitted life, asset by asset: along each one's history, and on into its future."""
