"""A file as a table with roles, fates and questions. All but `shown` runs in a worker."""
