"""What is believed before any data."""
