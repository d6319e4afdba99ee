"""A study while it is being written: its keys, its form and its place in the bench."""
