"""A station of any number of like units, of which some run and the rest wait cold."""
