"""The layouts in which people write lives down, a file for each."""
