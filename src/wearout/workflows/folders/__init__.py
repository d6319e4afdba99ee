"""Report folders: writing them, and opening them."""
