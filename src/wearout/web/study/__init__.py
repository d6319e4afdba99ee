"""A study while it is being edited: its keys, its forms and its storage in the bench."""
