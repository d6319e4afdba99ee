"""The stock of a part to hold, when each one that is used is reordered and comes after a lead time."""
