"""Two exports of one log: which rows are the same, what the newer covers, and both as one file."""
