"""The kinds of data that a study can name. Each package here has a `LISTING`, and a `KIND` in its kind.py."""
