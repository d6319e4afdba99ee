"""The report on where the money went, and on how the orders were sorted."""
