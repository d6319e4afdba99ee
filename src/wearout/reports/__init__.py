"""Results to figures, HTML and tables. Computes nothing."""
